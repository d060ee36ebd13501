"""Relief so far beyond a site's load or pledge that a reading is more likely wrong than the site remarkable."""

import numpy as np

from peakcall_core.findings import Finding, some_of
from peakcall_rules.basics.phrases import say_number
from peakcall_rules.payments.relief import Relief

IMPLAUSIBLE_RELIEF = "implausible_relief"
_TIMES_THE_PLEDGE = 10
_TIMES_THE_LOAD = 3
_LEAST_KW = 50
"""Less is never doubted, since a home's load can change by many times its pledge."""


def implausible_relief(relief: Relief) -> Finding | None:
    """Each hour is judged alone, and so is relief far below zero. A site with no pledge may give all that is owed."""
    has_pledge = np.array([site.pledged_kw > 0 for site in relief.sites], dtype=bool)[:, None]
    owed_kw = relief.owed_kw[:, None]
    least_kw = np.maximum(_LEAST_KW, np.where(has_pledge, 0, float(relief.committed_kw)))
    is_beyond_pledge = np.abs(relief.kw) > np.maximum(_TIMES_THE_PLEDGE * owed_kw, least_kw)
    # A battery or a generator can rightly give more than its site's load, up to about its pledge.
    is_beyond_load = relief.kw > np.maximum(_TIMES_THE_LOAD * np.maximum(relief.baseline_kw, owed_kw), least_kw)
    is_doubted = is_beyond_pledge | is_beyond_load
    if not is_doubted.any():
        return None
    sites = sorted(relief.sites[row].id for row in np.flatnonzero(is_doubted.any(axis=1)).tolist())
    worst_kw = max(relief.kw[is_doubted].tolist(), key=abs)
    cause = f"relief of {say_number(worst_kw, 0)} kW in an hour is far beyond its load or pledge. Check its readings."
    return Finding(IMPLAUSIBLE_RELIEF, f"Event {relief.event.id}, site {some_of(sites)}: {cause}")
