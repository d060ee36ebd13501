"""Baseline and load in each hour of an event, site by site: what every payment starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from peakcall_meterdata.days import Flags, Floats
from peakcall_meterdata.findings import Finding
from peakcall_rules.baselines.history import Baselines
from peakcall_rules.enrollment import EnrolledSite, Event
from peakcall_rules.hours import Hours
from peakcall_rules.statement import AdjustmentResult, EventResult, SiteResult, SiteStatus

_SHOWN_PLACES = 6
_NOT_MEASURED = {
    "missing_data": Finding("missing_data", "A reading is missing in the event's or the adjustment's hours."),
    "no_baseline": Finding("no_baseline", "There are too few usable days for a baseline."),
    "not_enrolled": Finding("not_enrolled", "The enrollment was not in force on this day."),
}


@dataclass(frozen=True)
class Relief:
    """One enrollment in one event. Arrays are sites × hours."""

    event: Event
    hours: Hours
    sites: Sequence[EnrolledSite]
    evidence: list[SiteResult]
    baseline_kw: Floats
    load_kw: Floats

    @property
    def measured(self) -> Flags:
        return np.array([site.status == "measured" for site in self.evidence])

    @property
    def kw(self) -> Floats:
        """Baseline less load; zero for a site that could not be measured."""
        return np.where(self.measured[:, None], self.baseline_kw - self.load_kw, 0.0)

    def result(self, performance_kw: float, site_kw: Floats) -> EventResult:
        for site, kw in zip(self.evidence, (site_kw.round(_SHOWN_PLACES) + 0.0).tolist(), strict=True):
            site.performance_kw = kw
        event, zone = self.event, self.hours.zone
        start, end = event.start.astimezone(zone), event.end.astimezone(zone)
        return EventResult(event.id, event.kind, start, end, performance_kw, self.hours.local_starts(), self.evidence)


def site_evidence(
    ids: Sequence[str], name: str, baselines: Baselines, load_kw: Floats, enrolled: Sequence[bool]
) -> list[SiteResult]:
    """A row of evidence for each site. Its `performance_kw` is for the payment to fill in."""
    verdicts = baselines.verdicts
    # Most sites skip and use the same few sets of days, so each set is spelled out once and shared.
    spelled: dict[bytes, tuple[list[date], dict[date, str]]] = {}
    columns = zip(
        ids,
        enrolled,
        baselines.gap.tolist(),
        baselines.days_found.tolist(),
        verdicts.codes,
        _adjustments(baselines),
        _shown(baselines.kw),
        _shown(load_kw),
        strict=True,
    )
    evidence = []
    for site_id, in_force, gap, found, codes, adjustment, baseline_kw, site_load_kw in columns:
        if (key := codes.tobytes()) not in spelled:
            pairs = list(zip(verdicts.days, codes.tolist(), strict=True))
            spelled[key] = (
                [day for day, code in pairs if code == 0],
                {day: verdicts.names[code] for day, code in pairs if code > 0},
            )
        used, skipped = spelled[key]
        status: SiteStatus = "measured"
        if not in_force:
            status = "not_enrolled"
        elif gap:
            status = "missing_data"
        elif baseline_kw[0] is None:
            status = "no_baseline"
        warnings = []
        if status != "measured":
            warnings.append(_NOT_MEASURED[status])
            used, adjustment = [], None
        elif found < baselines.days_wanted:
            message = f"Only {found} of the {baselines.days_wanted} days sought were usable."
            warnings.append(Finding("few_baseline_days", message))
        evidence.append(
            SiteResult(site_id, 0.0, status, name, used, skipped, adjustment, baseline_kw, site_load_kw, warnings)
        )
    return evidence


def _adjustments(baselines: Baselines) -> Sequence[AdjustmentResult | None]:
    if (adjusted := baselines.adjustment) is None:
        return [None] * len(baselines.kw)
    pairs = zip(adjusted.raw.round(9).tolist(), adjusted.value.round(9).tolist(), strict=True)
    return [AdjustmentResult(adjusted.kind, raw, value, raw != value) for raw, value in pairs]


def _shown(kw: Floats) -> list[list[float | None]]:
    rows: list[list[float | None]] = kw.round(_SHOWN_PLACES).tolist()
    for row, hour in np.argwhere(np.isnan(kw)).tolist():
        rows[row][hour] = None
    return rows
