"""A case's impossible readings count as gaps, as they do in a running system, and its statements say so."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from peakcall_core.findings import Finding
from peakcall_meterdata.quality.impossible import (
    ImpossibleReading,
    impossible_readings,
    site_peaks_kw,
    usual_peaks_kw,
    without_impossible,
)
from peakcall_meterdata.series.days import DAY_SECONDS, DayBlock
from peakcall_rules.baselines.load import LoadTable
from peakcall_rules.basics.phrases import say_moment
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.settlement.settle import days_read
from peakcall_rules.statements.models import Statement


def set_aside_impossible(blocks: list[DayBlock]) -> tuple[list[DayBlock], list[ImpossibleReading]]:
    """Return the blocks without their impossible readings, and those readings for which no file has another."""
    peaks = site_peaks_kw(usual_peaks_kw(blocks))
    found = [reading for block in blocks for reading in impossible_readings(block, peaks)]
    if not found:
        return blocks, []
    blocks = [without_impossible(block, peaks) for block in blocks]
    by_site = _by_site(found)
    table, gaps = LoadTable(list(by_site), blocks), []
    for site, readings in by_site.items():
        starts, ends = np.array([(reading.start, reading.end) for reading in readings]).T
        [kw] = table.mean_kw(table.numbers([site]), starts, ends - starts)
        gaps += [readings[n] for n in np.flatnonzero(np.isnan(kw)).tolist()]
    return blocks, gaps


def with_impossible_warnings(
    statements: list[Statement], facts: Facts, impossible: Sequence[ImpossibleReading]
) -> list[Statement]:
    """Put a warning first on each statement, for each of its sites with an impossible reading on a day that is read."""
    if not impossible:
        return statements
    days = days_read(facts)
    by_site = _by_site([reading for reading in impossible if reading.start // DAY_SECONDS in days])
    warnings = {
        enrollment.id: [_warning(facts, by_site[site]) for site in enrollment.metered_sites() if site in by_site]
        for enrollment in facts.enrollments
    }
    return [replace(each, warnings=[*warnings[each.enrollment], *each.warnings]) for each in statements]


def _by_site(readings: Sequence[ImpossibleReading]) -> dict[str, list[ImpossibleReading]]:
    by_site = defaultdict(list)
    for reading in readings:
        by_site[reading.meter.site].append(reading)
    return dict(by_site)


def _warning(facts: Facts, readings: Sequence[ImpossibleReading]) -> Finding:
    first = min(readings, key=lambda reading: reading.start)
    moment = say_moment(datetime.fromtimestamp(first.start, UTC), facts.program.zone)
    outcome = f"It and {len(readings) - 1:,} more count as gaps" if len(readings) > 1 else "It counts as a gap"
    return Finding(
        "impossible_reading",
        f"Site {first.meter.site}, {moment}: {first.message} {outcome}, without accept_impossible_readings.",
    )
