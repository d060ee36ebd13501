"""What the generated routes and replies are built on, and the shapes that many replies share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar, cast

from pydantic import BaseModel, ConfigDict

ReplyT_co = TypeVar("ReplyT_co", covariant=True)
ItemT_co = TypeVar("ItemT_co", covariant=True)


class Reply(BaseModel):
    """A JSON object in a reply.

    A field that only a newer service knows is kept, so that a record which is read and sent back loses nothing.
    A model's validator is built at its first use, since a client reads only a few of the models.
    """

    model_config = ConfigDict(extra="allow", defer_build=True)


class NoJson(Reply):
    """The reply of a route that answers with a file, or with no body."""


@dataclass(frozen=True)
class Route(Generic[ReplyT_co]):
    method: str
    path: str
    """The path under `/api/v1`, with `{name}` in the place of each id."""
    reply: type[ReplyT_co]

    def parse(self, body: bytes) -> ReplyT_co:
        """Reads the body of a successful reply. An empty body counts as an empty object."""
        # The type variable has no bound, so that a caller can ask for a route whose reply is any `Page`.
        return cast(ReplyT_co, cast(type[Reply], self.reply).model_validate_json(body or b"{}"))


class Page(Protocol[ItemT_co]):
    """One page of a list. `next` is the cursor of the following page, or None on the last page."""

    @property
    def items(self) -> Sequence[ItemT_co]: ...

    @property
    def next(self) -> str | None: ...
