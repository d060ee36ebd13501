"""The industry's usual checks. A reading that fails one is flagged, and is never dropped or changed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peakcall_meterdata.parsing.intervals.rows import ReadingRows
from peakcall_meterdata.series.arrays import Floats, Ints, run_starts
from peakcall_meterdata.series.days import DAY_SECONDS, HOUR_SECONDS, DayBlock, Meter

_SPIKE = 1.8
_ZERO_SECONDS, _FLAT_SECONDS, _FLAT_READINGS = 2 * HOUR_SECONDS, 4 * HOUR_SECONDS, 6
_VARYING_SHARE = 0.75
_SCALES = {1000: 2.0, 4: 1.15}
"""The ratios of a wrong unit, each with how far off a day's may be."""
_LEAST_DAYS = 3
_STAND_INS = [999, 9999, 99_999, 999_999, 999.9, 9999.9, 999.99, 9999.99, 999.999, 9999.999]

FLAG_SUMMARIES = {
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
    first = run_starts(rows.series)
    last, step = np.append(first[1:], len(rows)) - 1, np.diff(rows.value, append=np.nan)
    step[last] = np.nan
    yield from _runs(rows, step == 0, first)
    rises = np.add.reduceat(step > 0, first)
    # Twenty times the mean step, so that a load that is merely ramping up does not pass for a register.
    is_high = rows.value[first] * (last - first) > 20 * (rows.value[last] - rows.value[first])
    for n in np.flatnonzero(
        (rises >= np.maximum((last - first) // 2, 12)) & (np.add.reduceat(step < 0, first) == 0) & is_high
    ).tolist():
        yield _flag(rows, first[n], last[n], "looks_cumulative", "The readings only rise, as a register's do.")
    low = np.flatnonzero(rows.value <= -_STAND_INS[0])
    for row in low[np.isin(-rows.value[low], _STAND_INS)].tolist():
        yield _flag(rows, row, row, "stand_in_value", f"{rows.value[row]:g} often stands for a missing reading.")
    for n in np.flatnonzero(rows.start[last] > now).tolist() if now else ():
        row = first[n] + int(np.searchsorted(rows.start[first[n] : last[n] + 1], now or 0, "right"))
        yield _flag(rows, row, last[n], "future_readings", "These times had not come when the file did.")


def _runs(rows: ReadingRows, equals_next: np.ndarray, first: Ints) -> Iterator[QualityFlag]:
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
    """Days that are at least half full. Also gives what is usual for each meter, unless that is in doubt."""
    slots, count = block.kwh.shape[1], np.count_nonzero(~np.isnan(block.kwh), axis=1)
    full = np.flatnonzero(2 * count >= slots)
    size, count, index = np.abs(block.kwh[full]), count[full], block.meter_index[full]
    ordered, each, per_hour = np.sort(size, axis=1), np.arange(len(full)), slots / 24
    highest, third, low_kw = ordered[each, count - 1], ordered[each, count - 3], ordered[:, 0] * per_hour
    mean_kw = np.nansum(size, axis=1) / count * per_hour
    midnight = block.day[full] * DAY_SECONDS

    flags = []
    for n in np.flatnonzero((highest - third > _SPIKE * third) & (third > 0)).tolist():
        start = int(midnight[n]) + int(np.nanargmax(size[n])) * block.slot_seconds
        message = f"{highest[n]:g} kWh is {highest[n] / third[n] - 1:.0%} above the day's third highest interval."
        flags.append(QualityFlag(block.meters[index[n]], start, start + block.slot_seconds, "spike", message))

    own = np.array([_medians(index, values, len(block.meters)) for values in (mean_kw, low_kw)]).T
    known = np.array([earlier.get(meter, (np.nan, np.nan)) for meter in block.meters])
    has_known = ~np.isnan(known[:, 0])
    usual_mean, usual_low = np.where(has_known[:, None], known, own)[index].T
    with np.errstate(all="ignore"):
        ratio, low_ratio = mean_kw / usual_mean, low_kw / usual_low
        # A wrong unit moves the night's load too. A weekend does not.
        is_whole = (usual_low == 0) | (np.abs(np.log(low_ratio / ratio)) < np.log(1.6))
        is_odd = is_whole & np.any(
            [np.abs(np.abs(np.log(ratio)) - np.log(r)) < np.log(off) for r, off in _SCALES.items()], axis=0
        )
    for n in np.flatnonzero(is_odd).tolist():
        message = f"The day's mean is {mean_kw[n]:.4g} kW, and the usual one is {usual_mean[n]:.4g}."
        code = "scale_changed" if has_known[index[n]] else "odd_scale"
        flags.append(
            QualityFlag(block.meters[index[n]], int(midnight[n]), int(midnight[n]) + DAY_SECONDS, code, message)
        )
    own[index[is_odd & has_known[index]]] = np.nan
    return flags, {
        meter: TypicalDay(*pair) for meter, pair in zip(block.meters, own.tolist(), strict=True) if pair[0] > 0
    }


def _medians(index: Ints, values: Floats, count: int) -> Floats:
    """The lower one, which is a real day's. NaN for a meter with too few days."""
    days = np.bincount(index, minlength=count)
    ordered = np.append(values[np.lexsort((values, index))], np.nan)
    return ordered[np.where(days >= _LEAST_DAYS, np.cumsum(days) - days + (days - 1) // 2, -1)]


def check_registers(intervals: ReadingRows, registers: ReadingRows) -> Iterator[QualityFlag]:
    """A register that shares a row with a reading may be from its start or its end. The better fit counts."""
    if len(registers) < 2:
        return
    key = (intervals.series >> 2 << 33) + intervals.start
    kwh, seconds = (np.append(0, np.cumsum(each[np.argsort(key)])) for each in (intervals.value, intervals.seconds))
    key, moved = np.sort(key), np.diff(registers.value)
    at = (registers.series >> 2 << 33) + registers.start
    tolerance = 0.01 * np.abs(moved) + (0.02 if (registers.value % 1).any() else 1)
    fits = []
    for shift in (0, 1, -1):
        row = np.clip(np.searchsorted(key, at) + shift, 0, len(key))
        is_covered = (np.diff(seconds[row]) == np.diff(registers.start)) & (np.diff(registers.series) == 0)
        is_off = is_covered & (np.abs(np.diff(kwh[row]) - moved) > tolerance)
        fits += (
            [(is_off.sum() / is_covered.sum(), np.flatnonzero(is_off), np.diff(kwh[row]))] if is_covered.any() else []
        )
    _, off, summed = min(fits, key=lambda fit: fit[0], default=(0, [], []))
    for n in map(int, off):
        message = f"The intervals add up to {summed[n]:g} kWh, and the register moves by {moved[n]:g}."
        yield _flag(registers, n, n + 1, "register_differs", message)
