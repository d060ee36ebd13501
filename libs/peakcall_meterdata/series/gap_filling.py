"""What counts where a meter has a gap: an accepted estimate, and then the site's telemetry."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import lcm

import numpy as np

from peakcall_meterdata.series.arrays import Floats
from peakcall_meterdata.series.days import TEMPERATURE_METER, DayBlock, Meter, MeterDay, blocks_of, overlay, split_slots
from peakcall_meterdata.series.telemetry import TELEMETRY_METER

ESTIMATE_METER_PREFIX = "/estimate/"
"""With a meter's name after it, the meter that holds that one's accepted estimates."""
_NO_DAY = np.full(1, np.nan)


def is_substitute(meter: Meter) -> bool:
    return meter.name == TELEMETRY_METER or meter.name.startswith(ESTIMATE_METER_PREFIX)


@dataclass
class FilledBlocks:
    blocks: list[DayBlock]
    """The real ones, and after them corrections that fill their gaps."""
    estimated: set[str] = field(default_factory=set)
    reported: set[str] = field(default_factory=set)
    """The sites in which each kind counts."""


def without_substitutes(blocks: Sequence[DayBlock]) -> list[DayBlock]:
    kept = ((block, ~np.array([is_substitute(meter) for meter in block.meters])[block.meter_index]) for block in blocks)
    return [block.take(rows) for block, rows in kept if rows.any()]


def fill_gaps(blocks: Sequence[DayBlock]) -> FilledBlocks:
    sites = {meter.site for block in blocks for meter in block.meters if is_substitute(meter)}
    if not sites:
        return FilledBlocks(list(blocks))
    real: dict[str, dict[Meter, dict[int, Floats]]] = defaultdict(lambda: defaultdict(dict))
    estimates, reports = list[MeterDay](), list[MeterDay]()
    for each in (each for block in blocks for each in block if each.meter.site in sites):
        if is_substitute(each.meter):
            (reports if each.meter.name == TELEMETRY_METER else estimates).append(each)
        elif each.meter.name != TEMPERATURE_METER:
            real[each.meter.site][each.meter][each.day] = each.kwh
    estimated = []
    for (site, name), day, kwh in estimates:
        days = real[site][meter := Meter(site, name.removeprefix(ESTIMATE_METER_PREFIX))]
        before = days.get(day, _NO_DAY)
        days[day] = overlay(kwh, before)
        if np.isnan(days[day]).mean() < np.isnan(before).mean():
            estimated.append(MeterDay(meter, day, days[day]))
    reported = [fill for each in reports for fill in _fill(each, real[each.meter.site] or {Meter(each.meter.site): {}})]
    corrections = [*blocks_of(estimated), *blocks_of(reported)]
    return FilledBlocks(
        without_substitutes(blocks) + corrections, *({day.meter.site for day in days} for days in (estimated, reported))
    )


def _fill(reported: MeterDay, meters: dict[Meter, dict[int, Floats]]) -> list[MeterDay]:
    """The site's first meter gets the whole load, and any other gets none."""
    days = [known.get(reported.day, _NO_DAY) for known in meters.values()]
    slots = lcm(len(reported.kwh), *map(len, days))
    has_gap = np.isnan([split_slots(day, slots) for day in days]).any(axis=0)
    kwh = np.where(has_gap, split_slots(reported.kwh, slots), np.nan)
    if np.isnan(kwh).all():
        return []
    return [MeterDay(meter, reported.day, kwh * 0 + 0 if n else kwh) for n, meter in enumerate(sorted(meters))]
