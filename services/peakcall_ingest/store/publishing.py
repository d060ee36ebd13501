"""Publish days of readings under a new version."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from peakcall_ingest.counting.fold import FoldedDay
from peakcall_ingest.tables.readings import ReadingsBatchRow
from peakcall_meterdata.series.days import pack
from peakcall_runtime.db.transaction import Transaction

_MESSAGE_BYTES = 200_000

PublishedDay = tuple[str, str, int, FoldedDay]
"""A site, a channel, a day, and what counts."""


async def new_version(tx: Transaction, upload_id: str | None = None) -> ReadingsBatchRow:
    """Take the version after the lock on what it is for, so that the highest version is the latest."""
    return await tx.insert(ReadingsBatchRow(upload_id=upload_id, known_at=tx.now))


def readings_messages(batch: ReadingsBatchRow, days: Iterable[PublishedDay]) -> Iterator[ReadingsStored]:
    by_slot_count: dict[int, list[PublishedDay]] = defaultdict(list)
    for day in days:
        by_slot_count[len(day[3].kwh)].append(day)
    for slots, group in by_slot_count.items():
        per_message = _MESSAGE_BYTES // (8 * slots)
        for first in range(0, len(group), per_message):
            sites, meters, numbers, folded = zip(*group[first : first + per_message], strict=True)
            marks = [day.marks for day in folded]
            yield ReadingsStored(
                version=batch.id,
                upload_id=batch.upload_id,
                known_at=batch.known_at,
                sites=sites,
                meters=meters,
                days=numbers,
                kwh=b"".join([pack(day.kwh) for day in folded]),
                marks=marks if any(marks) else [],
            )
