"""Keep the samples that VENs report, and note which days they change."""

from peakcall_contracts.v1.reports_pb2 import TelemetryReported
from peakcall_ingest.tables.telemetry import PendingRollUpRow, SampleRow
from peakcall_meterdata.series.days import DAY_SECONDS
from peakcall_meterdata.series.telemetry import MAX_SAMPLE_SECONDS
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction


async def keep_samples(tx: Transaction, message: TelemetryReported) -> None:
    tx.gather(_keep_samples, message)


async def _keep_samples(tx: Transaction, messages: list[TelemetryReported]) -> None:
    samples: list[Values] = []
    sources_by_day: dict[tuple[str, int], list[str]] = {}
    for message in messages:
        site, source, quantity, sources = message.site, message.source, message.quantity, list(message.sources)
        for sample in message.samples:
            start = sample.start.ToMilliseconds() / 1000
            samples.append(
                {
                    SampleRow.site: site,
                    SampleRow.source: source,
                    SampleRow.quantity: quantity,
                    SampleRow.start: start,
                    SampleRow.seconds: sample.seconds,
                    SampleRow.value: sample.value,
                }
            )
            if quantity == "register":
                # A running total bears on the energy both before it and after it.
                span = start - MAX_SAMPLE_SECONDS, start + MAX_SAMPLE_SECONDS
            else:
                span = start, start + sample.seconds
            for edge in span:
                sources_by_day[site, int(edge // DAY_SECONDS)] = sources
    await tx.lock(Lock.TELEMETRY)
    await tx.upsert(SampleRow, samples)
    days = [PendingRollUpRow(site=site, day=day, sources=sources) for (site, day), sources in sources_by_day.items()]
    await tx.upsert(PendingRollUpRow, days)
