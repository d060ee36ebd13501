"""The industry's usual checks. A reading that fails one is flagged, and is never dropped or changed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peakcall_meterdata.parsing.channel_numbers import meter_and_direction_of
from peakcall_meterdata.parsing.intervals.rows import ReadingRows
from peakcall_meterdata.quality.impossible import impossible_rows
from peakcall_meterdata.series.arrays import Floats, Ints, run_starts, series_time_key
from peakcall_meterdata.series.days import DAY_SECONDS, HOUR_SECONDS, DayBlock, Meter

_SPIKE_RATIO = 1.8
_ZERO_SECONDS, _FLAT_SECONDS, _FLAT_READINGS = 2 * HOUR_SECONDS, 4 * HOUR_SECONDS, 6
_VARYING_SHARE = 0.75
_WRONG_UNIT_RATIOS = {1000: 2.0, 4: 1.15}
"""The ratios that a wrong unit gives, each with the factor by which a day's ratio may differ from it."""
_LEAST_DAYS = 3
_PLACEHOLDERS = [999, 9999, 99_999, 999_999, 999.9, 9999.9, 999.99, 9999.99, 999.999, 9999.999]

FLAG_SUMMARIES = {
    "impossible_reading": (
        "{names}: {count} readings are over 1,000 times the site's usual peak. Each is a gap until it is accepted."
    ),
    "spike": "{names}: {count} days have a spike.",
    "zero_run": "{names}: {count} runs of zeros, at a meter that usually varies.",
    "flat_line": "{names}: {count} runs of one value, at a meter that usually varies.",
    "odd_scale": "{names}: {count} days are at about 4 or 1,000 times the usual use, or as far below. Check the unit.",
    "scale_changed": "{names}: {count} days are at about 4 or 1,000 times the use in earlier files, or as far below.",
    "register_differs": "{names}: {count} times, the intervals do not add up to the register.",
    "looks_cumulative": "{names}: the readings only rise. If they are a register's, set --column NAME=register.",
    "stand_in_value": "{names}: {count} readings are like -9999, which often stands for a missing one.",
    "future_readings": "{names}: there are readings in the future.",
}


@dataclass(frozen=True, slots=True)
class QualityFlag:
    """A doubt about a meter's readings from `start` to `end`, in seconds since 1970."""

    meter: Meter
    start: int
    end: int
    code: str
    message: str


class TypicalDay(NamedTuple):
    """A meter's median day."""

    mean_kw: float
    low_kw: float


def _flag(rows: ReadingRows, first: int, last: int, code: str, message: str) -> QualityFlag:
    return QualityFlag(
        rows.meter(first), int(rows.start[first]), int(rows.start[last] + rows.seconds[last]), code, message
    )


