"""The base class of the baseline methods, and the result that a method returns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from peakcall_core.findings import Finding
from peakcall_meterdata.series.arrays import Bools, Floats, Ints
from peakcall_rules.baselines.history import EVENT_DAY, History
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.fields import Strict
from peakcall_rules.basics.holidays import HolidayCalendar, holiday_on
from peakcall_rules.basics.hours import Hours
from peakcall_rules.enrollment.models import EnrolledSite, Enrollment

NOT_CONSIDERED = -1


class DaySelection:
    """The days that each site's baseline uses, and why the others were skipped.

    `codes` is sites × days, newest first. A code is 0 for a used day, `NOT_CONSIDERED`, or the position in `names` of
    the first reason against the day.
    """

    def __init__(self, site_count: int, days: Sequence[date] = ()) -> None:
        self.days = days
        self.names = ["used"]
        self.codes = np.zeros((site_count, len(days)), dtype=np.int16)
        self.notes: list[tuple[Bools, Finding]] = []
        """Each warning about the choice comes with flags for the rows that it concerns."""

    @property
    def used(self) -> Bools:
        used: Bools = self.codes == 0
        return used

    def skip(self, reason: str, where: Bools | Iterable[bool]) -> None:
        flags = where if isinstance(where, np.ndarray) else np.array(list(where), dtype=bool)
        np.putmask(self.codes, self.used & flags, len(self.names))
        self.names.append(reason)

    def skip_sites(self, reason: str, where: Bools) -> None:
        """Skip the flagged days. Where one row stands for many sites, a day flagged for any of them is skipped."""
        self.skip(reason, where if len(where) == len(self.codes) else np.asarray(where.any(axis=0)))

    def skip_holidays(self, history: History) -> None:
        self.skip("holiday", (holiday_on(day, history.holidays) is not None for day in self.days))

    def skip_marked(self, history: History, reasons: Iterable[str]) -> None:
        for reason in reasons:
            self.skip_sites(reason, history.marked(reason, self.days))

    def skip_unusual(self, history: History) -> None:
        self.skip_holidays(history)
        self.skip_marked(history, [EVENT_DAY, *history.diary.declared_reasons()])

    def stop_after(self, wanted: int) -> Ints:
        """Keep the most recent `wanted` days, and forget all older ones. Return how many each site has."""
        used = self.used
        self.codes[np.cumsum(used, axis=1) - used >= wanted] = NOT_CONSIDERED
        usable_count: Ints = np.minimum(used.sum(axis=1), wanted)
        return usable_count


@dataclass(frozen=True)
class AppliedAdjustment:
    kind: str
    raw: Floats
    value: Floats
    """The value is the multiplier, or the kW to add, after the limits are applied."""


@dataclass
class Baselines:
    """One event's baselines, a row for each site."""

    kw: Floats
    """The adjusted baseline is sites × hours, with NaN for a site that has none."""
    load_kw: Floats
    gap: Bools
    """A site is flagged if the event's own day lacks a reading that the method needs."""
    verdicts: DaySelection
    adjustment: AppliedAdjustment | None = None
    uncapped_kw: Floats | None = None
    """This is the baseline as it would be with no upper limit on the adjustment."""
    peak_kw: Floats | None = None
    """A site is credited with no more than this."""
    extrapolated: Bools | None = None
    """A site is flagged if it was given its sample's mean."""
    fit: dict[str, Floats] = field(default_factory=dict)
    notes: list[tuple[Bools, Finding]] = field(default_factory=list)
    """Each warning comes with flags for the sites that it concerns."""


class BaseBaselineMethod(Strict):
    for_generators: bool = True
    """A site with a generator may apply with this method only if this is true."""

    def compute(self, history: History, hours: Hours) -> Baselines:
        raise NotImplementedError

    def days_read(self, day: date, holidays: HolidayCalendar) -> Iterable[date]:
        """Return the earlier days whose readings this method can ask for, for an event on `day`."""
        return ()

    @property
    def is_pooled(self) -> bool:
        """A pooled method needs all of one enrollment's sites at once, and no other enrollment's."""
        return False

    def objections(self, enrollment: Enrollment, site: EnrolledSite) -> Iterator[str]:
        yield from ()


def days_before(day: date, count: int) -> list[date]:
    return [day - n * ONE_DAY for n in range(1, count + 1)]
