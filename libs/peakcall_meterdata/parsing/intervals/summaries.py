"""Each meter's totals in a file."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from peakcall_meterdata.parsing.intervals.channels import NetFlows
from peakcall_meterdata.series.arrays import run_starts


@dataclass(frozen=True, slots=True)
class MeterSummary:
    id: str
    site: str
    meter: str | None
    interval_minutes: int
    intervals: int
    missing_intervals: int
    first_start: str
    last_end: str
    import_kwh: float
    export_kwh: float


@lru_cache(1024)
def utc_text(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def summarize(flows: NetFlows) -> list[MeterSummary]:
    rows, first = flows.rows, run_starts(flows.rows.series)
    last = np.append(first[1:], len(rows)) - 1
    seconds, start = rows.seconds[last], rows.start[first]
    end = rows.start[last] + seconds
    covered = np.add.reduceat(np.where(np.isnan(rows.value), 0, rows.seconds), first)
    # Adding 0.0 turns -0.0 into 0.0.
    totals = [np.add.reduceat(kwh, first).round(6) + 0.0 for kwh in (flows.imported, flows.exported)]
    columns = (first, seconds // 60, last - first + 1, (end - start - covered) // seconds, start, end, *totals)
    summaries = []
    for row, minutes, count, missing, first_start, last_end, import_kwh, export_kwh in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        meter, span = rows.meter(row), (utc_text(first_start), utc_text(last_end))
        summaries.append(
            MeterSummary(
                meter.id, meter.site, meter.name or None, minutes, count, missing, *span, import_kwh, export_kwh
            )
        )
    return summaries
