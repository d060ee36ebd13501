"""Impossible readings: those over 1,000 times their site's usual peak, in either direction.

A meter's usual peak is the upper quartile of its days' peaks, so that neither a few bad days nor many idle ones set it.
A site's usual peak is the sum of its meters'.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from peakcall_meterdata.parsing.intervals.rows import ReadingRows
from peakcall_meterdata.series.arrays import Bools, Floats, Ints, run_starts
from peakcall_meterdata.series.days import DAY_SECONDS, HOUR_SECONDS, TEMPERATURE_METER, DayBlock, Meter

IMPOSSIBLE_RATIO = 1000
_LEAST_LIMIT_KW = 1000.0
"""A site that has only idled, such as a pump out of season, may start up without its readings being impossible."""
_GREATEST_LIMIT_KW = 1e9
"""No grid carries more, so a larger reading is impossible even at a site of which nothing else is known."""
_LEAST_DAYS = 3
"""With fewer days, a bad reading could be every day's peak, so the upper quartile of the readings stands in."""


@dataclass(frozen=True, slots=True)
class ImpossibleReading:
    """One reading, from `start` to `end` in seconds since 1970."""

    meter: Meter
    start: int
    end: int
    kwh: float
    usual_peak_kw: float

    @property
    def message(self) -> str:
        if abs(self.kwh) * HOUR_SECONDS / (self.end - self.start) <= IMPOSSIBLE_RATIO * self.usual_peak_kw:
            return f"{self.kwh:,.0f} kWh is more than any site can use or export."
        peak = f"{self.usual_peak_kw:,.2f}".rstrip("0").rstrip(".")
        return f"{self.kwh:,.0f} kWh is over {IMPOSSIBLE_RATIO:,} times the site's usual peak of {peak} kW."


def usual_peaks_kw(blocks: Sequence[DayBlock]) -> dict[Meter, float]:
    """Each meter's usual peak. Weather, and a meter that has only zeros, have none."""
    if not blocks:
        return {}
    meters = list(dict.fromkeys(meter for block in blocks for meter in block.meters))
    number = {meter: n for n, meter in enumerate(meters)}
    owners = [np.array([number[meter] for meter in block.meters], np.int64)[block.meter_index] for block in blocks]
    day_peaks = np.concatenate([_day_peaks_kw(block) for block in blocks])
    peaks, days = _upper_quartiles(np.concatenate(owners), day_peaks, len(meters))
    is_short = days < _LEAST_DAYS
    if is_short.any():
        short = [
            (block.take(is_short[owner]), owner[is_short[owner]]) for block, owner in zip(blocks, owners, strict=True)
        ]
        sizes_kw = np.concatenate([_sizes_kw(block).ravel() for block, _ in short])
        reading_owners = np.concatenate([np.repeat(owner, block.kwh.shape[1]) for block, owner in short])
        peaks[is_short] = _upper_quartiles(reading_owners, sizes_kw, len(meters))[0][is_short]
    return {
        meter: peak
        for meter, peak in zip(meters, peaks.tolist(), strict=True)
        if peak > 0 and meter.name != TEMPERATURE_METER
    }


def site_peaks_kw(meter_peaks_kw: Mapping[Meter, float]) -> dict[str, float]:
    peaks: dict[str, float] = defaultdict(float)
    for meter, peak in meter_peaks_kw.items():
        peaks[meter.site] += peak
    return dict(peaks)


def is_impossible(block: DayBlock, site_peaks: Mapping[str, float]) -> Bools:
    """Which of `block.kwh` are impossible. `site_peaks` is each site's usual peak in kW, where that is known."""
    limit_kwh = _limits_kw(block.meters, site_peaks)[block.meter_index, None] * (block.slot_seconds / HOUR_SECONDS)
    return (block.kwh > limit_kwh) | (block.kwh < -limit_kwh)


