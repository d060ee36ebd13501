"""From a meter's channels (import, export and net; as energy, power or a register) to one net series."""

from dataclasses import dataclass, replace

import numpy as np

from peakcall_meterdata.parsing.intervals.rows import ReadingRows
from peakcall_meterdata.parsing.notes import Notes
from peakcall_meterdata.parsing.scan import CHANNELS, ENERGY, EXPORT, IMPORT, NET, POWER, REGISTER
from peakcall_meterdata.series.arrays import Bools, Floats, Ints, run_starts
from peakcall_meterdata.series.days import HOUR_SECONDS


@dataclass(frozen=True)
class NetFlows:
    rows: ReadingRows
    """One series to a meter, in net kWh. NaN is where only one direction is known."""
    imported: Floats
    exported: Floats


def as_energy(rows: ReadingRows, notes: Notes) -> tuple[ReadingRows, ReadingRows]:
    """The intervals in kWh, and the registers that they can be checked against. A register alone gives intervals."""
    form = rows.series & 3
    if not form.any():
        return rows, rows.take(slice(0))
    rows = replace(rows, value=np.where(form == POWER, rows.value * rows.seconds / HOUR_SECONDS, rows.value))
    intervals, registers = rows.take(form != REGISTER), rows.take(form == REGISTER)
    is_alone = ~np.isin(registers.series >> 2, intervals.series[run_starts(intervals.series)] >> 2)
    if is_alone.any():
        intervals = intervals.joined([_differences(registers.take(is_alone), notes)]).in_order(notes)
    return intervals, registers.take(~is_alone)


def _differences(registers: ReadingRows, notes: Notes) -> ReadingRows:
    rows = replace(registers.take(slice(-1)), seconds=np.diff(registers.start), value=np.diff(registers.value).round(9))
    rows = rows.take(np.diff(registers.series) == 0)
    is_interval = HOUR_SECONDS % rows.seconds == 0
    falls = (rows.value < 0) & (rows.series % CHANNELS >> 2 != NET)
    if not is_interval.any():
        raise registers.error(0, "bad_interval", "the register is not read every hour or more often.")
    if falls.sum() > 1 + len(rows) // 10:
        cause = (
            "this was taken for a register, but it often falls. Name it in the columns option (--column NAME=value)."
        )
        raise rows.error(int(falls.argmax()), "bad_value", cause)
    for row in np.flatnonzero(falls).tolist():
        notes.about("register_fell", "The register of {names} falls {count} times. Each is a gap.", rows.meter(row).id)
    return rows.take(is_interval & ~falls)


def combine_channels(rows: ReadingRows, notes: Notes) -> NetFlows:
    channel = rows.series % CHANNELS
    whole = replace(rows, series=rows.series - channel)
    if channel.min() == channel.max() and channel[0] >> 2 != EXPORT:
        return NetFlows(whole, np.maximum(rows.value, 0), np.maximum(-rows.value, 0))
    order = np.argsort(whole.key, kind="stable")
    whole, channel = whole.take(order), channel[order]
    first = run_starts(whole.series, whole.start, whole.seconds)
    merged, row = whole.take(first), np.repeat(np.arange(len(first)), np.diff(np.append(first, len(whole))))
    merged.refuse_overlaps()
    meter = merged.series // CHANNELS - merged.series[0] // CHANNELS

    def flow(direction: int) -> Floats:
        """Energy outranks power, which may be a peak and not a mean."""
        values = np.full(len(merged), np.nan)
        for form in (REGISTER, POWER, ENERGY):
            own = channel == direction * 4 + form
            values[row[own]] = whole.value[own]
        return values

    taken, given, net = flow(IMPORT), flow(EXPORT), flow(NET)
    # Export is written as a size or, by some, with a minus sign. And a negative usage beside it is the same energy.
    given = np.where((np.bincount(meter, given > 0) == 0)[meter], np.abs(given), given)
    taken = np.where((taken < 0) & np.isclose(taken, -given), 0, taken)
    has_taken, has_given = ~np.isnan(taken), ~np.isnan(given)
    by_net = ~(has_taken & has_given) & ~np.isnan(net)
    taken, given = np.where(by_net, net, np.nan_to_num(taken)), np.where(by_net, 0, np.nan_to_num(given))
    is_half = (_is_due(meter, has_given, has_taken) | _is_due(meter, has_taken, has_given)) & ~by_net
    for each in np.unique(meter[is_half]).tolist():
        template = "{names}: {count} intervals have only one of import and export. Each is a gap in the net load."
        name = merged.meter(int(np.searchsorted(meter, each))).id
        notes.about(
            "direction_missing", template, name, int(is_half[slice(*np.searchsorted(meter, [each, each + 1]))].sum())
        )
    imported, exported = np.maximum(taken, 0) + np.maximum(-given, 0), np.maximum(given, 0) + np.maximum(-taken, 0)
    return NetFlows(replace(merged, value=np.where(is_half, np.nan, taken - given)), imported, exported)


def _is_due(meter: Ints, has: Bools, has_other: Bools) -> Bools:
    """Where a direction is missing although the file lists it as a rule, and not just when it flows."""
    seen = np.cumsum(has)
    has_begun = seen > (seen - has)[np.searchsorted(meter, meter)]
    as_a_rule = np.bincount(meter, has & has_other) > 0.75 * np.bincount(meter, has_other & has_begun)
    due: Bools = ~has & has_begun & as_a_rule[meter]
    return due
