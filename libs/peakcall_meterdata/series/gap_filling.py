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
"""This prefix and a meter's name together name the meter that holds its accepted estimates."""
_NO_DAY = np.full(1, np.nan)


def is_substitute(meter: Meter) -> bool:
    """Whether the meter holds estimates or telemetry, in place of real readings."""
    return meter.name == TELEMETRY_METER or meter.name.startswith(ESTIMATE_METER_PREFIX)


@dataclass
class FilledBlocks:
    blocks: list[DayBlock]
    """The blocks of real readings, and after them the corrections that fill their gaps."""
    estimated: set[str] = field(default_factory=set)
    """The sites in which an estimate fills a gap."""
    reported: set[str] = field(default_factory=set)
    """The sites in which telemetry fills a gap."""
    estimated_days: set[tuple[str, int]] = field(default_factory=set)
    """Each site of `estimated`, with each UTC day on which that is so."""
    reported_days: set[tuple[str, int]] = field(default_factory=set)


def without_substitutes(blocks: Sequence[DayBlock]) -> list[DayBlock]:
    kept = ((block, ~np.array([is_substitute(meter) for meter in block.meters])[block.meter_index]) for block in blocks)
    return [block.take(rows) for block, rows in kept if rows.any()]


def fill_gaps(blocks: Sequence[DayBlock]) -> FilledBlocks:
    sites = {meter.site for block in blocks for meter in block.meters if is_substitute(meter)}
    if not sites:
        return FilledBlocks(list(blocks))
    real: dict[str, dict[Meter, dict[int, Floats]]] = defaultdict(lambda: defaultdict(dict))
    estimates, reports = list[MeterDay](), list[MeterDay]()
    for meter_day in (meter_day for block in blocks for meter_day in block if meter_day.meter.site in sites):
        meter = meter_day.meter
        if meter.name == TELEMETRY_METER:
            reports.append(meter_day)
        elif is_substitute(meter):
            estimates.append(meter_day)
        elif meter.name != TEMPERATURE_METER:
            real[meter.site][meter][meter_day.day] = meter_day.kwh
    estimated = []
    for (site, name), day, kwh in estimates:
        meter = Meter(site, name.removeprefix(ESTIMATE_METER_PREFIX))
        days = real[site][meter]
        before = days.get(day, _NO_DAY)
        days[day] = overlay(kwh, before)
        if np.isnan(days[day]).mean() < np.isnan(before).mean():
            estimated.append(MeterDay(meter, day, days[day]))
    reported = []
    for report in reports:
        site = report.meter.site
        reported += _fill_from_telemetry(report, real[site] or {Meter(site): {}})
    corrections = [*blocks_of(estimated), *blocks_of(reported)]
    return FilledBlocks(
        without_substitutes(blocks) + corrections,
        estimated={meter_day.meter.site for meter_day in estimated},
        reported={meter_day.meter.site for meter_day in reported},
        estimated_days={(meter_day.meter.site, meter_day.day) for meter_day in estimated},
        reported_days={(meter_day.meter.site, meter_day.day) for meter_day in reported},
    )


def _fill_from_telemetry(reported: MeterDay, meters: dict[Meter, dict[int, Floats]]) -> list[MeterDay]:
    """The site's first meter gets the whole load, and any other gets none."""
    days = [known.get(reported.day, _NO_DAY) for known in meters.values()]
    slots = lcm(len(reported.kwh), *map(len, days))
    has_gap = np.isnan([split_slots(day, slots) for day in days]).any(axis=0)
    kwh = np.where(has_gap, split_slots(reported.kwh, slots), np.nan)
    if np.isnan(kwh).all():
        return []
    first, *others = sorted(meters)
    # Adding 0 turns -0.0 into 0.0, and NaN stays where there is nothing to fill.
    return [MeterDay(first, reported.day, kwh), *(MeterDay(meter, reported.day, kwh * 0 + 0) for meter in others)]
