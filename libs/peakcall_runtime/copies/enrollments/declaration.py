"""A service declares its copy of enrollments with `enrollment_copies`, and adds the result to its `Service.copies`."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import QueryableAttribute

from peakcall_contracts.v1.enrollments_pb2 import EnrollmentPart, EnrollmentRevised
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded
from peakcall_runtime.concurrency.pacing import paced
from peakcall_runtime.copies.declarations import AnyCopy, Copy, CustomCopy, Stored
from peakcall_runtime.copies.enrollments.assembly import Switch, finish, hold, parts_of, read_parts
from peakcall_runtime.copies.storing import store
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Record
from peakcall_runtime.db.tables import EnrollmentHeadRow, EnrollmentPartRow
from peakcall_runtime.db.transaction import Transaction

_Message = EnrollmentRevised | EnrollmentPart | EnrollmentRecorded
_ITEMS_IN_PART = 200


@dataclass(frozen=True)
class SiteChange:
    """How a service's rows for one enrollment's sites must change. A removed enrollment has no sites."""

    tx: Transaction
    head: EnrollmentRevised
    switch: Switch | None = None
    """With a switch, only the parts that it names have changed. Without one, all sites are replaced."""

    def in_full(self) -> "SiteChange":
        return replace(self, switch=None)

    async def outdated(
        self, enrollment: QueryableAttribute[str], site: QueryableAttribute[str]
    ) -> sa.ColumnElement[bool]:
        """Which rows must go before the new ones are written, in the table that has these two columns."""
        if self.switch is None:
            return enrollment == self.head.id
        old_parts = read_parts(self.tx, self.head.id, self.switch.old_parts)
        return (enrollment == self.head.id) & among(site, [each.id async for part in old_parts for each in part.sites])

    async def new_parts(self) -> AsyncIterator[EnrollmentPart | EnrollmentRevised]:
        """Each has some `sites` and `control_sites`. A small enrollment's head is its only part."""
        if self.head.part_versions:
            keys = self.switch.new_parts if self.switch else parts_of(self.head)
            async for part in read_parts(self.tx, self.head.id, keys):
                yield part
        elif not self.head.removed:
            yield self.head


def enrollment_copies(
    heads: Copy[EnrollmentRevised],
    store_sites: Callable[[Transaction, SiteChange], Awaitable[None]] | None = None,
    *,
    site_tables: Sequence[type[Record]] = (),
    of_program: Callable[[Transaction, str], bool] = lambda _tx, _program: True,
) -> list[AnyCopy]:
    """`heads` is given a head once its revision is complete. `store_sites` follows, in place of an `after`."""
    assert heads.after is None

    async def receive(tx: Transaction, messages: list[_Message]) -> None:
        tx.locks.begin_part()
        arrived, parts = await _as_heads_and_parts([each for each in messages if of_program(tx, each.program)])
        # A removal is held like a revision with no parts, so that the parts which come after it are dropped.
        held = [head for head in arrived if head.part_versions or head.removed]
        small = [head for head in arrived if not (head.part_versions or head.removed)]
        switches = await hold(tx, held, parts) if held or parts else []

        async def follow(tx: Transaction, batch: Sequence[Stored[EnrollmentRevised, Any]]) -> None:
            assert store_sites
            for stored in batch:
                switch = next((each for each in switches if each.head is stored.message), None)
                copied_version = getattr(stored.before, heads.version.key, None)
                change = SiteChange(tx, stored.message, switch)
                await store_sites(tx, change if _is_step(switch, copied_version) else change.in_full())

        copy = replace(heads, after=follow) if store_sites else heads
        await store(tx, copy, [*small, *(switch.head for switch in switches)])
        for switch in switches:
            await finish(tx, switch)

    async def gather(tx: Transaction, messages: Sequence[Any]) -> None:
        for message in messages:
            tx.gather(receive, message)

    tables: list[type[Record]] = [*heads.tables, *site_tables, EnrollmentHeadRow, EnrollmentPartRow]
    return [CustomCopy(kind, tables, gather) for kind in (EnrollmentRevised, EnrollmentPart, EnrollmentRecorded)]


def _is_step(switch: Switch | None, copied_version: int | None) -> bool:
    """Whether it is enough, and less work, to replace the changed parts of the version that the service has."""
    if switch is None or switch.previous is None or switch.previous.version != copied_version:
        return False
    return not switch.shares_meters and switch.old_parts != parts_of(switch.previous)


async def _as_heads_and_parts(messages: Sequence[_Message]) -> tuple[list[EnrollmentRevised], list[EnrollmentPart]]:
    heads = [each for each in messages if isinstance(each, EnrollmentRevised)]
    parts = [each for each in messages if isinstance(each, EnrollmentPart)]
    for each in messages:
        if isinstance(each, EnrollmentRecorded) and not each.on_enrollments_topic:
            head, its_parts = await _divide(each)
            heads.append(head)
            parts += its_parts
    return heads, parts


async def _divide(recorded: EnrollmentRecorded) -> tuple[EnrollmentRevised, list[EnrollmentPart]]:
    """An earlier release published each enrollment whole. The registry's own parts all have later versions."""
    head = EnrollmentRevised.FromString(recorded.SerializeToString())
    head.site_count = len(head.sites)
    longest = max(len(head.sites), len(head.control_sites), len(head.bids))
    if max(len(head.sites), len(head.control_sites) + len(head.bids)) <= _ITEMS_IN_PART:
        return head, []

    def part(number: int) -> EnrollmentPart:
        items = slice(number * _ITEMS_IN_PART, (number + 1) * _ITEMS_IN_PART)
        return EnrollmentPart(
            enrollment=head.id,
            number=number,
            version=head.version,
            program=head.program,
            sites=head.sites[items],
            control_sites=head.control_sites[items],
            bids=head.bids[items],
        )

    parts = [part(number) async for number in paced(range(ceil(longest / _ITEMS_IN_PART)))]
    for name in ("sites", "control_sites", "bids"):
        head.ClearField(name)
    head.part_versions.extend([head.version] * len(parts))
    return head, parts