def check_rows(rows: ReadingRows, now: int | None) -> Iterator[QualityFlag]:
    """Flag constant runs, readings that only rise, placeholders such as -9999, and readings after `now`."""
    first = run_starts(rows.series)
    last, step = np.append(first[1:], len(rows)) - 1, np.diff(rows.value, append=np.nan)
    step[last] = np.nan
    yield from _flag_constant_runs(rows, step == 0, first)
    rises = np.add.reduceat(step > 0, first)
    # The first value must exceed twenty mean steps, so that a load that is ramping up does not pass for a register.
    is_high = rows.value[first] * (last - first) > 20 * (rows.value[last] - rows.value[first])
    only_rises = (rises >= np.maximum((last - first) // 2, 12)) & (np.add.reduceat(step < 0, first) == 0)
    for n in np.flatnonzero(only_rises & is_high).tolist():
        yield _flag(rows, first[n], last[n], "looks_cumulative", "The readings only rise, as a register's do.")
    low = np.flatnonzero(rows.value <= -_PLACEHOLDERS[0])
    for row in low[np.isin(-rows.value[low], _PLACEHOLDERS)].tolist():
        yield _flag(rows, row, row, "stand_in_value", f"{rows.value[row]:g} often stands for a missing reading.")
    if now:
        for n in np.flatnonzero(rows.start[last] > now).tolist():
            row = first[n] + int(np.searchsorted(rows.start[first[n] : last[n] + 1], now, "right"))
            yield _flag(rows, row, last[n], "future_readings", "These times had not come when the file did.")


def check_impossible(rows: ReadingRows, earlier_peaks_kw: Mapping[Meter, float]) -> Iterator[QualityFlag]:
    for reading in impossible_rows(rows, earlier_peaks_kw):
        yield QualityFlag(reading.meter, reading.start, reading.end, "impossible_reading", reading.message)


def _flag_constant_runs(rows: ReadingRows, equals_next: np.ndarray, first: Ints) -> Iterator[QualityFlag]:
    equals_next[:-1] &= np.diff(rows.start) == rows.seconds[:-1]
    begins, ends = np.flatnonzero(np.diff(equals_next, prepend=False)).reshape(-1, 2).T
    seconds, is_zero = rows.start[ends] + rows.seconds[ends] - rows.start[begins], rows.value[begins] == 0
    is_long = np.where(
        is_zero, seconds >= _ZERO_SECONDS, (seconds >= _FLAT_SECONDS) & (ends - begins >= _FLAT_READINGS - 1)
    )
    meter, counts = np.searchsorted(first, begins, "right") - 1, np.diff(np.append(first, len(rows)))
    # A meter's longest run does not count against its varying, however much of the file it is.
    longest = np.zeros(len(first), dtype=np.int64)
    np.maximum.at(longest, meter, ends - begins)
    others = counts - longest
    varies = (others >= 12) & (counts - np.add.reduceat(equals_next, first) > _VARYING_SHARE * others)
    for n in np.flatnonzero(is_long & varies[meter]).tolist():
        message = f"Every reading is {rows.value[begins[n]]:g} kWh for {seconds[n] / HOUR_SECONDS:g} hours."
        yield _flag(rows, begins[n], ends[n], "zero_run" if is_zero[n] else "flat_line", message)


def check_days(
    block: DayBlock, earlier: Mapping[Meter, TypicalDay]
) -> tuple[list[QualityFlag], dict[Meter, TypicalDay]]:
    """Flag spikes and wrong units, in the days that are at least half full.

    Also returns each meter's typical day, unless its scale differs from that of `earlier` files.
    """
    slots, count = block.kwh.shape[1], np.count_nonzero(~np.isnan(block.kwh), axis=1)
    full = np.flatnonzero(2 * count >= slots)
    size, count, index = np.abs(block.kwh[full]), count[full], block.meter_index[full]
    ordered, every_day, per_hour = np.sort(size, axis=1), np.arange(len(full)), slots / 24
    highest, third, low_kw = ordered[every_day, count - 1], ordered[every_day, count - 3], ordered[:, 0] * per_hour
    mean_kw = np.nansum(size, axis=1) / count * per_hour
    midnight = block.day[full] * DAY_SECONDS

    flags = []
    for n in np.flatnonzero((highest - third > _SPIKE_RATIO * third) & (third > 0)).tolist():
        start = int(midnight[n]) + int(np.nanargmax(size[n])) * block.slot_seconds
        message = f"{highest[n]:g} kWh is {highest[n] / third[n] - 1:.0%} above the day's third highest interval."
        flags.append(QualityFlag(block.meters[index[n]], start, start + block.slot_seconds, "spike", message))

    in_this_file = np.array([_medians(index, values, len(block.meters)) for values in (mean_kw, low_kw)]).T
    in_earlier_files = np.array([earlier.get(meter, (np.nan, np.nan)) for meter in block.meters])
    has_earlier = ~np.isnan(in_earlier_files[:, 0])
    usual_mean, usual_low = np.where(has_earlier[:, None], in_earlier_files, in_this_file)[index].T
    with np.errstate(all="ignore"):
        ratio, low_ratio = mean_kw / usual_mean, low_kw / usual_low
        # A wrong unit moves the night's load too. A weekend does not.
        moves_night_too = (usual_low == 0) | (np.abs(np.log(low_ratio / ratio)) < np.log(1.6))
        is_odd = moves_night_too & np.any(
            [
                np.abs(np.abs(np.log(ratio)) - np.log(unit_ratio)) < np.log(tolerance)
                for unit_ratio, tolerance in _WRONG_UNIT_RATIOS.items()
            ],
            axis=0,
        )
    for n in np.flatnonzero(is_odd).tolist():
        message = f"The day's mean is {mean_kw[n]:.4g} kW, and the usual one is {usual_mean[n]:.4g}."
        code = "scale_changed" if has_earlier[index[n]] else "odd_scale"
        flags.append(
            QualityFlag(block.meters[index[n]], int(midnight[n]), int(midnight[n]) + DAY_SECONDS, code, message)
        )
    in_this_file[index[is_odd & has_earlier[index]]] = np.nan
    return flags, {
        meter: TypicalDay(*pair) for meter, pair in zip(block.meters, in_this_file.tolist(), strict=True) if pair[0] > 0
    }


def _medians(index: Ints, values: Floats, count: int) -> Floats:
    """Each meter's lower median, which is a real day's value. It is NaN for a meter with too few days."""
    days = np.bincount(index, minlength=count)
    ordered = np.append(values[np.lexsort((values, index))], np.nan)
    return ordered[np.where(days >= _LEAST_DAYS, np.cumsum(days) - days + (days - 1) // 2, -1)]


def check_registers(intervals: ReadingRows, registers: ReadingRows) -> Iterator[QualityFlag]:
    """Flag the spans in which the intervals do not add up to the register's movement.

    A register that shares a row with a reading may be from its start or its end. The better fit counts.
    """
    if len(registers) < 2:
        return
    key = series_time_key(meter_and_direction_of(intervals.series), intervals.start)
    kwh, seconds = (np.append(0, np.cumsum(column[np.argsort(key)])) for column in (intervals.value, intervals.seconds))
    key, moved = np.sort(key), np.diff(registers.value)
    register_key = series_time_key(meter_and_direction_of(registers.series), registers.start)
    tolerance = 0.01 * np.abs(moved) + (0.02 if (registers.value % 1).any() else 1)
    fits = []
    for shift in (0, 1, -1):
        row = np.clip(np.searchsorted(key, register_key) + shift, 0, len(key))
        is_covered = (np.diff(seconds[row]) == np.diff(registers.start)) & (np.diff(registers.series) == 0)
        is_off = is_covered & (np.abs(np.diff(kwh[row]) - moved) > tolerance)
        if is_covered.any():
            fits.append((is_off.sum() / is_covered.sum(), np.flatnonzero(is_off), np.diff(kwh[row])))
    if not fits:
        return
    _, off, summed = min(fits, key=lambda fit: fit[0])
    for n in map(int, off):
        message = f"The intervals add up to {summed[n]:g} kWh, and the register moves by {moved[n]:g}."
        yield _flag(registers, n, n + 1, "register_differs", message)
