"""A baseline method's arrays, spelled out for each site."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from peakcall_core.findings import Finding
from peakcall_meterdata.series.arrays import Bools, Floats
from peakcall_rules.baselines.base import Baselines
from peakcall_rules.basics.hours import has_gap
from peakcall_rules.statements.models import AdjustmentResult, SiteResult, SiteStatus

SHOWN_PLACES = 6
_STATUSES: list[SiteStatus] = ["measured", "not_enrolled", "missing_data", "no_baseline", "extrapolated"]
_WHY_NOT = [
    [Finding("not_enrolled", "The enrollment was not in force on this day.")],
    [Finding("missing_data", "A reading is missing in the event's or the adjustment's hours.")],
    [Finding("no_baseline", "There is no baseline.")],
    [],
]


def site_evidence(ids: Sequence[str], name: str, baselines: Baselines, absent: Bools) -> list[SiteResult]:
    """Return each site's evidence. Its `performance_kw` is zero until the payment has been worked out."""
    selection = baselines.verdicts
    extrapolated = False if baselines.extrapolated is None else baselines.extrapolated
    statuses = np.select([absent, baselines.gap, has_gap(baselines.kw), extrapolated], [1, 2, 3, 4]).tolist()
    # Most sites skip and use the same few sets of days, so each set is spelled out once and shared.
    spelled: dict[bytes, tuple[list[date], dict[date, str]]] = {}
    columns = zip(
        ids,
        statuses,
        selection.codes,
        _adjustments(baselines),
        _shown(baselines.kw),
        _shown(baselines.load_kw),
        _fits(baselines),
        strict=True,
    )
    evidence = []
    for site_id, status, codes, adjustment, baseline_kw, load_kw, fit in columns:
        key = codes.tobytes()
        if key not in spelled:
            pairs = list(zip(selection.days, codes.tolist(), strict=True))
            used = [day for day, code in pairs if code == 0]
            spelled[key] = used, {day: selection.names[code] for day, code in pairs if code > 0}
        used, skipped = spelled[key]
        warnings = []
        if status:
            used, adjustment, warnings = [], None, list(_WHY_NOT[status - 1])
        evidence.append(
            SiteResult(
                site_id, 0.0, _STATUSES[status], name, used, skipped, adjustment, baseline_kw, load_kw, fit, warnings
            )
        )
    for flags, note in baselines.notes:
        for row in np.flatnonzero(flags & ~absent).tolist():
            evidence[row].warnings.append(note)
    return evidence


def _adjustments(baselines: Baselines) -> Sequence[AdjustmentResult | None]:
    if (adjusted := baselines.adjustment) is None:
        return [None] * len(baselines.kw)
    pairs = _shown(np.column_stack([adjusted.raw, adjusted.value]))
    return [
        None if raw is None or value is None else AdjustmentResult(adjusted.kind, raw, value, raw != value)
        for raw, value in pairs
    ]


def _fits(baselines: Baselines) -> Sequence[dict[str, float | None] | None]:
    if not baselines.fit:
        return [None] * len(baselines.kw)
    return [dict(zip(baselines.fit, row, strict=True)) for row in _shown(np.column_stack([*baselines.fit.values()]))]


def _shown(values: Floats) -> list[list[float | None]]:
    rows: list[list[float | None]] = (values.round(SHOWN_PLACES) + 0.0).tolist()
    for row, column in np.argwhere(np.isnan(values)).tolist():
        rows[row][column] = None
    return rows
