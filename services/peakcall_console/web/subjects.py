"""The record that a form acts on, and how the revision that a person read reaches the API.

A button puts the ETag that its page showed into the form's address, and the form sends it as If-Match. Only a refusal
replaces the tag, in a hidden field, since the refusal shows the record as it is now.
"""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from peakcall_console.web.api import route_url
from peakcall_console.web.blocks import Block
from peakcall_console.web.visit import Visit
from peakcall_contracts.api.base import Route
from peakcall_runtime.problems import Problem

ETAG = "_etag"
"""The name of the tag in a form's address, and of the hidden field that overrides it."""


class HasEtag(Protocol):
    @property
    def etag(self) -> str: ...


ReplyT = TypeVar("ReplyT")
RecordT = TypeVar("RecordT", bound=HasEtag)


@dataclass(frozen=True)
class Subject(Generic[RecordT]):
    noun: str
    fetch: Callable[[Visit], Awaitable[RecordT]]
    describe: Callable[[Visit, RecordT], Sequence[Block | None]]
    """Gives the blocks above the form, with all that a person needs to decide again."""
    hidden_values: Callable[[RecordT], Mapping[str, object]] | None = None
    """Gives the form's own hidden fields that name a revision. They are renewed with the tag."""


def by_id(route: Route[RecordT], **query: object) -> Callable[[Visit], Awaitable[RecordT]]:
    """Fetches the record whose id is in the form's address."""
    return lambda visit: visit.api.get(route, visit.query.get("_id", ""), **query)


@dataclass(frozen=True)
class Tagged(Generic[ReplyT]):
    """A reply that has its ETag only in a header."""

    reply: ReplyT
    etag: str


async def get_tagged(visit: Visit, route: Route[ReplyT], record_id: str) -> Tagged[ReplyT]:
    response = await visit.api.request(route.method, route_url(route, record_id))
    return Tagged(route.parse(response.content), response.headers["ETag"])


def bare_tag(record: HasEtag) -> str:
    """A tag travels in addresses and fields without its quotes."""
    return record.etag.strip('"')


def tag_read(visit: Visit, form: Mapping[str, object]) -> str:
    """The bare tag of the revision that the person read. It is empty for an address that no button made."""
    return str(form.get(ETAG) or visit.query.get(ETAG, ""))


def if_match(tag: str) -> dict[str, str]:
    if not (tag.isascii() and tag.replace(".", "").isalnum() and len(tag) <= 100):
        raise Problem(412, "stale_revision", "This form's address is damaged.")
    return {"If-Match": f'"{tag}"'}
