"""A site's load in steps of any length, and what each step rests on."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import lcm
from typing import Literal

import numpy as np

from peakcall_meterdata.series.arrays import Floats, Ints
from peakcall_meterdata.series.days import DAY_SECONDS, DayBlock, Meter, joined_days, slots_by_meter
from peakcall_meterdata.series.gap_filling import ESTIMATE_METER_PREFIX
from peakcall_meterdata.series.telemetry import TELEMETRY_METER

Source = Literal["meter", "estimate", "telemetry"]


@dataclass(frozen=True)
class LoadSteps:
    kwh: Floats
    """Each step's energy, over the part of the step that is known."""
    seconds: dict[Source, Floats]
    """How much of each step is known from each source."""


def days_between(edges: Ints) -> range:
    """The UTC days that the steps touch. `edges` ascend, in seconds since 1970."""
    return range(int(edges[0]) // DAY_SECONDS, -(-int(edges[-1]) // DAY_SECONDS))


def load_in_steps(blocks: Sequence[DayBlock], site: str, meters: Sequence[str], edges: Ints) -> LoadSteps:
    """The sum of `meters`, as settlement counts it. A reading that straddles an edge is shared out."""
    days, slots = days_between(edges), lcm(24, *slots_by_meter(blocks).values())
    total = np.full(len(days) * slots, 0.0 if meters else np.nan)
    is_estimated = np.zeros(len(total), dtype=bool)
    for name in meters:
        real, estimate = (
            joined_days(blocks, Meter(site, meter_name), days, slots)
            for meter_name in (name, ESTIMATE_METER_PREFIX + name)
        )
        is_estimated |= np.isnan(real)
        total += np.where(np.isnan(real), estimate, real)
    reported, is_known = joined_days(blocks, Meter(site, TELEMETRY_METER), days, slots), ~np.isnan(total)
    slot = DAY_SECONDS // slots
    slot_edges = days.start * DAY_SECONDS + slot * np.arange(len(total) + 1)

    def summed(values: np.ndarray) -> Floats:
        so_far: Floats = np.interp(edges, slot_edges, np.append(0, np.cumsum(values)))
        return np.diff(so_far)

    shares: dict[Source, np.ndarray] = {
        "meter": is_known & ~is_estimated,
        "estimate": is_known & is_estimated,
        "telemetry": ~is_known & ~np.isnan(reported),
    }
    kwh = summed(np.nan_to_num(np.where(is_known, total, reported)))
    return LoadSteps(kwh, {source: summed(flags * slot).round(3) for source, flags in shares.items()})
