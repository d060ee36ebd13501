"""Dates and times as people and spreadsheets spell them."""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from peakcall_core.findings import quoted
from peakcall_meterdata.parsing.values.zones import offset_named
from peakcall_meterdata.series.days import DAY_SECONDS

EPOCH = date(1970, 1, 1)
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MOST_SECONDS_OFF = 5
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DATES = [
    re.compile(pattern + r"(?:$|[t ,:_-]+(?:at )?(?=\d))")
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?P<name>[a-z]{3,9})\.?,?[- /]?(?P<year>\d{4}|\d\d)",
        r"(?P<name>[a-z]{3,9})\.?[- ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[- ](?P<year>\d{4})",
        r"(?P<year>\d{4})[- ](?P<name>[a-z]{3,9})[- ](?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?=[t _-]\d)",
    )
]
_ISO = re.compile(r"(2\d{3})-(\d\d)-(\d\d)[T ]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?(Z|[+-]\d\d:\d\d)?", re.ASCII)
"""This pattern is a shortcut for the spelling that most files have."""
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?P<mark>[:.h]?)(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"[ :]?(?:(?P<half>[ap])\.?m?\.?(?![a-z]))?\*? ?(?P<zone>[a-z]{0,4} ?(?:[+-]\d\d?(?::?\d\d)?)?)"
)
_RANGE = re.compile(
    r" to | - | ?[–\u2014~] ?|(?<=[\dzZ])/(?=\d{4}-)|(?<=[\dmM])-(?=\d\d?:\d\d(?::\d\d)? ?(?:[apAP][mM])?$)"
)


class Moment(NamedTuple):
    date: tuple[int, int, int] | None
    """The year, month and day; or, if `is_unordered`, the three numbers as written."""
    second: int | None
    """The seconds since midnight."""
    offset: int | None = None
    """The seconds east of UTC."""
    is_unordered: bool = False


@lru_cache(8192)
def read_moment(text: str, as_number: bool = False) -> Moment:
    """Parse a date, a time of day, or both. Whether the date exists is not checked.

    A bare number counts as a time only with `as_number`.
    """
    if not text:
        raise ValueError("the time is empty.")
    if match := _ISO.fullmatch(text):
        year, month, day, hour, minute, second = map(int, match.groups("0")[:6])
        offset = offset_named(match[7].lower()) if match[7] else None
        if offset is not None or not match[7]:
            return Moment((year, month, day), hour * 3600 + minute * 60 + second, offset)
    moment = None
    if len(text) < 70 and text.replace("−", "-").isascii():
        tidy = " ".join(text.replace("−", "-").lower().split())
        if not re.fullmatch(r"\d+([.,]\d+)?", tidy):
            moment = _parse_spelled(tidy)
        elif as_number:
            moment = _parse_number(tidy)
    if moment is None:
        raise ValueError(f"{quoted(text)} is not a time. Write it like 2027-07-13T14:00:00-04:00.")
    return moment


def whole_minute(second: int, text: str) -> int:
    """Round to the minute, within five seconds. Files write a boundary as :59 or :01, and loggers are a little late."""
    rounded = (second + 30) // 60 * 60
    if abs(rounded - second) > _MOST_SECONDS_OFF:
        raise ValueError(f"{quoted(text)} is not on a whole minute.")
    return rounded


def moment_or_none(text: str, as_number: bool = False) -> Moment | None:
    if not any(map(str.isdigit, text[:24])):
        return None
    try:
        return read_moment(text, as_number)
    except ValueError:
        return None


def split_range(text: str) -> list[str]:
    """A range's start and end, or the text alone if it is no range."""
    return [half.strip() for half in _RANGE.split(text[:150], maxsplit=1)]


def is_dated(text: str, as_number: bool = False) -> bool:
    moment = moment_or_none(text, as_number) or moment_or_none(split_range(text)[0])
    return moment is not None and moment.date is not None


def _parse_spelled(text: str) -> Moment | None:
    text = _WEEKDAY.sub("", text)
    match = next(filter(None, (pattern.match(text) for pattern in _DATES)), None)
    if match is None:
        return _parse_clock(text, is_alone=True)
    rest = text[match.end() :]
    time = _parse_clock(rest, is_alone=False) if rest else Moment(None, None)
    parts = match.groupdict()
    if time is None or parts.get("name", "jan")[:3] not in MONTHS:
        return None
    if "a" in parts:
        return Moment((int(parts["a"]), int(parts["b"]), int(parts["year"])), time.second, time.offset, True)
    month = MONTHS.index(parts["name"][:3]) + 1 if "name" in parts else int(parts["month"])
    return Moment((full_year(int(parts["year"])), month, int(parts["day"])), time.second, time.offset)


def full_year(year: int) -> int:
    return year if year >= 100 else year + (1900 if year >= 90 else 2000)


def _parse_clock(text: str, *, is_alone: bool) -> Moment | None:
    match = _CLOCK.fullmatch(text)
    if match is None or (is_alone and match["mark"] not in (":", "h") and not match["half"]):
        return None
    hour, minute, second = (
        int(match["hour"]),
        int(match["minute"] or 0),
        float((match["second"] or "0").replace(",", ".")),
    )
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    offset = offset_named(match["zone"]) if match["zone"] else None
    # A time without a date may be as late as 25:00, which a day has when the clocks go back.
    if (
        minute > 59
        or second >= 60
        or hour * 60 + minute > (25 if is_alone else 24) * 60
        or (match["zone"] and offset is None)
    ):
        return None
    return Moment(None, hour * 3600 + minute * 60 + round(second), offset)


def _parse_number(text: str) -> Moment | None:
    """Parse compact digits, seconds or milliseconds since 1970, or a spreadsheet's days since 1900."""
    number = float(text.replace(",", "."))
    if re.fullmatch(r"(199|20\d)\d[01]\d[0-3]\d(\d{4}|\d{6})?", text):
        return _parse_spelled(f"{text[:4]}-{text[4:6]}-{text[6:8]} {text[8:]}".strip())
    for per_second in (1, 1000):
        if 6e8 < number / per_second < 4.2e9:
            return _since_1970(round(number / per_second), 0)
    if 32_000 < number < 74_000:
        moment = _since_1970(round((number - 25_569) * 1440) * 60, None)
        return moment._replace(second=None) if text.isdigit() else moment
    return None


def _since_1970(seconds: int, offset: int | None) -> Moment:
    day = EPOCH + timedelta(days=seconds // DAY_SECONDS)
    return Moment((day.year, day.month, day.day), seconds % DAY_SECONDS, offset)
