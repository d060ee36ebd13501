"""A thing that can be reviewed has an ETag, and a step that follows the review takes it back in If-Match (RFC 9110).

A reply model derives from `Reviewable`. A step's route has `dependencies=STEP`, and calls `require_unchanged` once it
holds the lock under which it makes its change.
"""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import Depends, Header, Request
from pydantic import BaseModel, computed_field
from pydantic_core import to_json

from peakcall_runtime.problems import Problem

Model = TypeVar("Model", bound=BaseModel)
_LISTED_TAG = re.compile(r'(?:W/)?"[^"]*"|[^,\s]+')


def etag_of(*facts: object, prefix: str = "") -> str:
    """The tag, with its quotes. Whoever sees a tag can test guesses at its facts, so no fact may be a secret."""
    return f'"{prefix}{hashlib.sha256(to_json(facts)).hexdigest()[:20]}"'


def event_etag_prefix(event_id: str, revision: int) -> str:
    """How an event's tags begin, so that a service which knows only the revision can recognize them."""
    return etag_of(event_id, revision).strip('"')[:12] + "."


class Reviewable(BaseModel):
    @computed_field(description="The revision of this record. Send it as `If-Match` with the next step.")  # type: ignore[prop-decorator]
    @property
    def etag(self) -> str:
        return self.make_etag()

    def make_etag(self) -> str:
        """Override this where the fields differ by the caller or the query, or where a version stands for them."""
        return etag_of({name: value for name, value in vars(self).items() if name not in ("warnings", "operation")})


@dataclass
class Revisions:
    """The tags of one request and its reply."""

    read: list[str] | None = None
    """The tags in If-Match. None means that any revision will do."""
    replied: str | None = None


_revisions: ContextVar[Revisions | None] = ContextVar("revisions", default=None)


@contextmanager
def tracking_revisions() -> Iterator[Revisions]:
    revisions = Revisions()
    token = _revisions.set(revisions)
    try:
        yield revisions
    finally:
        _revisions.reset(token)


def parse_if_match(lines: list[str]) -> list[str] | None:
    """A tag that lost its quotes to a shell gets them back. A weak tag is kept as it is, and so matches nothing."""
    tags = _LISTED_TAG.findall(",".join(lines))
    if not lines or tags == ["*"]:
        return None
    return [tag if tag.endswith('"') else f'"{tag}"' for tag in tags]


async def _read_if_match(
    request: Request,
    _: Annotated[
        str | None, Header(alias="If-Match", description="The `ETag` that was read. Absent: any revision will do.")
    ] = None,
) -> None:
    revisions = _revisions.get()
    assert revisions, "A step's router must come from api_router."
    revisions.read = parse_if_match(request.headers.getlist("if-match"))


STEP = (Depends(_read_if_match),)
"""The `dependencies` of a route that follows a review."""


def is_conditional() -> bool:
    """Whether the request names a revision. A step may ask this first, where the current tag is costly."""
    revisions = _revisions.get()
    return revisions is not None and revisions.read is not None


def has_read_prefix(prefix: str) -> bool:
    """Whether a tag in If-Match begins so."""
    revisions = _revisions.get()
    return revisions is not None and any(tag.startswith(f'"{prefix}') for tag in revisions.read or ())


def require_unchanged(noun: str, *current: Reviewable | str, or_prefix: str | None = None) -> None:
    """Refuse a step that was sent for another revision. The caller may have read any one of `current`."""
    revisions = _revisions.get()
    if revisions is None or revisions.read is None:
        return
    tags = {each if isinstance(each, str) else each.etag for each in current}
    if tags.isdisjoint(revisions.read) and not (or_prefix and has_read_prefix(or_prefix)):
        raise Problem(
            412,
            "stale_revision",
            f"The {noun} has changed since you read it, so nothing was done. "
            "Read it again, and if the step is still right, send it with the new ETag in If-Match.",
        )


def reply_with_etag(tag: str) -> None:
    """Give the reply its ETag header, where the route does not return a `Reviewable`."""
    if revisions := _revisions.get():
        revisions.replied = tag


def with_etag(reply: Model) -> Model:
    """Send `etag_of(reply)` as the header alone, for a model that requests use too, and so can have no `etag` field."""
    reply_with_etag(etag_of(reply))
    return reply
