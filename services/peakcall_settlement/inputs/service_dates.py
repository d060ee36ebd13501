"""Meters' dates of service, applied to their readings.

Outside its dates a meter reads zero while another meter of its site is in service, so that it neither adds to the
site's load nor leaves a gap in it. While none is in service, the site's load is unknown.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from peakcall_meterdata.series.arrays import Bools, Floats
from peakcall_meterdata.series.days import DAY_SECONDS, TEMPERATURE_METER, DayBlock, Meter, MeterDay, blocks_of
from peakcall_meterdata.series.gap_filling import ESTIMATE_METER_PREFIX, is_substitute


class InService(NamedTuple):
    """Both edges are in seconds since 1970. A slot is in service if it starts at `start` or later, and before `end`."""

    start: float = -np.inf
    end: float = np.inf

    def holds(self, instants: Floats) -> Bools:
        return (self.start <= instants) & (instants < self.end)


NEVER = InService(np.inf, -np.inf)
_ALWAYS = InService()


def within_service(blocks: Sequence[DayBlock], dates: Mapping[Meter, InService], days: Sequence[int]) -> list[DayBlock]:
    """No meter and day may be in `blocks` twice. Zeros are added for `days` alone."""
    if not dates:
        return list(blocks)
    masked = [block for block in (_without_readings_outside(block, dates) for block in blocks) if len(block.day)]
    meters_by_site: dict[str, set[Meter]] = defaultdict(set)
    for block in masked:
        for meter in (block.meters[index] for index in np.unique(block.meter_index).tolist()):
            if not is_substitute(meter) and meter.name != TEMPERATURE_METER:
                meters_by_site[meter.site].add(meter)
    needs_zeros = {meter for meters in meters_by_site.values() if len(meters) > 1 for meter in meters if meter in dates}
    if not needs_zeros:
        return masked

    untouched: list[DayBlock] = []
    days_by_meter: dict[Meter, dict[int, Floats]] = defaultdict(dict)
    for block in masked:
        rows = np.array([meter in needs_zeros for meter in block.meters])[block.meter_index]
        for meter, day, kwh in block.take(rows):
            days_by_meter[meter][day] = kwh
        if not rows.all():
            untouched.append(block.take(~rows))
    filled = [
        meter_day
        for meter, known in days_by_meter.items()
        for meter_day in _with_zeros(meter, known, meters_by_site[meter.site], dates, days)
    ]
    return [*untouched, *blocks_of(filled)]


def _without_readings_outside(block: DayBlock, dates: Mapping[Meter, InService]) -> DayBlock:
    """A meter's estimates share its dates. A meter that is never in service is left out."""
    real_meters = (Meter(site, name.removeprefix(ESTIMATE_METER_PREFIX)) for site, name in block.meters)
    start, end = np.array([dates.get(meter, _ALWAYS) for meter in real_meters]).T[:, block.meter_index]
    midnights = block.day * DAY_SECONDS
    rows = np.flatnonzero((midnights < start) | (end < midnights + DAY_SECONDS))
    if not len(rows):
        return block
    slot_starts = midnights[rows, None] + np.arange(0, DAY_SECONDS, block.slot_seconds)
    kwh = block.kwh.copy()
    kwh[rows] = np.where((start[rows, None] <= slot_starts) & (slot_starts < end[rows, None]), kwh[rows], np.nan)
    return DayBlock(block.meters, block.meter_index, block.day, kwh).take(start < end)


def _with_zeros(
    meter: Meter,
    known: Mapping[int, Floats],
    site_meters: set[Meter],
    dates: Mapping[Meter, InService],
    days: Sequence[int],
) -> Iterator[MeterDay]:
    no_readings = np.full(max(map(len, known.values())), np.nan)
    for day in sorted({*days, *known}):
        kwh = known.get(day, no_readings)
        slot_starts = day * DAY_SECONDS + np.arange(0.0, DAY_SECONDS, DAY_SECONDS // len(kwh))
        is_site_metered = np.any([dates.get(each, _ALWAYS).holds(slot_starts) for each in site_meters], axis=0)
        is_zero = is_site_metered & ~dates[meter].holds(slot_starts)
        if day in known or is_zero.any():
            yield MeterDay(meter, day, np.where(is_zero, 0.0, kwh))
