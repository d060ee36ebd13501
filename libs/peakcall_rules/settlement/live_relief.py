"""The relief so far, while an event runs. These figures are for watching; only a statement is paid."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from math import fsum

import numpy as np

from peakcall_meterdata.series.days import HOUR_SECONDS
from peakcall_rules.events import PastEvent
from peakcall_rules.settlement.facts import Facts, ReadingSource
from peakcall_rules.settlement.measure_relief import Batch, batches

_STEP_SECONDS = 300


@dataclass(frozen=True)
class LoadStep:
    """The load in five minutes, summed over the sites that have a reading for that time."""

    start: datetime
    baseline_kw: float
    load_kw: float
    sites: int


@dataclass(frozen=True)
class ReliefSoFar:
    enrollment: str
    committed_kw: float
    relief_kw: float
    """Relief sums each reporting site's mean, over the time for which it has readings. A sample is scaled up."""
    baseline_kw: float
    load_kw: float
    share_of_commitment: float | None
    sites: int
    sites_reporting: int
    readings_through: datetime | None
    """This is the end of the newest reading that was used."""
    steps: list[LoadStep]


def _extrapolate(batch: Batch, known: np.ndarray, *figures: np.ndarray) -> None:
    """Give each unmeasured home of a sampled stratum the mean of the homes that report. The arrays change in place."""
    strata = np.array([site.stratum or "" for site in batch.history.enrolled])
    sampled = np.array([site.is_sampled_on(batch.hours.day) for site in batch.history.enrolled])
    for name in np.unique(strata[sampled]):
        sample = (strata == name) & sampled & known.any(axis=1)
        rest, counts = (strata == name) & ~sample, known[sample].sum(axis=0)
        for kw in figures:
            kw[rest] = np.where(known[sample], kw[sample], 0).sum(axis=0) / np.maximum(counts, 1)
        known[rest] = counts > 0


def relief_so_far(facts: Facts, source: ReadingSource, event: PastEvent, now: datetime) -> list[ReliefSoFar]:
    first, last = int(event.start.timestamp()), int(min(now, event.end).timestamp())
    starts = np.arange(first, last, _STEP_SECONDS, dtype=np.int64)
    seconds = np.minimum(last - starts, _STEP_SECONDS)
    rows: dict[str, list[np.ndarray]] = defaultdict(list)
    curves: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((3, len(starts))))
    for batch in batches(facts, source, [event], under_way=True):
        load_kw = batch.history.table.mean_kw(batch.history.sites, starts, seconds)
        baseline_kw = batch.baselines.kw[:, (starts - first) // HOUR_SECONDS]
        known = ~np.isnan(load_kw + baseline_kw) & ~batch.baselines.gap[:, None]
        reporting = (known * (starts + seconds)).max(axis=1, initial=0)
        if batch.baselines.extrapolated is not None:
            _extrapolate(batch, known, baseline_kw, load_kw)
        weights = known * seconds / np.maximum((known * seconds).sum(axis=1, keepdims=True), 1)
        means = [np.nansum(kw * weights, axis=1) for kw in (baseline_kw, load_kw)]
        columns = np.column_stack([*means, reporting])
        row = 0
        for enrollment, sites in batch.pieces:
            site_rows = slice(row, row + len(sites))
            rows[enrollment.id].append(np.column_stack([columns[site_rows], enrollment.owed_kw(sites)]))
            curves[enrollment.id] += [
                np.where(known[site_rows], kw[site_rows], 0).sum(axis=0) for kw in (baseline_kw, load_kw, known)
            ]
            row += len(sites)

    results = []
    for enrollment_id, parts in rows.items():
        baselines, loads, through, owed = np.concatenate(parts).T
        committed_kw, relief_kw = round(fsum(owed), 3), fsum(baselines) - fsum(loads)
        results.append(
            ReliefSoFar(
                enrollment=enrollment_id,
                committed_kw=committed_kw,
                relief_kw=round(relief_kw, 3) + 0.0,
                baseline_kw=round(fsum(baselines), 3),
                load_kw=round(fsum(loads), 3),
                share_of_commitment=round(relief_kw / committed_kw, 4) + 0.0 if committed_kw else None,
                sites=len(owed),
                sites_reporting=int((through > 0).sum()),
                readings_through=datetime.fromtimestamp(through.max(), facts.program.zone) if through.any() else None,
                steps=[
                    LoadStep(
                        datetime.fromtimestamp(start, facts.program.zone), round(usual, 3), round(kw, 3), int(count)
                    )
                    for start, usual, kw, count in zip(starts.tolist(), *curves[enrollment_id].tolist(), strict=True)
                    if count
                ],
            )
        )
    return sorted(results, key=lambda result: result.enrollment)
