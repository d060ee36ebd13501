"""From the times on a file's clocks to instants, through both clock changes."""

from collections import defaultdict
from datetime import timedelta, tzinfo

import numpy as np

from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.options import Clock
from peakcall_meterdata.parsing.notes import Notes
from peakcall_meterdata.parsing.values.timestamps import EPOCH
from peakcall_meterdata.parsing.values.zones import ClockChanges, clock_changes_of
from peakcall_meterdata.series.arrays import Bools, Floats, Ints, series_time_key
from peakcall_meterdata.series.days import DAY_SECONDS

ZONE_BITS = 10
NO_ZONE = 0
_LAST_HOUR = DAY_SECONDS - 3600


def _date(time: int) -> str:
    return str(EPOCH + timedelta(seconds=time))


class FileClocks:
    """A file's zones, by number, and what its readings show of how it keeps time."""

    def __init__(self, option: Clock | None, notes: Notes) -> None:
        self._option, self._notes = option, notes
        self._numbers: dict[tzinfo, int] = {}
        self.zones: dict[int, tzinfo] = {}
        self.keeps_standard = option == "standard"
        self._spring_times: dict[tuple[int, int, int], set[int]] = defaultdict(set)
        self._whole_days: set[int] = set()
        self._counted_days: set[int] = set()
        """The days whose slots are counted from midnight, and take no notice of the clock change."""

    def number(self, zone: tzinfo) -> int:
        """The zone's number in this file. Numbers start at 1, after `NO_ZONE`."""
        if zone not in self._numbers:
            self._numbers[zone] = len(self._numbers) + 1
            self.zones[self._numbers[zone]] = zone
        return self._numbers[zone]

    def _in_use(self, zone: Ints) -> list[tuple[int, ClockChanges]]:
        low, high = int(zone.min()), int(zone.max())
        used = [low] if low == high else np.flatnonzero(np.bincount(zone)).tolist()
        return [(number, clock_changes_of(self.zones[number])) for number in used if number != NO_ZONE]

    def _changes(self, wall: Ints, zone: Ints) -> list[tuple[int, int, int, int]]:
        """The zone's number, and the `first`, `last` and shift, of each clock change near these times."""
        changing = [(number, changes) for number, changes in self._in_use(zone) if len(changes.first)]
        span = (int(wall.min()), int(wall.max())) if changing else (0, 0)
        return [(number, *change) for number, changes in changing for change in changes.between(*span)]

    def fixed_offsets(self, zone: Ints) -> Ints:
        """Each zone's UTC offset in seconds, or 0 for a zone whose clocks change."""
        table = np.zeros(len(self.zones) + 1, dtype=np.int64)
        for number, changes in self._in_use(zone):
            table[number] = 0 if len(changes.first) else changes.offsets[0]
        offsets: Ints = table.take(zone)
        return offsets

    def true_lengths(self, start: Ints, seconds: Ints, zone: Ints) -> Ints:
        """Correct the lengths that span a change: 01:00 to 01:00 in fall, and 01:00 to 03:00 in spring, are an hour."""
        for number, first, last, shift in self._changes(start, zone):
            if shift < 0:
                across = (start >= first) & (start < last) & (seconds <= 0) & (seconds > shift)
            else:
                across = (start < last) & (start + seconds >= last) & (seconds > shift)
            seconds = np.where(across & (zone == number), seconds - shift, seconds)
        return seconds

    def fall_offsets(self, midnight: Ints, zone: Ints) -> tuple[Bools, Ints]:
        """Which of these days are longer than 24 hours, and the offset at their start."""
        is_long, offsets = np.zeros(len(zone), dtype=bool), np.zeros(len(zone), dtype=np.int64)
        for number, first, _, shift in self._changes(midnight, zone):
            if shift < 0:
                on_that_day = (zone == number) & (midnight // DAY_SECONDS == first // DAY_SECONDS)
                is_long |= on_that_day
                changes = clock_changes_of(self.zones[number])
                offsets[on_that_day] = changes.offsets[np.searchsorted(changes.first, first)]
        return is_long, offsets

    def count_from_midnight(self, midnights: Ints) -> None:
        for day in np.unique(midnights).tolist():
            self._counted_days.add(day // DAY_SECONDS)
            template = "On {names} the clocks changed, and its intervals were taken to follow each other from midnight."
            self._notes.about("intervals_counted", template, _date(day))

    def watch(self, wall: Ints, zone: Ints, value: Floats, at_end: bool) -> None:
        """Remember which times have readings on a day when the clocks go forward, for `finish` to judge."""
        for number, first, last, shift in self._changes(wall, zone):
            if shift > 0:
                today = np.flatnonzero((wall - at_end) // DAY_SECONDS == first // DAY_SECONDS)
                times = np.unique(wall[today[(np.abs(value[today]) > 0) & (zone[today] == number)]])
                self._spring_times[number, first, last].update(times.tolist())
                if ((times - at_end) % DAY_SECONDS >= _LAST_HOUR).any():
                    self._whole_days.add(first // DAY_SECONDS)

    def finish(self) -> None:
        """Decide how the file keeps time. Readings in both the skipped hour and the next show unchanged clocks."""
        for (number, first, last), times in self._spring_times.items():
            if self.keeps_standard or not any(first <= time < last and time + last - first in times for time in times):
                continue
            seen = f"{_date(first)} has readings in the hour that {self.zones[number]} skips, and in the next"
            if first // DAY_SECONDS not in self._whole_days:
                self.count_from_midnight(np.array([first // DAY_SECONDS * DAY_SECONDS]))
            elif self._option == "prevailing":
                raise MeterFileError("no_such_time", f"{seen}. Blank that hour, or set the clock option to standard.")
            else:
                self.keeps_standard = True
                message = f"{seen}, so the file was read in standard time all year. The clock option settles it."
                self._notes.say("standard_time", message)

    def instants(self, series: Ints, wall: Ints, zone: Ints, value: Floats, at_end: bool) -> tuple[Ints, Bools | None]:
        """Convert clock times to seconds since 1970. Each series' rows must be together, in the file's order.

        Also returns the rows to keep, or None to keep all.
        """
        instants = wall - self.fixed_offsets(zone)
        for number, changes in self._in_use(zone):
            if len(changes.first):
                table = changes.standard if self.keeps_standard else changes.offsets
                instants -= table.take(np.searchsorted(changes.last, wall, "right")) * (zone == number)
        is_placeholder = np.zeros(len(wall), dtype=bool)
        nearby_changes = [] if self.keeps_standard else self._changes(wall, zone)
        for number, first, last, shift in nearby_changes:
            near = (wall >= first) & (zone == number)
            day = first // DAY_SECONDS
            if day in self._counted_days:
                rest = near & (wall >= last) & ((wall - at_end) // DAY_SECONDS == day)
                instants[rest] += shift
                is_placeholder |= rest & (value == 0)
            elif shift > 0:
                is_placeholder |= near & (wall <= last) & (value == 0)
                if (near & (wall < last) & (wall >= first + at_end) & (np.abs(value) > 0)).any():
                    template = "On {names} the clocks went forward, and the hour that they skip was read as the next."
                    self._notes.about("spring_hour_moved", template, _date(first))
            else:
                rows = np.flatnonzero(near & (wall < last + at_end))
                if len(rows):
                    instants[rows] -= shift * (self._is_second(series, wall, rows, last) - (wall[rows] == last))
        if not is_placeholder.any():
            return instants, None
        # A zero that only holds the place of a skipped time is dropped, if a real reading has the same instant.
        key = series_time_key(series, instants)
        is_placeholder[is_placeholder] = np.isin(key[is_placeholder], key[~is_placeholder & ~np.isnan(value)])
        return instants, ~is_placeholder

    def _is_second(self, series: Ints, wall: Ints, rows: Ints, last: int) -> Ints:
        """For each of `rows`, 1 if it comes after the clocks went back, and 0 if before."""
        trend = np.bincount(series[1:], np.sign(np.diff(wall)) * (np.diff(series) == 0), int(series.max()) + 1)
        order = np.lexsort((np.where(trend[series[rows]] < 0, -rows, rows), series[rows]))
        row_series, time = series[rows][order], wall[rows][order]
        is_first = np.append(True, np.diff(row_series) != 0)
        group = np.cumsum(is_first) - 1
        steps_back = np.cumsum(np.append(False, np.diff(time) <= 0) & ~is_first)
        so_far = steps_back - steps_back[is_first][group]
        in_all = np.maximum.reduceat(so_far, np.flatnonzero(is_first))[group]
        # A file that was sorted by its clocks has the two of each time side by side.
        by_time = np.lexsort((time, row_series))
        is_new = np.append(True, (np.diff(time[by_time]) != 0) | (np.diff(row_series[by_time]) != 0))
        nth, is_alone = np.empty_like(time), np.empty_like(is_new)
        nth[by_time] = np.arange(len(time)) - np.flatnonzero(is_new)[np.cumsum(is_new) - 1]
        is_alone[by_time] = is_new & np.append(is_new[1:], True)
        second = np.empty_like(time)
        second[order] = np.where(in_all == 1, so_far, nth % 2 | (is_alone & (time == last)))
        if (in_all == 0).any():
            template = (
                "On {names} the clocks went back, and the repeated hour is there only once: it may be missing, or "
                "summed with the first. If the file keeps standard time all year, set --clock standard."
            )
            self._notes.about("repeated_hour_missing", template, _date(last - 1))
        return second
