"""What a baseline method is given, and what it gives back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from peakcall_meterdata.days import Flags, Floats, Ints
from peakcall_rules.calendars import HolidayCalendar
from peakcall_rules.hours import Hours
from peakcall_rules.load import LoadTable

EVENT_DAY = "event_day"
USED = "used"


class Diary:
    """The days that were not ordinary: for each day and reason, the sites that it touched."""

    def __init__(self, site_count: int) -> None:
        self._site_count = site_count
        self._marks: dict[str, dict[date, Flags]] = {EVENT_DAY: {}}

    def mark(self, day: date, reason: str, sites: Ints | None) -> None:
        marks = self._marks.setdefault(reason, {}).setdefault(day, np.zeros(self._site_count, dtype=bool))
        marks[slice(None) if sites is None else sites] = True

    def declared_reasons(self) -> list[str]:
        return sorted(self._marks.keys() - {EVENT_DAY})

    def marked(self, reason: str, sites: Ints, days: Sequence[date]) -> Flags:
        """Sites × days."""
        flags = np.zeros((len(sites), len(days)), dtype=bool)
        for column, day in enumerate(days):
            if (marks := self._marks[reason].get(day)) is not None:
                flags[:, column] = marks[sites]
        return flags


@dataclass(frozen=True)
class History:
    """The past of the sites whose baselines are wanted."""

    table: LoadTable
    diary: Diary
    sites: Ints
    holidays: HolidayCalendar

    def __len__(self) -> int:
        return len(self.sites)

    def load_kw(self, hours: Hours) -> Floats:
        """Sites × hours, on the event's own day."""
        return self.table.mean_kw(self.sites, hours.starts, hours.seconds)

    def past_kw(self, hours: Hours, days: Sequence[date]) -> Floats:
        """Sites × days × hours."""
        return self.table.mean_kw(self.sites, hours.starts_on(days), hours.seconds)

    def marked(self, reason: str, days: Sequence[date]) -> Flags:
        return self.diary.marked(reason, self.sites, days)


class Verdicts:
    """For each site and earlier day, newest first: used, or why not. The first reason found stands."""

    def __init__(self, site_count: int, days: Sequence[date]) -> None:
        self.days = days
        self.names = [USED]
        self.codes = np.zeros((site_count, len(days)), dtype=np.int16)

    @property
    def used(self) -> Flags:
        used: Flags = self.codes == 0
        return used

    def skip(self, reason: str, where: Flags | Iterable[bool]) -> None:
        flags = where if isinstance(where, np.ndarray) else np.array(list(where), dtype=bool)
        np.putmask(self.codes, self.used & flags, len(self.names))
        self.names.append(reason)

    def stop_after(self, wanted: int) -> Ints:
        """Keep the most recent `wanted` days, and forget all older ones. Returns how many were found."""
        used = self.used
        self.codes[np.cumsum(used, axis=1) - used >= wanted] = -1
        found: Ints = np.minimum(used.sum(axis=1), wanted)
        return found


@dataclass(frozen=True)
class Baselines:
    """One event's baselines, a row for each site."""

    kw: Floats
    """Sites × hours, adjusted. NaN for a site that has no baseline."""
    gap: Flags
    """The event's own day lacks a reading that the method needs."""
    verdicts: Verdicts
    days_found: Ints
    days_wanted: int
    adjustment: "Adjusted | None"


@dataclass(frozen=True)
class Adjusted:
    kind: str
    raw: Floats
    value: Floats
    """After its limits: a multiplier, or kW to add."""
