"""Relief is baseline less load, for each site and each hour of an event. Every payment starts from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from math import fsum

import numpy as np

from peakcall_meterdata.series.arrays import Bools, Floats
from peakcall_rules.basics.hours import Hours
from peakcall_rules.basics.money import ONE, ZERO, exact
from peakcall_rules.enrollment.models import EnrolledSite
from peakcall_rules.events import PastEvent
from peakcall_rules.statements.models import SiteResult


@dataclass(frozen=True)
class Relief:
    """One enrollment in one event. Arrays have a row for each site that was called, and a column for each hour."""

    event: PastEvent
    hours: Hours
    sites: Sequence[EnrolledSite]
    evidence: list[SiteResult]
    committed_kw: Decimal
    """This is the enrollment's commitment, or the called sites' share of it."""
    owed_kw: Floats
    """This is each site's share of `committed_kw`."""
    baseline_kw: Floats
    load_kw: Floats
    kw: Floats
    """Relief is zero for a site that is unmeasured or absent."""
    uncapped_kw: Floats
    peak_kw: Floats
    unmeasured: Bools
    absent: Bools
    """A site is absent if its enrollment was not in force."""

    @property
    def was_missed(self) -> bool:
        """An enrollment misses an event by joining late or leaving early."""
        return bool(len(self.absent) and self.absent.all())

    def factor(self, relief_kw: Decimal) -> Decimal:
        """Return `relief_kw` as a share of the commitment, kept within 0 and 1."""
        return min(max(relief_kw / self.committed_kw, ZERO), ONE) if self.committed_kw else ONE

    def delivering(self, rows: Bools, scale: Floats) -> "Relief":
        """Return the relief as if the sites in `rows` had delivered just what they owed, times each hour's `scale`."""
        kw = np.where(rows[:, None], self.owed_kw[:, None] * scale, self.kw)
        peak_kw = np.where(rows, np.inf, self.peak_kw)
        return replace(self, kw=kw, peak_kw=peak_kw, unmeasured=self.unmeasured & ~rows, absent=self.absent & ~rows)

    def uncapped(self) -> "Relief":
        return replace(self, kw=self.uncapped_kw, peak_kw=np.full(len(self.sites), np.inf))


def sum_over_sites(values: Floats) -> Decimal:
    """Return an exact sum that does not depend on the order of the sites."""
    return exact(fsum(values.tolist()))
