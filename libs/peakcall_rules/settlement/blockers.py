"""The sites that an event could not measure, and the exact intervals that they lack."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from peakcall_meterdata.series.arrays import Floats, Ints, true_runs
from peakcall_meterdata.series.days import HOUR_SECONDS, DayBlock
from peakcall_rules.baselines.load import LoadTable
from peakcall_rules.events import PastEvent
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.settlement.measure_relief import batches
from peakcall_rules.statements.models import Statement

_ADJUSTMENT_SECONDS = 8 * HOUR_SECONDS


class Blocker(NamedTuple):
    enrollment: str
    event_id: str
    site: str
    cause: str
    kw: float
    """This is the site's share of the commitment."""


class Gap(NamedTuple):
    site: str
    """This is the id of the blocked site, or of its generator's meter."""
    start: datetime
    end: datetime


def find_blockers(facts: Facts, statements: Sequence[Statement]) -> Iterator[Blocker]:
    """Yield the sites that could not be measured. Where a sample is metered, only sampled sites can be blockers."""
    enrollments = {enrollment.id: enrollment for enrollment in facts.enrollments}
    for statement in statements:
        for event in statement.events:
            blocked = [site for site in event.sites if site.status in ("missing_data", "no_baseline")]
            if not blocked:
                continue
            day = event.start.date()
            enrollment = enrollments[statement.enrollment].as_on(day)
            metered = [site for site in enrollment.sites if site.is_sampled_on(day)] or enrollment.sites
            owed = {site.id: round(kw, 6) for site, kw in zip(metered, enrollment.owed_kw(metered), strict=True)}
            for site in blocked:
                if site.id in owed:
                    yield Blocker(enrollment.id, event.id, site.id, site.status, owed[site.id])


class _RecordingLoadTable(LoadTable):
    """A load table that records the times asked for, so that any baseline method's needs are known."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.asked: set[tuple[int, int]] = set()

    def mean_kw(self, sites: Ints, starts: Ints, seconds: Ints) -> Floats:
        self.asked.update(zip(starts.ravel().tolist(), (starts + seconds).ravel().tolist(), strict=True))
        return super().mean_kw(sites, starts, seconds)


def find_gaps(facts: Facts, event: PastEvent, site_id: str, blocks: Sequence[DayBlock]) -> list[Gap]:
    """Return the spans in which a site lacks readings, newest first.

    The event's own day is searched. If the site has no baseline, so are the days that were skipped for missing data.
    """
    [enrollment], zone = facts.enrollments, facts.program.zone
    [site] = (enrolled for enrolled in enrollment.sites if enrolled.id == site_id)
    alone = replace(facts, enrollments=[enrollment.model_copy(update={"sites": [site]})])
    batch = next(batches(alone, lambda _: blocks, [event], table_type=_RecordingLoadTable), None)
    table = batch.history.table if batch else None
    if batch is None or not isinstance(table, _RecordingLoadTable):
        return []
    selection, days = batch.baselines.verdicts, {batch.hours.day}
    if (np.isnan(batch.baselines.kw).any() and not batch.baselines.gap.any()) or not (selection.codes[0] == 0).any():
        reasons = zip(selection.days, selection.codes[0].tolist(), strict=True)
        days |= {day for day, code in reasons if code > 0 and selection.names[code] == "missing_data"}
    near = event.start.timestamp() - _ADJUSTMENT_SECONDS
    wanted = [
        (start, end)
        for start, end in table.asked
        if start >= near or datetime.fromtimestamp(start, zone).date() in days
    ]
    if not wanted:
        return []
    minutes = np.unique(np.concatenate([np.arange(start, end, 60) for start, end in wanted]))
    gaps = []
    for name in filter(None, (site.id, site.generator_site)):
        is_missing = np.zeros((minutes[-1] - minutes[0]) // 60 + 1, dtype=bool)
        is_missing[(minutes - minutes[0]) // 60] = np.isnan(
            LoadTable.mean_kw(table, table.numbers([name]), minutes, np.array(60))[0]
        )
        for span in true_runs(is_missing):
            gaps.append(Gap(name, *(datetime.fromtimestamp(int(minutes[0]) + 60 * edge, zone) for edge in span)))
    return sorted(gaps, key=lambda gap: gap.start, reverse=True)
