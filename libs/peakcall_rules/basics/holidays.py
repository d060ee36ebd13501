"""Holiday calendars: the two that the industry names, or a program's own list."""

import calendar
from datetime import date
from functools import cache
from typing import Annotated, Any, Literal, get_args

from holidays.countries.united_states import UnitedStates
from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from peakcall_core.findings import quoted
from peakcall_rules.basics.calendars import ONE_DAY, SUNDAY, MonthDay
from peakcall_rules.basics.fields import Name, Strict, did_you_mean, refuse

NamedCalendar = Literal["us-federal", "nerc", "none"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class Holiday(Strict):
    """A holiday falls on a fixed date, or on a month's nth weekday. An `nth` of -1 is the last."""

    name: Name
    on: MonthDay | None = None
    month: int | None = Field(None, ge=1, le=12)
    weekday: Weekday = "monday"
    nth: int = Field(1, ge=-1, le=4)
    sunday_moves_to_monday: bool = False

    @model_validator(mode="after")
    def _one_way(self) -> "Holiday":
        if (self.on is None) == (self.month is None) or self.nth == 0:
            raise refuse("give either `on`, or `month`, `weekday` and an `nth` of 1 to 4 or -1.")
        return self

    def in_year(self, year: int) -> date:
        if self.month:
            column = get_args(Weekday).index(self.weekday)
            days = [week[column] for week in calendar.Calendar().monthdayscalendar(year, self.month) if week[column]]
            return date(year, self.month, days[self.nth - 1] if self.nth > 0 else days[-1])
        assert self.on
        day = date(year, *self.on)
        return day + ONE_DAY if self.sunday_moves_to_monday and day.weekday() == SUNDAY else day


_HOLIDAY_LIST = TypeAdapter(tuple[Holiday, ...])
_NERC = _HOLIDAY_LIST.validate_python(
    [
        {"name": "New Year's Day", "on": "01-01", "sunday_moves_to_monday": True},
        {"name": "Memorial Day", "month": 5, "nth": -1},
        {"name": "Independence Day", "on": "07-04", "sunday_moves_to_monday": True},
        {"name": "Labor Day", "month": 9},
        {"name": "Thanksgiving Day", "month": 11, "weekday": "thursday", "nth": 4},
        {"name": "Christmas Day", "on": "12-25", "sunday_moves_to_monday": True},
    ]
)


def _calendar(value: Any) -> Any:
    if not isinstance(value, str):
        return _HOLIDAY_LIST.validate_python(value)
    if value not in get_args(NamedCalendar):
        raise ValueError(
            f"there is no holiday calendar {quoted(value)}. {did_you_mean(value, get_args(NamedCalendar))}"
        )
    return value


def _dump(value: Any) -> Any:
    return value if isinstance(value, str) else _HOLIDAY_LIST.dump_python(value, mode="json", exclude_defaults=True)


HolidayCalendar = Annotated[NamedCalendar | tuple[Holiday, ...], PlainValidator(_calendar), PlainSerializer(_dump)]


def holiday_on(day: date, holidays: HolidayCalendar) -> str | None:
    return _in_year(holidays, day.year).get(day)


@cache
def _in_year(holidays: HolidayCalendar, year: int) -> dict[date, str]:
    if holidays == "us-federal":
        return dict(UnitedStates(years=year, observed=True, language="en_US"))  # type: ignore[no-untyped-call]
    if holidays == "none":
        return {}
    listed = _NERC if holidays == "nerc" else holidays
    return {holiday.in_year(year): holiday.name for holiday in listed}
