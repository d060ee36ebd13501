from peakcall_contracts.v1.metering_pb2 import ReadingsMetered
from peakcall_contracts.v1.registry_pb2 import SiteRecorded
from peakcall_contracts.v1.reports_pb2 import EstimateAccepted, TelemetryReported
from peakcall_ingest.readings.store import Writer
from peakcall_ingest.tables import sites
from peakcall_ingest.telemetry.jobs import keep_samples
from peakcall_ingest.uploads.metering_topic import take_metered
from peakcall_meterdata.series.arrays import Floats
from peakcall_meterdata.series.days import Meter, MeterDay, blocks_of, days_of, overlay
from peakcall_meterdata.series.gap_filling import ESTIMATE_METER_PREFIX
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers


async def keep_site(tx: Transaction, message: SiteRecorded) -> None:
    tx.legacy.keep_newer_later(sites, id=message.id, version=message.version, participant=message.participant)


async def keep_estimate(tx: Transaction, message: EstimateAccepted) -> None:
    days: dict[tuple[Meter, int], Floats] = {}
    for run in message.runs:
        meter = Meter(message.site, ESTIMATE_METER_PREFIX + run.meter)
        for _, day, kwh in days_of(meter, run.start.seconds, run.interval_minutes * 60, run.kwh):
            days[meter, day] = overlay(days.get((meter, day), kwh), kwh)
    for block in blocks_of(MeterDay(*key, kwh) for key, kwh in days.items()):
        await Writer(tx).store(block)


HANDLERS: Handlers = {
    SiteRecorded: keep_site,
    TelemetryReported: keep_samples,
    EstimateAccepted: keep_estimate,
    ReadingsMetered: take_metered,
}
