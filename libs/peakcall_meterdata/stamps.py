"""Time stamps as people and spreadsheets spell them, to epoch seconds."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from peakcall_meterdata.days import Flags, Ints
from peakcall_meterdata.findings import MeterFileError, quoted
from peakcall_meterdata.options import DateOrder, ReadOptions, zone_named
from peakcall_meterdata.table import Table

_YEARS = range(1990, 2101)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TIME = (
    r"(?:[t ,]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]0+)?)? ?(?P<half>[ap]m)?"
    r" ?(?P<offset>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
_YEAR_LAST = re.compile(r"(?P<a>\d{1,2})[-/.](?P<b>\d{1,2})[-/.](?P<year>\d{4}|\d\d)" + _TIME)
_SPELLINGS = [
    re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})" + _TIME),
    re.compile(r"(?P<day>\d{1,2})[- ](?P<name>[a-z]{3,9})\.?[- ](?P<year>\d{4}|\d\d)" + _TIME),
    re.compile(r"(?P<name>[a-z]{3,9})\.? (?P<day>\d{1,2}),? (?P<year>\d{4})" + _TIME),
    _YEAR_LAST,
]


class _Stamp(NamedTuple):
    first: int
    second: int
    """Differs from `first` for a local time that the fall clock change repeats."""


def read_stamps(table: Table, column: str, meter_index: Ints, filled: Flags, options: ReadOptions) -> Ints:
    """Each row's instant. `filled` marks the rows that hold a reading; the others are placeholders."""
    zone = zone_named(options.timezone) if options.timezone else None
    order = _date_order(table.distinct(column)[0]) or options.date_order
    stamps, codes = table.parse_distinct(column, lambda text: _place(_parse(text, order), text, zone))
    first, second = np.array(stamps, dtype=np.int64).reshape(-1, 2).T
    instants: Ints = first[codes]
    if (first == second).all():
        return instants
    # For a time that the spring change skips, zoneinfo gives the two candidates in reverse order.
    skipped = (second < first)[codes]
    if (skipped & filled).any():
        cause = f"this local time does not exist in {zone}: the clocks went forward. Give times an offset."
        raise MeterFileError("no_such_time", cause, table.line(int(np.argmax(skipped & filled))), column)
    seen: set[tuple[int, int]] = set()
    repeated = np.flatnonzero((second > first)[codes])
    newest_first = (np.diff(instants) < 0).sum() > (np.diff(instants) > 0).sum()
    for row in repeated[::-1] if newest_first else repeated:
        key = (int(meter_index[row]), int(instants[row]))
        if key in seen:
            instants[row] = second[codes[row]]
        seen.add(key)
    return instants


def _date_order(texts: Iterable[str]) -> DateOrder | None:
    for text in texts:
        if text[:4].isdigit():
            continue
        if (match := _YEAR_LAST.fullmatch(_tidy(text))) and max(int(match["a"]), int(match["b"])) > 12:
            return "dmy" if int(match["a"]) > 12 else "mdy"
    return None


def _tidy(text: str) -> str:
    return " ".join(text.lower().split())


def _parse(text: str, order: DateOrder | None) -> datetime:
    if not text:
        raise ValueError("the time is empty.")
    if text.isascii() and text.isdigit() and len(text) in (9, 10):
        return datetime.fromtimestamp(int(text), UTC)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    match = next(filter(None, (spelling.fullmatch(_tidy(text)) for spelling in _SPELLINGS)), None)
    if match is None:
        raise ValueError(f"{quoted(text)} is not a time. Write it like 2027-07-13T14:00:00-04:00.")
    parts = match.groupdict()
    if "a" in parts:
        if order is None and int(parts["a"]) != int(parts["b"]):
            raise ValueError(
                f"{quoted(text)} could be month first or day first. Set the date-order option to mdy or dmy."
            )
        parts["month"], parts["day"] = (parts["b"], parts["a"]) if order == "dmy" else (parts["a"], parts["b"])
    try:
        return _assemble(parts)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{quoted(text)} is not a real date and time.") from error


def _assemble(parts: dict[str, str]) -> datetime:
    month = _MONTHS.index(parts["name"][:3]) + 1 if "name" in parts else int(parts["month"])
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    zone = None
    if offset := parts["offset"]:
        digits = re.sub(r"\D", "", offset).ljust(4, "0")
        shift = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
        zone = timezone(-shift if offset[0] == "-" else shift)
    day = datetime(year, month, int(parts["day"]), tzinfo=zone)
    if (hour, minute, second) == (24, 0, 0):
        return day + timedelta(days=1)
    return day.replace(hour=hour, minute=minute, second=second)


def _place(moment: datetime, text: str, zone: ZoneInfo | None) -> _Stamp:
    if moment.year not in _YEARS:
        raise ValueError(f"{quoted(text)} is outside the years {_YEARS[0]} to {_YEARS[-1]}.")
    if moment.second or moment.microsecond:
        raise ValueError(f"{quoted(text)} is not on a whole minute.")
    if moment.tzinfo is not None:
        return _Stamp(int(moment.timestamp()), int(moment.timestamp()))
    if zone is None:
        raise ValueError(
            f"{quoted(text)} has no UTC offset. Name its zone with the timezone option (--timezone America/New_York)."
        )
    return _Stamp(*(int(moment.replace(tzinfo=zone, fold=fold).timestamp()) for fold in (0, 1)))
