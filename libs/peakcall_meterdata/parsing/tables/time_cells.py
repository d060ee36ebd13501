"""Times, zones and lengths, from the cells of a table's rows."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial

import numpy as np

from peakcall_core.findings import quoted
from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.limits import YEARS
from peakcall_meterdata.parsing.scan import Scan
from peakcall_meterdata.parsing.tables.columns import Column
from peakcall_meterdata.parsing.tables.time_columns import StampColumns, TimePart
from peakcall_meterdata.parsing.values.cells import CachingParser, Cells
from peakcall_meterdata.parsing.values.clock_changes import NO_ZONE, ZONE_BITS
from peakcall_meterdata.parsing.values.timestamps import MONTHS, read_moment, split_range, whole_minute
from peakcall_meterdata.parsing.values.zones import fixed_zone, offset_named, zone_in
from peakcall_meterdata.series.arrays import Ints
from peakcall_meterdata.series.days import DAY_SECONDS

_ZONE_MASK = (1 << ZONE_BITS) - 1
_CALENDAR = {"year": (YEARS[0], YEARS[-1]), "month": (1, 12), "day": (1, 31)}
_DURATION = re.compile(r"(?:pt)?(\d{1,6}(?:[.,]\d+)?) ?-?(?:([smh])[a-z()]*)?|(\d\d?):(\d\d)(?::00)?")
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600}


@dataclass(frozen=True)
class ParsedTimes:
    wall: Ints
    zone: Ints
    is_dated: bool
    clock: Ints | None
    """The part of `wall` that is past the row's date, where that has a column of its own."""


def encode_moment(scan: Scan, text: str, how: str = "moment", as_number: bool = False) -> int:
    """Pack a time into one number: its seconds on the clocks, above `ZONE_BITS` bits for the zone that it states."""
    moment = read_moment(text, as_number)
    if moment.date is None and how != "clock":
        raise ValueError(f"{quoted(text)} has no date.")
    if moment.second is None and how == "clock":
        raise ValueError(f"{quoted(text)} has no time of day.")
    day = scan.dates.day_of(moment, text) if moment.date and how != "clock" else 0
    if how == "date":
        return day * DAY_SECONDS << ZONE_BITS
    zone = NO_ZONE if moment.offset is None else scan.clocks.number(fixed_zone(moment.offset))
    return day * DAY_SECONDS + whole_minute(moment.second or 0, text) << ZONE_BITS | zone


def _parse(scan: Scan, term: TimePart, text: str) -> int:
    if term.half is not None:
        parts = split_range(text)
        if len(parts) < 2:
            raise ValueError(f"{quoted(text)} is not a range of times, as the rows above are.")
        text = parts[term.half]
        return encode_moment(scan, text, term.how if read_moment(text).date or not term.half else "clock")
    if term.how in ("moment", "date", "clock"):
        return encode_moment(scan, text, term.how, term.column.takes_numbers_as_times)
    if term.how == "fraction" and re.fullmatch(r"0([.,]\d+)?|1", text):
        return round(float(text.replace(",", ".")) * 1440) * 60 << ZONE_BITS
    if term.how == "month" and text[:3].lower() in MONTHS:
        return MONTHS.index(text[:3].lower()) + 1
    if match := re.fullmatch(r"(?:he?)? ?([0-9]{1,4})[*x]?", text.lower()):
        number = int(match[1])
        seconds = number // 100 * 3600 + number % 100 * 60 if term.how == "hhmm" else number * term.step
        low, high = _CALENDAR.get(term.how, (0, 0))
        if low <= number <= high and high:
            return number
        if (
            not high
            and seconds <= DAY_SECONDS + 3600
            and (term.how == "count" or (term.how == "hhmm" and number % 100 < 60))
        ):
            return seconds << ZONE_BITS
    raise ValueError(f"{quoted(text)} is not a time like those in the rows above.")