def impossible_readings(block: DayBlock, site_peaks: Mapping[str, float]) -> Iterator[ImpossibleReading]:
    for row, slot in np.argwhere(is_impossible(block, site_peaks)).tolist():
        meter, start = (
            block.meters[block.meter_index[row]],
            int(block.day[row]) * DAY_SECONDS + slot * block.slot_seconds,
        )
        yield ImpossibleReading(
            meter, start, start + block.slot_seconds, float(block.kwh[row, slot]), site_peaks.get(meter.site, np.inf)
        )


def without_impossible(block: DayBlock, site_peaks: Mapping[str, float]) -> DayBlock:
    """The block with a gap in place of each impossible reading."""
    impossible = is_impossible(block, site_peaks)
    return replace(block, kwh=np.where(impossible, np.nan, block.kwh)) if impossible.any() else block


def impossible_rows(rows: ReadingRows, earlier_peaks_kw: Mapping[Meter, float]) -> Iterator[ImpossibleReading]:
    """The same test on a file's rows, which are in order. A peak from earlier files overrules the file's own."""
    sizes_kw = np.abs(rows.value) * HOUR_SECONDS / rows.seconds
    suspects = np.flatnonzero(sizes_kw > _LEAST_LIMIT_KW)
    if not len(suspects):
        return
    first_rows, day_starts = run_starts(rows.series), run_starts(rows.series, rows.start // DAY_SECONDS)
    meters = [rows.meter(row) for row in first_rows.tolist()]
    owner = np.repeat(np.arange(len(meters)), np.diff(first_rows, append=len(rows)))
    peaks, days = _upper_quartiles(owner[day_starts], np.fmax.reduceat(sizes_kw, day_starts), len(meters))
    is_short = days < _LEAST_DAYS
    peaks[is_short] = _upper_quartiles(owner[is_short[owner]], sizes_kw[is_short[owner]], len(meters))[0][is_short]
    meter_peaks = {meter: earlier_peaks_kw.get(meter, peak) for meter, peak in zip(meters, peaks.tolist(), strict=True)}
    site_peaks = site_peaks_kw({meter: peak for meter, peak in meter_peaks.items() if peak > 0})
    for row in suspects[sizes_kw[suspects] > _limits_kw(meters, site_peaks)[owner[suspects]]].tolist():
        meter, start = meters[owner[row]], int(rows.start[row])
        yield ImpossibleReading(
            meter, start, start + int(rows.seconds[row]), float(rows.value[row]), site_peaks.get(meter.site, np.inf)
        )


def _limits_kw(meters: Iterable[Meter], site_peaks: Mapping[str, float]) -> Floats:
    peaks = [np.inf if meter.name == TEMPERATURE_METER else site_peaks.get(meter.site, np.inf) for meter in meters]
    return np.clip(IMPOSSIBLE_RATIO * np.array(peaks, np.float64), _LEAST_LIMIT_KW, _GREATEST_LIMIT_KW)


def _sizes_kw(block: DayBlock) -> Floats:
    return np.abs(block.kwh) * (HOUR_SECONDS / block.slot_seconds)


def _day_peaks_kw(block: DayBlock) -> Floats:
    peaks_kwh: Floats = np.fmax(np.fmax.reduce(block.kwh, axis=1), -np.fmin.reduce(block.kwh, axis=1))
    return peaks_kwh * (HOUR_SECONDS / block.slot_seconds)


def _upper_quartiles(owner: Ints, sizes: Floats, owners: int) -> tuple[Floats, Ints]:
    """For each owner, the upper quartile of its sizes above zero, or zero if it has none, and how many those are."""
    owner, sizes = owner[sizes > 0], sizes[sizes > 0]
    counts = np.bincount(owner, minlength=owners)
    by_owner, firsts = sizes[np.argsort(owner, kind="stable")], np.cumsum(counts) - counts
    quartiles = np.zeros(owners)
    # Owners with as many sizes make a table, and sorting its rows is many times faster than sorting by two keys.
    for count in np.unique(counts[counts > 0]).tolist():
        alike = np.flatnonzero(counts == count)
        quartiles[alike] = np.sort(by_owner[firsts[alike, None] + np.arange(count)])[:, 3 * (count - 1) // 4]
    return quartiles, counts
