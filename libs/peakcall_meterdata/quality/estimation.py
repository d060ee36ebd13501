"""Estimates for a meter's gaps: a straight line over a short one, and like days for a long one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from functools import partial
from itertools import groupby
from typing import Literal

import numpy as np

from peakcall_meterdata.series.arrays import Floats, true_runs

MAX_STRAIGHT_LINE_SECONDS = 2 * 3600
LIKE_DAYS = 3
SEARCH_DAYS = 60


@dataclass(frozen=True)
class MeterSeries:
    """Consecutive readings of `slot` seconds each, from `start` in seconds since 1970. NaN is a gap."""

    start: int
    slot: int
    kwh: Floats


@dataclass(frozen=True)
class Estimate:
    start: int
    end: int
    method: Literal["straight_line", "like_days", "none"]
    kwh: list[float]
    """The estimated readings. There are none where there are too few like days."""
    source_days: list[date]


def estimate_gaps(
    series: MeterSeries,
    start: int,
    end: int,
    zone: tzinfo,
    is_working: Callable[[date], bool],
    may_serve: Callable[[date], bool],
) -> Iterator[Estimate]:
    """Estimate what is missing between `start` and `end`. A gap is short or long by its whole length."""
    kwh, slot = series.kwh, series.slot
    first, last = (start - series.start) // slot, -((series.start - end) // slot)

    def local(number: int) -> datetime:
        return datetime.fromtimestamp(series.start + number * slot, zone)

    def is_like(day: date, other: date) -> bool:
        return may_serve(other) and is_working(other) == is_working(day)

    for gap_start, gap_stop in true_runs(np.isnan(kwh)):
        wanted = range(max(gap_start, first), min(gap_stop, last))
        if (
            wanted
            and (gap_stop - gap_start) * slot <= MAX_STRAIGHT_LINE_SECONDS
            and gap_start > 0
            and gap_stop < len(kwh)
        ):
            line = np.interp(wanted, [gap_start - 1, gap_stop], [kwh[gap_start - 1], kwh[gap_stop]]).round(6).tolist()
            yield Estimate(
                series.start + wanted.start * slot, series.start + wanted.stop * slot, "straight_line", line, []
            )
            continue
        for day, numbers in groupby(wanted, lambda number: local(number).date()):
            times = [local(number) for number in numbers]
            like_days = _like_days(series, times, partial(is_like, day))
            span = int(times[0].timestamp()), int(times[-1].timestamp()) + slot
            if len(like_days) < LIKE_DAYS:
                yield Estimate(*span, "none", [], sorted(like_days))
            else:
                yield Estimate(
                    *span, "like_days", np.mean([*like_days.values()], axis=0).round(6).tolist(), sorted(like_days)
                )


def _like_days(series: MeterSeries, times: list[datetime], fits: Callable[[date], bool]) -> dict[date, Floats]:
    """The nearest days that have every reading at these clock times. Of two as near, the earlier comes first."""
    kwh_by_day: dict[date, Floats] = {}
    for shift in (timedelta(sign * days) for days in range(1, SEARCH_DAYS + 1) for sign in (-1, 1)):
        day = times[0].date() + shift
        if len(kwh_by_day) < LIKE_DAYS and fits(day):
            numbers = (np.array([int((time + shift).timestamp()) for time in times]) - series.start) // series.slot
            if numbers.min() >= 0 and numbers.max() < len(series.kwh) and not np.isnan(series.kwh[numbers]).any():
                kwh_by_day[day] = series.kwh[numbers]
    return kwh_by_day
