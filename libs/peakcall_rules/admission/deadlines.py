"""The last days to enroll and to correct, and the first day that a site can take part."""

from datetime import date

from peakcall_rules.basics.calendars import ONE_DAY, SATURDAY, last_before
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.holidays import HolidayCalendar, holiday_on
from peakcall_rules.programs.program import Program


def business_days_from(day: date, count: int, holidays: HolidayCalendar) -> date:
    """Return the day `count` business days after `day`. A negative count goes backward."""
    step = ONE_DAY if count > 0 else -ONE_DAY
    for _ in range(abs(count)):
        day += step
        while day.weekday() >= SATURDAY or holiday_on(day, holidays):
            day += step
    return day


def closing_day(program: Program, season: Period) -> date | None:
    closes = program.on(season.start).admission.closes
    return last_before(season.start, closes) if closes else None


def last_day_to_correct(program: Program, season: Period) -> date | None:
    admission = program.on(season.start).admission
    if admission.corrections_business_days is None:
        return None
    return business_days_from(season.start, -admission.corrections_business_days, admission.business_holidays)


def open_season(program: Program, today: date) -> Period:
    """Return the first season whose enrollment has not closed."""
    season = program.season_from(today)
    while today > (closing_day(program, season) or season.end):
        season = program.season_from(season.end + ONE_DAY)
    return season


def first_day(program: Program, wanted: date | None, today: date) -> date:
    """Return a site's first day, which is never before tomorrow: today's events were called without the site."""
    day = max(wanted or today, today + ONE_DAY)
    return max(day, program.season_from(day).start)
