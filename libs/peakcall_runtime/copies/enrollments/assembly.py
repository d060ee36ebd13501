"""Hold heads and parts until a revision is complete.

Every waiting version is held, and not only the latest, so that a revision whose messages have all been read is never
kept waiting by the first messages of the next.
"""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from peakcall_contracts.v1.enrollments_pb2 import EnrollmentPart, EnrollmentRevised
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import EnrollmentHeadRow, EnrollmentPartRow
from peakcall_runtime.db.transaction import Transaction

PartKey = tuple[int, int]
"""A part's number and its version."""

_PARTS_AT_ONCE = 10


@dataclass(frozen=True)
class Switch:
    """A step from one complete revision to a later one, or to the same one when its messages come again."""

    head: EnrollmentRevised
    previous: EnrollmentRevised | None
    new_parts: set[PartKey]
    old_parts: set[PartKey]
    """The parts of the previous revision that the new ones replace."""
    shares_meters: bool
    """Whether any site has a generator, whose meter a changed and an unchanged part may both name."""


def parts_of(head: EnrollmentRevised | None) -> set[PartKey]:
    return set(enumerate(head.part_versions)) if head else set()


async def hold(tx: Transaction, heads: Sequence[EnrollmentRevised], parts: Sequence[EnrollmentPart]) -> list[Switch]:
    """Returns the revisions that these messages complete. The caller applies each, and then calls `finish`."""
    arrived_heads, arrived_parts = defaultdict(set), defaultdict(set)
    for head in heads:
        arrived_heads[head.id].add(head.version)
    for part in parts:
        arrived_parts[part.enrollment].add((part.number, part.version))
    ids = sorted(arrived_heads.keys() | arrived_parts.keys())
    # Without the lock, two replicas could each store one of the last two parts, and neither would see the other's.
    await tx.lock_all(Lock.ENROLLMENT_COPY, ids)
    await tx.upsert(EnrollmentHeadRow, [_head_values(head) for head in heads])
    for start in range(0, len(parts), _PARTS_AT_ONCE):
        await tx.upsert(EnrollmentPartRow, [_part_values(part) for part in parts[start : start + _PARTS_AT_ONCE]])
    switches = [await _find_switch(tx, id, arrived_heads[id], arrived_parts[id]) for id in ids]
    return [switch for switch in switches if switch]


async def finish(tx: Transaction, switch: Switch) -> None:
    """Note that the switch has been made, and drop what it outdates."""
    head = switch.head
    is_head = (EnrollmentHeadRow.enrollment == head.id) & (EnrollmentHeadRow.version == head.version)
    await tx.execute(sa.update(EnrollmentHeadRow).where(is_head).values({EnrollmentHeadRow.is_current: True}))
    await _drop_outdated(tx, head)


async def read_parts(tx: Transaction, enrollment: str, keys: Iterable[PartKey]) -> AsyncIterator[EnrollmentPart]:
    """The parts are read a few at a time, in the order of their numbers."""
    ordered = sorted(keys)
    for start in range(0, len(ordered), _PARTS_AT_ONCE):
        is_wanted = sa.tuple_(EnrollmentPartRow.number, EnrollmentPartRow.version).in_(
            ordered[start : start + _PARTS_AT_ONCE]
        )
        query = sa.select(EnrollmentPartRow.payload).where(EnrollmentPartRow.enrollment == enrollment, is_wanted)
        for payload in await tx.all(query.order_by(EnrollmentPartRow.number)):
            yield EnrollmentPart.FromString(payload)


async def _find_switch(
    tx: Transaction, enrollment: str, arrived_heads: set[int], arrived_parts: set[PartKey]
) -> Switch | None:
    rows = await tx.all(sa.select(EnrollmentHeadRow).where(EnrollmentHeadRow.enrollment == enrollment))
    if not rows:
        return None
    heads = {row.version: EnrollmentRevised.FromString(row.payload) for row in rows}
    previous = next((heads[row.version] for row in rows if row.is_current), None)
    query = sa.select(EnrollmentPartRow.number, EnrollmentPartRow.version, EnrollmentPartRow.shares_meters)
    held = await tx.rows(query.where(EnrollmentPartRow.enrollment == enrollment))
    shares_meters = {(number, version): shares for number, version, shares in held}
    complete = [version for version, head in heads.items() if parts_of(head) <= shares_meters.keys()]
    if not complete:
        return None
    head = heads[max(complete)]
    wanted, had = parts_of(head), parts_of(previous)
    # A part that comes again is applied again, since it may have a field that its first reader dropped.
    new_parts = (wanted - had) | (wanted & arrived_parts)
    if head is previous and not new_parts and head.version not in arrived_heads:
        await _drop_outdated(tx, head)
        return None
    old_parts = (had - wanted) | (had & new_parts)
    is_shared = bool(new_parts) and any(shares_meters[key] for key in wanted | had)
    return Switch(head, previous, new_parts, old_parts, is_shared)


async def _drop_outdated(tx: Transaction, head: EnrollmentRevised) -> None:
    """No later revision can list a part that is as old as this one, unless this one lists it too."""
    await tx.execute(
        sa.delete(EnrollmentHeadRow).where(
            EnrollmentHeadRow.enrollment == head.id, EnrollmentHeadRow.version < head.version
        )
    )
    listed = sa.literal(list(head.part_versions), sa.ARRAY(sa.Integer))
    await tx.execute(
        sa.delete(EnrollmentPartRow).where(
            EnrollmentPartRow.enrollment == head.id,
            EnrollmentPartRow.version <= head.version,
            EnrollmentPartRow.version.is_distinct_from(sa.Grouping(listed)[EnrollmentPartRow.number + 1]),
        )
    )


def _head_values(head: EnrollmentRevised) -> Values:
    return {
        EnrollmentHeadRow.enrollment: head.id,
        EnrollmentHeadRow.version: head.version,
        EnrollmentHeadRow.part_versions: list(head.part_versions),
        EnrollmentHeadRow.payload: _as_first_published(head),
    }


def _part_values(part: EnrollmentPart) -> Values:
    return {
        EnrollmentPartRow.enrollment: part.enrollment,
        EnrollmentPartRow.number: part.number,
        EnrollmentPartRow.version: part.version,
        EnrollmentPartRow.shares_meters: any(site.generator_site for site in part.sites),
        EnrollmentPartRow.payload: _as_first_published(part),
    }


def _as_first_published(message: EnrollmentRevised | EnrollmentPart) -> bytes:
    """What is held does not depend on whether it was published again. Copying an enrollment sends no notice."""
    message.published_again = False
    return message.SerializeToString()
