"""Estimates for a meter's gaps: a straight line over a short one, and like days for a long one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from itertools import groupby
from typing import Literal

import numpy as np

from peakcall_meterdata.series.arrays import Floats, true_runs

MAX_STRAIGHT_LINE_SECONDS = 2 * 3600
LIKE_DAYS = 3
SEARCH_DAYS = 60


@dataclass(frozen=True)
class MeterSeries:
    start: int
    slot: int
    kwh: Floats


@dataclass(frozen=True)
class Estimate:
    start: int
    end: int
    method: Literal["straight_line", "like_days", "none"]
    kwh: list[float]
    """Empty where there are too few like days."""
    source_days: list[date]


def estimate_gaps(
    series: MeterSeries,
    start: int,
    end: int,
    zone: tzinfo,
    is_working: Callable[[date], bool],
    may_serve: Callable[[date], bool],
) -> Iterator[Estimate]:
    """For what is missing between `start` and `end`. A gap is short or long by its whole length."""
    kwh, slot = series.kwh, series.slot
    first, last = (start - series.start) // slot, -((series.start - end) // slot)

    def local(number: int) -> datetime:
        return datetime.fromtimestamp(series.start + number * slot, zone)

    for a, b in true_runs(np.isnan(kwh)):
        wanted = range(max(a, first), min(b, last))
        if wanted and (b - a) * slot <= MAX_STRAIGHT_LINE_SECONDS and a > 0 and b < len(kwh):
            line = np.interp(wanted, [a - 1, b], [kwh[a - 1], kwh[b]]).round(6).tolist()
            yield Estimate(
                series.start + wanted.start * slot, series.start + wanted.stop * slot, "straight_line", line, []
            )
            continue
        for day, numbers in groupby(wanted, lambda number: local(number).date()):
            times = [local(number) for number in numbers]
            found = _like_days(series, times, lambda other: may_serve(other) and is_working(other) == is_working(day))  # noqa: B023
            span = int(times[0].timestamp()), int(times[-1].timestamp()) + slot
            if len(found) < LIKE_DAYS:
                yield Estimate(*span, "none", [], sorted(found))
            else:
                yield Estimate(*span, "like_days", np.mean([*found.values()], axis=0).round(6).tolist(), sorted(found))


def _like_days(series: MeterSeries, times: list[datetime], fits: Callable[[date], bool]) -> dict[date, Floats]:
    """The nearest that are whole at these clock times; of two as near, the earlier."""
    found: dict[date, Floats] = {}
    for shift in (timedelta(sign * days) for days in range(1, SEARCH_DAYS + 1) for sign in (-1, 1)):
        if len(found) < LIKE_DAYS and fits(day := times[0].date() + shift):
            numbers = (np.array([int((time + shift).timestamp()) for time in times]) - series.start) // series.slot
            if numbers.min() >= 0 and numbers.max() < len(series.kwh) and not np.isnan(series.kwh[numbers]).any():
                found[day] = series.kwh[numbers]
    return found
