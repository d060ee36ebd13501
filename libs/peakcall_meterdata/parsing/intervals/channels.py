"""From a meter's channels (import, export and net; as energy, power or a register) to one net series."""

from dataclasses import dataclass, replace

import numpy as np

from peakcall_meterdata.parsing.channel_numbers import (
    CHANNELS,
    ENERGY,
    EXPORT,
    IMPORT,
    NET,
    POWER,
    REGISTER,
    channel_number,
    direction_of,
    form_of,
    meter_and_direction_of,
)
from peakcall_meterdata.parsing.intervals.rows import ReadingRows
from peakcall_meterdata.parsing.notes import Notes
from peakcall_meterdata.series.arrays import Bools, Floats, Ints, run_starts
from peakcall_meterdata.series.days import HOUR_SECONDS


@dataclass(frozen=True)
class NetFlows:
    rows: ReadingRows
    """The rows hold one series for each meter, in net kWh. A value is NaN where only one direction is known."""
    imported: Floats
    exported: Floats


def as_energy(rows: ReadingRows, notes: Notes) -> tuple[ReadingRows, ReadingRows]:
    """The intervals in kWh, and the registers that they can be checked against. A register alone gives intervals."""
    form = form_of(rows.series)
    if not form.any():
        return rows, rows.take(slice(0))
    rows = replace(rows, value=np.where(form == POWER, rows.value * rows.seconds / HOUR_SECONDS, rows.value))
    intervals, registers = rows.take(form != REGISTER), rows.take(form == REGISTER)
    with_intervals = meter_and_direction_of(intervals.series[run_starts(intervals.series)])
    is_alone = ~np.isin(meter_and_direction_of(registers.series), with_intervals)
    if is_alone.any():
        intervals = intervals.joined([_differences(registers.take(is_alone), notes)]).in_order(notes)
    return intervals, registers.take(~is_alone)


def _differences(registers: ReadingRows, notes: Notes) -> ReadingRows:
    """The intervals between a register's readings. A fall, or a long wait, leaves a gap."""
    rows = replace(registers.take(slice(-1)), seconds=np.diff(registers.start), value=np.diff(registers.value).round(9))
    rows = rows.take(np.diff(registers.series) == 0)
    is_interval = HOUR_SECONDS % rows.seconds == 0
    falls = (rows.value < 0) & (direction_of(rows.series) != NET)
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
    by_meter = replace(rows, series=rows.series - channel)
    if channel.min() == channel.max() and direction_of(channel[0]) != EXPORT:
        return NetFlows(by_meter, np.maximum(rows.value, 0), np.maximum(-rows.value, 0))
    order = np.argsort(by_meter.key, kind="stable")
    by_meter, channel = by_meter.take(order), channel[order]
    first = run_starts(by_meter.series, by_meter.start, by_meter.seconds)
    merged, row = by_meter.take(first), np.repeat(np.arange(len(first)), np.diff(np.append(first, len(by_meter))))
    merged.refuse_overlaps()
    meter = merged.series // CHANNELS - merged.series[0] // CHANNELS

    def flow(direction: int) -> Floats:
        """One direction's values. Energy outranks power, which may be a peak and not a mean."""
        values = np.full(len(merged), np.nan)
        for form in (REGISTER, POWER, ENERGY):
            in_channel = channel == channel_number(direction, form)
            values[row[in_channel]] = by_meter.value[in_channel]
        return values

    import_kwh, export_kwh, net = flow(IMPORT), flow(EXPORT), flow(NET)
    # Some files write export with a minus sign. A negative usage beside an equal export is the same energy.
    export_kwh = np.where((np.bincount(meter, export_kwh > 0) == 0)[meter], np.abs(export_kwh), export_kwh)
    import_kwh = np.where((import_kwh < 0) & np.isclose(import_kwh, -export_kwh), 0, import_kwh)
    has_import, has_export = ~np.isnan(import_kwh), ~np.isnan(export_kwh)
    by_net = ~(has_import & has_export) & ~np.isnan(net)
    import_kwh, export_kwh = (
        np.where(by_net, net, np.nan_to_num(import_kwh)),
        np.where(by_net, 0, np.nan_to_num(export_kwh)),
    )
    lacks_direction = (
        _is_missing(meter, has_export, has_import) | _is_missing(meter, has_import, has_export)
    ) & ~by_net
    for number in np.unique(meter[lacks_direction]).tolist():
        template = "{names}: {count} intervals have only one of import and export. Each is a gap in the net load."
        begin, stop = np.searchsorted(meter, [number, number + 1]).tolist()
        notes.about("direction_missing", template, merged.meter(begin).id, int(lacks_direction[begin:stop].sum()))
    imported, exported = (
        np.maximum(import_kwh, 0) + np.maximum(-export_kwh, 0),
        np.maximum(export_kwh, 0) + np.maximum(-import_kwh, 0),
    )
    return NetFlows(
        replace(merged, value=np.where(lacks_direction, np.nan, import_kwh - export_kwh)), imported, exported
    )


def _is_missing(meter: Ints, has: Bools, has_other: Bools) -> Bools:
    """The rows that lack a direction, although the file lists it as a rule and not just when energy flows."""
    seen = np.cumsum(has)
    has_begun = seen > (seen - has)[np.searchsorted(meter, meter)]
    as_a_rule = np.bincount(meter, has & has_other) > 0.75 * np.bincount(meter, has_other & has_begun)
    is_missing: Bools = ~has & has_begun & as_a_rule[meter]
    return is_missing
