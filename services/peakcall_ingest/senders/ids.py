"""Senders' ids, and which sites a sender may send readings for."""

from typing import Annotated

import sqlalchemy as sa
from pydantic import Field

from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import Caller

UTILITY = "utility"
_PARTICIPANT_PREFIX = "participant:"

SenderId = Annotated[
    str,
    Field(
        min_length=1,
        max_length=120,
        pattern=r"^[^/\x00-\x1f]+$",
        description=f"Staff give any name, by default `{UTILITY}`. A participant is always `{_PARTICIPANT_PREFIX}ID`.",
    ),
]


def sender_of(caller: Caller, named: str | None) -> str:
    """Staff may name any sender. A participant who names another sender than itself is refused."""
    if caller.participant is None:
        return named or UTILITY
    own_sender = _PARTICIPANT_PREFIX + caller.participant
    if named is not None and named != own_sender:
        raise not_found("sender", named)
    return own_sender


def participant_of(sender: str) -> str | None:
    """A participant's readings can go only to its own sites, also when staff send them in its name."""
    return sender.removeprefix(_PARTICIPANT_PREFIX) if sender.startswith(_PARTICIPANT_PREFIX) else None


def is_visible_sender(caller: Caller, sender: sa.SQLColumnExpression[str]) -> sa.ColumnElement[bool]:
    return sa.true() if caller.participant is None else sender == _PARTICIPANT_PREFIX + caller.participant


def may_send_for(
    sender: sa.SQLColumnExpression[str], participant: sa.SQLColumnExpression[str]
) -> sa.ColumnElement[bool]:
    return ~sender.startswith(_PARTICIPANT_PREFIX) | (sender == sa.literal(_PARTICIPANT_PREFIX) + participant)