class StampReader:
    def __init__(self, scan: Scan, stamp: StampColumns) -> None:
        self._scan, self.stamp = scan, stamp
        self.parsers = [(term.column.at, CachingParser(partial(_parse, scan, term))) for term in stamp.terms]

    def read(self, cells: Cells) -> ParsedTimes:
        parts = [cells.parse(at, parser) for at, parser in self.parsers]
        if self._scan.dates.matters and not self._scan.dates.place:
            self._scan.dates.place = int(cells.lines[0]), self.stamp.terms[0].column.name
        if self.stamp.terms[0].how == "year":
            parts = [self._days(cells, *parts[:3]) * DAY_SECONDS << ZONE_BITS, *parts[3:]]
        total = parts[0] if len(parts) == 1 else np.sum(parts, axis=0)
        wall = total >> ZONE_BITS
        clock = wall - (parts[0] >> ZONE_BITS) if len(parts) > 1 else None
        return ParsedTimes(wall, total & _ZONE_MASK, bool(wall.max() > 2 * DAY_SECONDS), clock)

    def _days(self, cells: Cells, year: Ints, month: Ints, day: Ints) -> Ints:
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        if (wrong := days.astype("datetime64[M]") != months).any():
            raise cells.error(int(wrong.argmax()), self.stamp.terms[2].column.at, "the month has no such day.")
        return np.asarray(days, dtype=np.int64)


def zone_of_cell(text: str) -> tzinfo:
    offset = offset_named(text if text[:1] in "+-" or not text[:1].isdigit() else f"+{text}")
    zone = zone_in(text) if offset is None else fixed_zone(offset)
    if zone:
        return zone
    raise ValueError(f"{quoted(text)} is not a time zone. Write it like America/New_York or -04:00.")


def seconds_in(column: Column, text: str) -> int:
    """A length in seconds.

    A bare number is in the heading's unit; or else in hours below 1, minutes up to 60, and seconds above.
    """
    if not text:
        return 0
    match = _DURATION.fullmatch(text.lower())
    if match is None:
        raise ValueError(f"{quoted(text)} is not a length of time, like 15 or 00:15.")
    if match[3]:
        return int(match[3]) * 3600 + int(match[4]) * 60
    number, words = float(match[1].replace(",", ".")), column.heading.words
    stated = next(
        (word[0] for word in words if word in ("s", "h") or word.startswith(("sec", "min", "hour", "hr"))), None
    )
    likely = "h" if number < 1 else "m" if number <= 60 else "s"
    return round(number * _UNIT_SECONDS[match[2] or stated or likely])


def starts_and_lengths(scan: Scan, start: ParsedTimes, zone: Ints, end: ParsedTimes) -> tuple[Ints, Ints]:
    """Each row's start and length. 00:00 to 00:59, and 00:01 to 01:00, are each the whole hour."""
    wall = start.wall
    seconds = end.wall - (wall if end.is_dated else wall % DAY_SECONDS)
    if (end.zone != start.zone).any():
        moved = scan.clocks.fixed_offsets(end.zone) - scan.clocks.fixed_offsets(start.zone)
        seconds -= moved * ((start.zone != NO_ZONE) & (end.zone != NO_ZONE))
    if seconds.min() == seconds.max() > 0 and seconds[0] % 300 == 0 and seconds[0] <= 3600:
        return wall, seconds
    is_short = seconds % 300 == 240
    wall, seconds = wall - 60 * (is_short & (wall % 300 == 60)), seconds + 60 * is_short
    seconds = scan.clocks.true_lengths(wall, seconds, zone)
    past_midnight = (seconds <= 3600 - DAY_SECONDS) & (seconds > -DAY_SECONDS) if end.is_dated else seconds <= 0
    # A length of 0 becomes -1, since 0 would mean that the file does not say.
    return wall, np.clip(np.where(seconds == 0, -1, seconds + DAY_SECONDS * past_midnight), -1, 1 << 30)


def missing_zone_error(cells: Cells, row: int, column: Column) -> MeterFileError:
    texts, codes = cells.texts.get(column.at) or ([column.name], np.zeros(len(cells), dtype=np.int64))
    cause = "has no UTC offset. Name its zone with the timezone option (--timezone America/New_York)."
    return cells.error(row, column.at, f"{quoted(texts[codes[row]].strip())} {cause}", "timezone_unknown")
