"""Who a file is from. Saved options and mappings belong to a sender."""

from typing import Annotated

import sqlalchemy as sa
from pydantic import Field

from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import Caller

UTILITY = "utility"
_PARTICIPANT = "participant:"

SenderId = Annotated[
    str,
    Field(
        min_length=1,
        max_length=120,
        pattern=r"^[^/\x00-\x1f]+$",
        description=f"Staff give any name, by default `{UTILITY}`. A participant is always `{_PARTICIPANT}ID`.",
    ),
]


def sender_of(caller: Caller, named: str | None) -> str:
    if caller.participant is None:
        return named or UTILITY
    if named not in (None, own := _PARTICIPANT + caller.participant):
        raise not_found("sender", str(named))
    return own


def participant_of(sender: str) -> str | None:
    """A participant's readings can go only to its own sites, also when staff send them in its name."""
    return sender.removeprefix(_PARTICIPANT) if sender.startswith(_PARTICIPANT) else None


def is_own(caller: Caller, column: sa.ColumnElement[str]) -> sa.ColumnElement[bool]:
    return sa.true() if caller.participant is None else column == _PARTICIPANT + caller.participant


def may_reach(sender: sa.ColumnElement[str], participant: sa.ColumnElement[str]) -> sa.ColumnElement[bool]:
    return ~sender.startswith(_PARTICIPANT) | (sender == sa.literal(_PARTICIPANT) + participant)
