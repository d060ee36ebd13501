"""The kinds of record that ingest owns and publishes.

What counts on a day is worked out from the readings as they came, and no version is kept for it. A day or a meter that
is published again therefore gets a new version, which is taken under its site's lock.
"""

from collections.abc import Sequence

from peakcall_contracts.v1.meters_pb2 import MeterRecorded, ReviewRecorded, UploadProgressed
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from peakcall_ingest.store.progress import publish_uploads_again
from peakcall_ingest.store.publishing import new_version
from peakcall_ingest.store.refold import Change
from peakcall_ingest.store.reviews import publish_review
from peakcall_ingest.store.rules import read_rules
from peakcall_ingest.store.substitutes import publish_substitutes_again
from peakcall_ingest.tables.readings import MeterRow
from peakcall_ingest.tables.reviews import ReviewRow
from peakcall_ingest.tables.uploads import UploadRow
from peakcall_runtime.copies.published import Published
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction


async def _locked(tx: Transaction, sites: Sequence[str]) -> Change:
    await tx.lock_all(Lock.SITE, sites)
    return Change(tx, await read_rules(tx, sites))


async def _publish_meters(tx: Transaction, sites: Sequence[str]) -> None:
    change = await _locked(tx, sites)
    change.publish_every_meter((await new_version(tx)).id)


async def _publish_readings(tx: Transaction, sites: Sequence[str]) -> None:
    change = await _locked(tx, sites)
    await change.publish_every_day(await new_version(tx))
    await publish_substitutes_again(tx, sites)


PUBLISHED = [
    Published("meters", MeterRecorded, MeterRow.site, _publish_meters),
    Published("readings", ReadingsStored, MeterRow.site, _publish_readings, at_once=10),
    Published.from_rows("reviews", ReviewRecorded, ReviewRow.id, publish_review),
    Published("uploads", UploadProgressed, UploadRow.id, publish_uploads_again),
]
