"""A market's intervals of time, as bid, award and price files write them."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from math import ceil
from typing import Annotated, NamedTuple, Self, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, model_validator

from peakcall_core.findings import quoted
from peakcall_rules.basics.calendars import at_clock
from peakcall_rules.basics.fields import Day, Instant, Strict, refuse
from peakcall_rules.basics.money import ZERO, rounded
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.forms.reader import FilledForm, RowLocation

ONE_HOUR = timedelta(hours=1)
_REPEATED_HOUR = 25


def _hour_ending(value: object) -> int:
    match = re.fullmatch(r"(?:he[ _-]?)?(\d\d?)(?::00){0,2}(?:[.,]0+)?", str(value).strip().lower(), re.ASCII)
    if match is None or not 1 <= int(match[1]) <= _REPEATED_HOUR:
        raise ValueError(f"{quoted(value)} is not an hour ending from 1 to 25, like 15 or HE15.")
    return int(match[1])


# The schema lists text first, so a file's cell reaches the validator as it was typed.
HourEnding = Annotated[int, BeforeValidator(_hour_ending, json_schema_input_type=str | int)]


class TimedRow(Strict):
    start: Instant | None = Field(None, description="Like 2027-07-13 14:00, in the program's zone.")
    end: Instant | None = Field(None, description="Blank is an hour after the start.")
    date: Day | None = Field(None, description="With hour_ending, in place of start and end.")
    hour_ending: HourEnding | None = Field(None, description="1 to 24, on the clock. 25 is the fall's repeated hour.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.date is None) != (self.hour_ending is None) or (self.start is None) == (self.date is None):
            raise refuse("give either start, with its date and time, or date and hour_ending.", "start")
        if self.end and not (self.start and timedelta() < self.end - self.start <= 25 * ONE_HOUR):
            raise refuse("it must be after the start, by at most a day.", "end")
        return self

    def span(self, zone: ZoneInfo) -> tuple[datetime, datetime]:
        """Return the row's start and end in UTC. Raise a ValueError if the day has no such hour."""
        if self.start:
            return self.start.astimezone(UTC), (self.end or self.start.astimezone(UTC) + ONE_HOUR).astimezone(UTC)
        assert self.date
        assert self.hour_ending
        hours = [at_clock(self.date, 60 * n, zone) for n in range(24)]
        # A skipped hour's offset grows with its fold, and a repeated hour's shrinks.
        shifts = [hour.replace(fold=1).timestamp() - hour.timestamp() for hour in hours]
        if self.hour_ending == _REPEATED_HOUR and max(shifts) > 0:
            start = hours[shifts.index(max(shifts))].replace(fold=1).astimezone(UTC)
        elif self.hour_ending < _REPEATED_HOUR and shifts[self.hour_ending - 1] >= 0:
            start = hours[self.hour_ending - 1].astimezone(UTC)
        else:
            raise ValueError(f"{self.date} has no hour ending {self.hour_ending}.")
        return start, start + ONE_HOUR


T = TypeVar("T", bound=TimedRow)


def valid_spans(
    filled: FilledForm[T], zone: ZoneInfo, step_minutes: Callable[[T], int]
) -> Iterator[tuple[RowLocation, T, datetime, datetime]]:
    """Yield each row that begins and ends on a multiple of its step, with its times. Note the others as mistakes."""
    for place, row in filled.rows:
        try:
            start, end = row.span(zone)
        except ValueError as error:
            filled.note(place, Reason("hour_ending", "bad_value", str(error)))
            continue
        step = step_minutes(row)
        if any(edge.timestamp() % (step * 60) for edge in (start, end)):
            edges = "the hour" if step == 60 else f"a multiple of {step} minutes"
            filled.note(place, Reason("start", "bad_value", f"it must start and end on {edges}."))
        else:
            yield place, row, start, end


class ValuedInterval(NamedTuple):
    start: datetime
    end: datetime
    value: Decimal


def hours_of(start: datetime, end: datetime) -> list[tuple[datetime, datetime]]:
    """Split a span into hours, counted from its start. The last hour may be shorter."""
    count = ceil((end - start) / ONE_HOUR)
    return [(start + n * ONE_HOUR, min(start + (n + 1) * ONE_HOUR, end)) for n in range(count)]


def hourly_means(stretches: Sequence[ValuedInterval], start: datetime, end: datetime) -> list[Decimal] | None:
    """Return each hour's mean value, or None unless all of the time is covered. The intervals must not overlap."""
    means = []
    for first, last in hours_of(start, end):
        parts = [(max(int((min(last, b) - max(first, a)).total_seconds()), 0), value) for a, b, value in stretches]
        seconds = sum(length for length, _ in parts)
        if seconds < (last - first).total_seconds():
            return None
        means.append(rounded(sum((length * value for length, value in parts), ZERO) / seconds, 6))
    return means


def overlaid(under: Sequence[ValuedInterval], over: Sequence[ValuedInterval]) -> list[ValuedInterval]:
    """Return `over`, and what it leaves uncovered of `under`, in order. Neither list may overlap itself."""
    over, uncovered = sorted(over), []
    for start, end, value in under:
        at, n = start, bisect_right(over, start, key=lambda interval: interval.end)
        while n < len(over) and over[n].start < end:
            uncovered.append(ValuedInterval(at, over[n].start, value))
            at, n = over[n].end, n + 1
        uncovered.append(ValuedInterval(at, end, value))
    return sorted([*over, *(interval for interval in uncovered if interval.start < interval.end)])


def runs_of(stretches: Sequence[ValuedInterval], longest: timedelta) -> list[list[ValuedInterval]]:
    """Group the intervals that touch into runs, none of them longer than `longest`."""
    runs: list[list[ValuedInterval]] = []
    for interval in sorted(stretches):
        if runs and runs[-1][-1].end == interval.start and interval.end - runs[-1][0].start <= longest:
            runs[-1].append(interval)
        else:
            runs.append([interval])
    return runs
