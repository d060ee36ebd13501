"""Many sites' net load, in a table that gives the mean kW over any spans of time at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakcall_meterdata.series.arrays import Floats, Ints
from peakcall_meterdata.series.days import (
    ALL_SITES,
    DAY_SECONDS,
    HOUR_SECONDS,
    TEMPERATURE_METER,
    DayBlock,
    Meter,
    slots_by_meter,
    split_slots,
)


@dataclass(frozen=True)
class _Grid:
    """The readings of meters that share a slot length. Days are looked up, so a day without data costs little."""

    meter_sites: Ints
    """The meters' site numbers are in ascending order."""
    first_day: int
    rows: Ints
    """For each meter and day, this is the row of `kwh` that holds it. The last row and column stand for no data."""
    kwh: Floats

    def mean_kw(self, meters: Ints, starts: Ints, seconds: Ints) -> Floats:
        per_day = self.kwh.shape[1]
        slot = DAY_SECONDS // per_day
        first, ends = starts // slot, starts + seconds
        rows, flat = self.rows[meters] * per_day, self.kwh.ravel()
        kwh = np.zeros((len(meters), len(starts)))
        for step in range(int((-(-ends // slot) - first).max(initial=0))):
            # A reading that straddles an edge counts by the share of it that lies inside.
            number = first + step
            share = (np.minimum(ends, (number + 1) * slot) - np.maximum(starts, number * slot)) / slot
            # A span that has run out reads its first slot again at no weight, and so finds no new gap.
            number = np.where(share > 0, number, first)
            day = number // per_day - self.first_day
            day[(day < 0) | (day >= rows.shape[1])] = -1
            kwh += flat[rows[:, day] + number % per_day] * np.maximum(share, 0)
        kw: Floats = kwh * (HOUR_SECONDS / seconds)
        return kw


class LoadTable:
    def __init__(self, sites: Sequence[str], blocks: Sequence[DayBlock], *, weather: bool = False) -> None:
        """Build the table. Where blocks cover the same time, a later block corrects an earlier one.

        With `weather` the table holds temperatures instead, and a site that has none of its own takes those of `*`.
        """
        self.sites = sites
        self._number = {site: number for number, site in enumerate(sites)}
        if weather:
            self._number[ALL_SITES] = len(sites)
        slots = {
            meter: count
            for meter, count in slots_by_meter(blocks).items()
            if meter.site in self._number and (meter.name == TEMPERATURE_METER) == weather
        }
        self._read_from = np.arange(len(sites) + 1)
        if weather:
            self._read_from[:] = len(sites)
            with_weather = self.numbers([meter.site for meter in slots])
            self._read_from[with_weather] = with_weather
        self._grids = [
            self._grid([meter for meter in slots if slots[meter] == per_day], per_day, blocks)
            for per_day in sorted(set(slots.values()))
        ]

    def numbers(self, sites: Sequence[str]) -> Ints:
        return np.array([self._number[site] for site in sites], dtype=np.int64)

    def mean_kw(self, sites: Ints, starts: Ints, seconds: Ints) -> Floats:
        """Return sites × the shape of `starts`, summed over each site's meters, with NaN where a reading is missing."""
        sites = self._read_from[sites]
        flat_starts, flat_seconds = starts.ravel(), np.broadcast_to(seconds, starts.shape).ravel()
        total = np.zeros((len(sites), starts.size))
        metered = np.zeros(len(sites), dtype=bool)
        for grid in self._grids:
            first = np.searchsorted(grid.meter_sites, sites)
            count = np.searchsorted(grid.meter_sites, sites, side="right") - first
            metered |= count > 0
            for nth in range(int(count.max(initial=0))):
                has_nth_meter = count > nth
                total[has_nth_meter] += grid.mean_kw(first[has_nth_meter] + nth, flat_starts, flat_seconds)
        total[~metered] = np.nan
        return total.reshape(len(sites), *starts.shape)

    def _grid(self, meters: list[Meter], per_day: int, blocks: Sequence[DayBlock]) -> _Grid:
        meters.sort(key=lambda meter: (self._number[meter.site], meter.name))
        position = {meter: i for i, meter in enumerate(meters)}
        parts = []
        for block in blocks:
            index = np.array([position.get(meter, -1) for meter in block.meters], dtype=np.int64)[block.meter_index]
            in_grid = index >= 0
            if in_grid.any():
                kwh = block.kwh if in_grid.all() else block.kwh[in_grid]
                parts.append((index[in_grid], block.day[in_grid], split_slots(kwh, per_day)))
        first_day = min(int(day.min()) for _, day, _ in parts)
        last_day = max(int(day.max()) for _, day, _ in parts)
        stacked = np.concatenate([*(kwh for _, _, kwh in parts), np.full((1, per_day), np.nan)])
        rows = np.full((len(meters), last_day - first_day + 2), -1, dtype=np.int64)
        offset = 0
        for index, day, kwh in parts:
            new, old = offset + np.arange(len(kwh)), rows[index, day - first_day]
            again = old >= 0
            if again.any():
                # A later block wins, except where it has no reading.
                stacked[new[again]] = np.where(np.isnan(kwh[again]), stacked[old[again]], kwh[again])
            rows[index, day - first_day] = new
            offset += len(kwh)
        rows[rows < 0] = offset
        return _Grid(self.numbers([meter.site for meter in meters]), first_day, rows, stacked)
