"""The messages that ingest reads: sites, enrollments, accepted estimates, telemetry, and metered readings."""

from peakcall_contracts.v1.metering_pb2 import ReadingsMetered
from peakcall_contracts.v1.registry_pb2 import SiteRecorded
from peakcall_contracts.v1.reports_pb2 import EstimateAccepted, TelemetryReported
from peakcall_contracts.v1.telemetry_pb2 import EstimateStored
from peakcall_ingest.enrollments import ENROLLMENTS
from peakcall_ingest.store.substitutes import store_substitutes
from peakcall_ingest.tables.sites import SiteRow
from peakcall_ingest.telemetry.handlers import keep_samples
from peakcall_ingest.uploads.metering_topic import keep_metered_readings
from peakcall_meterdata.series.arrays import Floats
from peakcall_meterdata.series.days import Meter, MeterDay, days_of, overlay
from peakcall_meterdata.series.gap_filling import ESTIMATE_METER_PREFIX
from peakcall_runtime.copies.declarations import AnyCopy, Copy
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers


def _site_row(site: SiteRecorded) -> Values:
    return {SiteRow.id: site.id, SiteRow.version: site.version, SiteRow.participant: site.participant}


async def keep_estimate(tx: Transaction, message: EstimateAccepted) -> None:
    """An estimate is stored as a meter of its own, so that real readings can later take its place."""
    days: dict[tuple[Meter, int], Floats] = {}
    for run in message.runs:
        meter = Meter(message.site, ESTIMATE_METER_PREFIX + run.meter)
        for _, day, kwh in days_of(meter, run.start.seconds, run.interval_minutes * 60, run.kwh):
            days[meter, day] = overlay(days.get((meter, day), kwh), kwh)
    await store_substitutes(tx, (MeterDay(meter, day, kwh) for (meter, day), kwh in days.items()))
    tx.publish(EstimateStored(id=message.id, site=message.site), key=message.site)


COPIES: list[AnyCopy] = [Copy(SiteRecorded, SiteRow.version, _site_row), *ENROLLMENTS]
HANDLERS: Handlers = {
    TelemetryReported: keep_samples,
    EstimateAccepted: keep_estimate,
    ReadingsMetered: keep_metered_readings,
}
