"""Seasons, holidays and local clock times."""

import re
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from holidays.countries.united_states import UnitedStates
from pydantic import BeforeValidator, PlainSerializer

from peakcall_meterdata.findings import quoted
from peakcall_rules.fields import Period, Strict

ONE_DAY = timedelta(days=1)
SATURDAY, SUNDAY = 5, 6

HolidayCalendar = Literal["us-federal", "none"]


def _month_day(value: object) -> tuple[int, int]:
    try:
        day = date.fromisoformat(f"2001-{value}")
    except ValueError:
        raise ValueError(f"{quoted(value)} is not a month and day of every year, like 05-01.") from None
    return day.month, day.day


def _clock_minutes(value: object) -> int:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)", str(value))
    if match is None or (minutes := int(match[1]) * 60 + int(match[2])) > 24 * 60:
        raise ValueError(f"{quoted(value)} is not a clock time from 00:00 to 24:00.")
    return minutes


MonthDay = Annotated[
    tuple[int, int], BeforeValidator(_month_day), PlainSerializer(lambda day: f"{day[0]:02}-{day[1]:02}")
]
ClockTime = Annotated[int, BeforeValidator(_clock_minutes), PlainSerializer(lambda m: f"{m // 60:02}:{m % 60:02}")]
"""Minutes on the local clock since midnight."""


class Season(Strict):
    """The same dates every year. One that ends before it starts runs over New Year."""

    start: MonthDay
    end: MonthDay

    def around(self, day: date) -> Period | None:
        for year in (day.year, day.year - 1):
            start, end = date(year, *self.start), date(year + (self.end < self.start), *self.end)
            if start <= day <= end:
                return Period.model_construct(start=start, end=end)
        return None

    def __str__(self) -> str:
        return " to ".join(f"{date(2001, month, day):%B} {day}" for month, day in (self.start, self.end))


def at_clock(day: date, minutes: int, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone) + timedelta(minutes=minutes)


def holiday_on(day: date, calendar: HolidayCalendar) -> str | None:
    return _holidays(calendar, day.year).get(day)


@cache
def _holidays(calendar: HolidayCalendar, year: int) -> dict[date, str]:
    if calendar == "none":
        return {}
    return dict(UnitedStates(years=year, observed=True, language="en_US"))  # type: ignore[no-untyped-call]
