"""What a baseline method is given: the sites' past load and weather, and the days that were not ordinary."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from peakcall_meterdata.series.arrays import Bools, Floats, Ints
from peakcall_rules.baselines.load import LoadTable
from peakcall_rules.basics.holidays import HolidayCalendar
from peakcall_rules.basics.hours import Hours, has_gap
from peakcall_rules.enrollment.models import EnrolledSite

EVENT_DAY = "event_day"


class UnusualDays:
    """The days that were not ordinary: for each reason and day, the sites that were affected."""

    def __init__(self, site_count: int) -> None:
        self._site_count = site_count
        self._marks: dict[str, dict[date, Bools]] = {EVENT_DAY: {}}

    def mark(self, day: date, reason: str, sites: Ints | None) -> None:
        marks = self._marks.setdefault(reason, {})
        if day not in marks:
            marks[day] = np.zeros(self._site_count, dtype=bool)
        marks[day][slice(None) if sites is None else sites] = True

    def declared_reasons(self) -> list[str]:
        return sorted(self._marks.keys() - {EVENT_DAY})

    def marked(self, reason: str, sites: Ints, days: Sequence[date]) -> Bools:
        """Return, as sites × days, whether each day is marked for `reason`."""
        flags = np.zeros((len(sites), len(days)), dtype=bool)
        for column, day in enumerate(days):
            if (marks := self._marks[reason].get(day)) is not None:
                flags[:, column] = marks[sites]
        return flags


@dataclass(frozen=True)
class History:
    table: LoadTable
    weather: LoadTable
    """The weather table holds °F in place of kW, and numbers the sites as `table` does."""
    diary: UnusualDays
    sites: Ints
    holidays: HolidayCalendar
    enrolled: Sequence[EnrolledSite] = ()
    control_sites: Sequence[str] = ()
    first_today: Hours | None = None
    """These are the hours of the first event that called these sites earlier on the same day."""
    under_way: bool = False
    """The event has not ended, so its own hours are expected to have gaps."""

    def __len__(self) -> int:
        return len(self.sites)

    def of(self, sites: Ints) -> "History":
        return replace(self, sites=sites, enrolled=())

    def load_kw(self, hours: Hours) -> Floats:
        """Return the load on the event's own day, as sites × hours."""
        return self.table.mean_kw(self.sites, hours.starts, hours.seconds)

    def past_kw(self, hours: Hours, days: Sequence[date]) -> Floats:
        """Return the load at the same clock times on `days`, as sites × days × hours."""
        return self.table.mean_kw(self.sites, hours.starts_on(days), hours.seconds)

    def temperature_f(self, hours: Hours, days: Sequence[date]) -> Floats:
        """Return the temperature at the same clock times on `days`, as sites × days × hours."""
        return self.weather.mean_kw(self.sites, hours.starts_on(days), hours.seconds)

    def marked(self, reason: str, days: Sequence[date]) -> Bools:
        return self.diary.marked(reason, self.sites, days)

    def gaps(self, load_kw: Floats, event_hours: int) -> Bools:
        """Flag the sites that lack a reading. `load_kw` holds the event's hours, then any others a method needs."""
        return has_gap(load_kw[:, event_hours if self.under_way else 0 :])
