"""Read a meter file in peakcall's own layout: a row for each reading, with site, start and kwh."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from peakcall_meterdata.days import TEMPERATURE, DayBlock, Floats, Ints, Meter
from peakcall_meterdata.decoding import gunzip, to_utf8
from peakcall_meterdata.findings import Finding, MeterFileError
from peakcall_meterdata.ids import check_id
from peakcall_meterdata.intervals import HOUR_SECONDS, infer_seconds, some_of
from peakcall_meterdata.numbers import read_numbers
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.rows import MeterSummary, Rows
from peakcall_meterdata.stamps import read_stamps
from peakcall_meterdata.table import LINE, Column, Table, read_table

SITE = Column(["site", "site_id"], repetitive=True)
METER = Column(["meter", "meter_id"], required=False, repetitive=True)
STAMP = Column(["start", "end", "timestamp", "time"], repetitive=True)
VALUE = Column(["kwh", "wh", "mwh", "kw", "value"])

WEATHER = Column(["temperature_f", "temperature_c"])

_KWH_PER_UNIT = {"kwh": 1.0, "wh": 0.001, "mwh": 1000.0}


@dataclass(frozen=True)
class MeterFile:
    meters: list[MeterSummary]
    blocks: list[DayBlock]
    warnings: list[Finding]

    def intervals(self) -> dict[Meter, int]:
        """Each meter's latest interval in seconds, to read a later correction by."""
        return {Meter(each.site, each.meter or ""): each.interval_minutes * 60 for each in self.meters}


def read_meter_file(
    data: bytes,
    options: ReadOptions | None = None,
    known_seconds: Mapping[Meter, int] | None = None,
    *,
    weather: bool = False,
) -> MeterFile:
    """`known_seconds` gives meters' intervals from earlier files, for one too short to show its own.

    With `weather`, the file holds temperatures instead of energy.
    """
    options = options or ReadOptions()
    text, warnings = to_utf8(gunzip(data), options.encoding)
    table = read_table(text, [SITE, STAMP, WEATHER] if weather else [SITE, METER, STAMP, VALUE])
    if table.cells.is_empty():
        raise MeterFileError("no_readings", "the file has a header and no readings.")
    stamp_column, value_column = str(table.find(STAMP)), str(table.find(WEATHER if weather else VALUE))
    stamps = stamp_column if stamp_column in ("start", "end") else options.stamps
    if stamps is None:
        cause = "a time here could be a reading's start or its end. Set the stamps option (--stamps start)."
        raise MeterFileError("stamps_unknown", cause, column=stamp_column)
    unit = options.unit if value_column == "value" else value_column
    if unit is None:
        cause = "the file gives no unit. Set the unit option (--unit kWh), or name the column kwh."
        raise MeterFileError("unit_unknown", cause, column=value_column)

    meters, meter_index = _meters(table)
    values, found = read_numbers(table, value_column, options.decimal)
    warnings += found
    if weather:
        meters, unit = [Meter(meter.site, TEMPERATURE) for meter in meters], "kW"
        values = _fahrenheit(table, value_column, values)
    filled = ~np.isnan(values)
    if not filled.any():
        raise MeterFileError("no_readings", "every reading is blank.", column=value_column)
    stamp = read_stamps(table, stamp_column, meter_index, filled, options)
    has_both = stamp_column == "start" and "end" in table.cells.columns
    seconds = read_stamps(table, "end", meter_index, filled, options) - stamp if has_both else stamp * 0
    lines = table.cells[LINE].to_numpy().astype(np.int64)
    rows, found = Rows(meters, meter_index, stamp, seconds, values, lines).in_order()
    warnings += found
    if not has_both:
        rows, found = _with_intervals(rows, stamps == "end", options, known_seconds or {})
        warnings += found
    if not filled.all():
        rows = rows.take(~np.isnan(rows.value))
    if has_both:
        _refuse_odd_lengths(rows)
    rows.refuse_overlaps()
    rows = replace(rows, value=_to_kwh(rows, unit.lower()))

    summaries = rows.summaries()
    if gapped := [each.id for each in summaries if each.missing_intervals]:
        total = sum(each.missing_intervals for each in summaries)
        warnings.append(Finding("gaps", f"{total} intervals are missing, at {some_of(gapped)}."))
    return MeterFile(summaries, rows.packed(), warnings)


def _meters(table: Table) -> tuple[list[Meter], Ints]:
    sites, codes = table.parse_distinct(str(table.find(SITE)), check_id)
    found = [Meter(site) for site in sites]
    if column := table.find(METER):
        names, name_codes = table.parse_distinct(column, lambda name: name and check_id(name))
        pairs, codes = np.unique(codes * len(names) + name_codes, return_inverse=True)
        found = [Meter(sites[pair // len(names)], names[pair % len(names)]) for pair in pairs.tolist()]
    # Numbered in the file's order, so that a file already in order needs no sort.
    block_starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    distinct, first_block = np.unique(codes[block_starts], return_index=True)
    meters = list(dict.fromkeys(found[code] for code in distinct[np.argsort(first_block)].tolist()))
    number = {meter: i for i, meter in enumerate(meters)}
    return meters, np.array([number[meter] for meter in found], dtype=np.int64)[codes]


def _fahrenheit(table: Table, column: str, values: Floats) -> Floats:
    fahrenheit = values * 1.8 + 32 if column == "temperature_c" else values
    if (absurd := np.abs(fahrenheit) > 150).any():
        row = int(np.argmax(absurd))
        cause = f"{values[row]:g} is not an air temperature. Leave a missing one blank."
        raise MeterFileError("bad_value", cause, table.line(row), column)
    return fahrenheit


def _with_intervals(
    rows: Rows, stamped_at_end: bool, options: ReadOptions, known: Mapping[Meter, int]
) -> tuple[Rows, list[Finding]]:
    stated = options.interval_minutes and options.interval_minutes * 60
    if not stamped_at_end:
        seconds, warnings = infer_seconds(rows.meters, rows.meter_index, rows.start, rows.line, stated, known)
        return replace(rows, seconds=seconds), warnings
    # An end stamp's interval is the spacing before it, which is the spacing after it in reversed time.
    seconds, warnings = infer_seconds(
        rows.meters, rows.meter_index[::-1], -rows.start[::-1], rows.line[::-1], stated, known
    )
    return replace(rows, start=rows.start - seconds[::-1], seconds=seconds[::-1]), warnings


def _refuse_odd_lengths(rows: Rows) -> None:
    odd = (rows.seconds <= 0) | (HOUR_SECONDS % np.maximum(rows.seconds, 1) != 0)
    if odd.any():
        row = int(np.argmax(odd))
        cause = f"the reading lasts {rows.seconds[row] // 60} minutes, and an interval must divide an hour."
        raise MeterFileError("bad_interval", cause, int(rows.line[row]), "end")


def _to_kwh(rows: Rows, unit: str) -> Floats:
    if unit == "kw":
        return rows.value * rows.seconds / HOUR_SECONDS
    return rows.value if unit == "kwh" else rows.value * _KWH_PER_UNIT[unit]
