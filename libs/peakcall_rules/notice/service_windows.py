"""The hours in which a contract may be dispatched."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import get_args
from zoneinfo import ZoneInfo

from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.basics.fields import Id
from peakcall_rules.basics.holidays import Weekday
from peakcall_rules.basics.phrases import say_clock, say_length
from peakcall_rules.notice.kinds import Window

WEEK: tuple[Weekday, ...] = get_args(Weekday)


class ServiceWindow(Window):
    id: Id
    days: list[Weekday] = Field(list(WEEK), min_length=1, max_length=7)

    def __str__(self) -> str:
        days = "every day" if set(self.days) == set(WEEK) else ", ".join(day[:3].title() for day in self.days)
        return f"{say_clock(self.start)} to {say_clock(self.end)}, {days}"


def dispatch_violations(
    windows: Sequence[ServiceWindow], min_run_minutes: int | None, start: datetime, end: datetime, zone: ZoneInfo
) -> Iterator[Finding]:
    """Check an event against a contract's hours. Windows that touch, even over midnight, count as one."""
    first, covered_until = start.astimezone(zone).date(), start.timestamp()
    spans = [
        [at_clock(day, minutes, zone).timestamp() for minutes in (window.start, window.end)]
        for day in (first, first + ONE_DAY)
        for window in windows
        if WEEK[day.weekday()] in window.days
    ]
    for opens, closes in sorted(spans):
        if opens <= covered_until:
            covered_until = max(covered_until, closes)
    if windows and covered_until < end.timestamp():
        yield Finding("outside_window", f"Its contract is for {'; '.join(map(str, windows))}.")
    if min_run_minutes and end.timestamp() - start.timestamp() < min_run_minutes * 60:
        yield Finding("wrong_duration", f"Its minimum run time is {say_length(timedelta(minutes=min_run_minutes))}.")
