"""Seasons, months and local clock times."""

import re
from datetime import date, datetime, time, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, PlainSerializer

from peakcall_core.findings import quoted
from peakcall_rules.basics.fields import Period, Strict, parse_date

ONE_DAY = timedelta(days=1)
SATURDAY, SUNDAY = 5, 6


def _month_day(value: object) -> tuple[int, int]:
    try:
        day = date.fromisoformat(f"2001-{value}")
    except ValueError:
        raise ValueError(f"{quoted(value)} is not a month and day of every year, like 05-01.") from None
    return day.month, day.day


def _clock_minutes(value: object) -> int:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)", str(value))
    minutes = int(match[1]) * 60 + int(match[2]) if match else None
    if minutes is None or minutes > 24 * 60:
        raise ValueError(f"{quoted(value)} is not a clock time from 00:00 to 24:00.")
    return minutes


MonthDay = Annotated[
    tuple[int, int], BeforeValidator(_month_day), PlainSerializer(lambda day: f"{day[0]:02}-{day[1]:02}")
]
ClockTime = Annotated[
    int,
    BeforeValidator(_clock_minutes, json_schema_input_type=str),
    PlainSerializer(lambda m: f"{m // 60:02}:{m % 60:02}", str),
]
"""A clock time is held as minutes since midnight on the local clock."""


class Season(Strict):
    """The same dates every year. A season that ends before it starts runs over New Year."""

    start: MonthDay
    end: MonthDay

    def around(self, day: date) -> Period | None:
        """Return the dates of the season that holds `day`, or None if `day` is out of season."""
        for year in (day.year, day.year - 1):
            end_year = year + 1 if self.end < self.start else year
            start, end = date(year, *self.start), date(end_year, *self.end)
            if start <= day <= end:
                return Period.model_construct(start=start, end=end)
        return None

    def __str__(self) -> str:
        return " to ".join(f"{date(2001, month, day):%B} {day}" for month, day in (self.start, self.end))


def at_clock(day: date, minutes: int, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone) + timedelta(minutes=minutes)


def next_month(day: date) -> date:
    """Return the first day of the month after `day`."""
    return (day.replace(day=28) + 4 * ONE_DAY).replace(day=1)


def month_of(day: date) -> Period:
    return Period(start=day.replace(day=1), end=next_month(day) - ONE_DAY)


def last_before(day: date, month_day: tuple[int, int]) -> date:
    """Return the last date with this month and day that is not after `day`."""
    year = day.year - 1 if month_day > (day.month, day.day) else day.year
    return date(year, *month_day)


def _month(value: object) -> date:
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])(-01)?", str(value)):
        raise ValueError(f"{quoted(value)} is not a month, like 2027-07.")
    return parse_date(f"{str(value)[:7]}-01")


Month = Annotated[
    date,
    BeforeValidator(_month, json_schema_input_type=str),
    PlainSerializer(lambda day: f"{day:%Y-%m}", str, when_used="json"),
]
"""A month is held as its first day."""
