"""The other party's file: a row for each interval, with whichever of its figures it has."""

from dataclasses import dataclass

import numpy as np

from peakcall_meterdata.days import Flags, Floats, Ints
from peakcall_meterdata.decoding import gunzip, to_utf8
from peakcall_meterdata.findings import Finding, MeterFileError
from peakcall_meterdata.ids import check_id
from peakcall_meterdata.numbers import read_numbers
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.stamps import read_stamps
from peakcall_meterdata.table import Column, Table, read_table
from peakcall_rules.hours import HOUR, Hours

_FIGURES = ("baseline_kw", "load_kw", "performance_kw", "dispatched_kw", "imbalance_kwh", "net_charge")
_MAX_ROWS = 2_000_000


@dataclass(frozen=True)
class TheirFigures:
    starts: Ints
    ends: Ints
    figures: dict[str, Floats]
    """NaN where a cell is blank or the column is absent."""
    warnings: list[Finding]

    def overlap_seconds(self, hours: Hours) -> Ints:
        """Hours × rows."""
        ends = np.minimum((hours.starts + hours.seconds)[:, None], self.ends)
        overlap: Ints = np.maximum(ends - np.maximum(hours.starts[:, None], self.starts), 0)
        return overlap

    def hourly_kw(self, name: str, rows: Flags, hours: Hours, shift_seconds: int = 0) -> Floats:
        """Each hour's mean over the time that `rows` cover. Rows for the same time, such as sites', are summed."""
        moved = Hours(hours.zone, hours.day, hours.starts + shift_seconds, hours.seconds)
        known = rows & ~np.isnan(self.figures[name])
        overlap = self.overlap_seconds(moved) * known
        _, first_of_its_time = np.unique(np.where(known, self.starts, -1), return_index=True)
        covered = overlap[:, first_of_its_time].sum(axis=1)
        mean: Floats = overlap @ np.nan_to_num(self.figures[name]) / np.where(covered > 0, covered, np.nan)
        return mean

    def kwh(self, name: str, rows: Flags) -> float:
        return float(np.nansum((self.figures[name] * (self.ends - self.starts))[rows]) / HOUR)

    def has(self, name: str, rows: Flags) -> bool:
        return not np.isnan(self.figures[name][rows]).all()


def read_their_file(data: bytes, options: ReadOptions) -> TheirFigures:
    text, warnings = to_utf8(gunzip(data), options.encoding)
    times = [Column(["start"], repetitive=True), Column(["end"], required=False, repetitive=True)]
    site = Column(["site", "site_id"], required=False, repetitive=True)
    compared = Column(["baseline_kw", "performance_kw"])
    table = read_table(text, [*times, site, compared, *(Column([name], required=False) for name in _FIGURES)])
    count = table.cells.height
    if not 0 < count <= _MAX_ROWS:
        raise MeterFileError("no_readings", f"the file has {count:,} rows, and must have from 1 to {_MAX_ROWS:,}.")
    figures = {name: np.full(count, np.nan) for name in _FIGURES}
    for name in figures.keys() & set(table.cells.columns):
        figures[name], found = read_numbers(table, name, options.decimal, money=name == "net_charge")
        warnings += found
    derived = figures["baseline_kw"] - figures["load_kw"]
    figures["performance_kw"] = np.where(np.isnan(figures["performance_kw"]), derived, figures["performance_kw"])

    column = table.find(site)
    sites = table.parse_distinct(column, check_id)[1] if column else np.zeros(count, dtype=np.int64)
    starts = read_stamps(table, "start", sites, np.ones(count, dtype=bool), options)
    if "end" in table.cells.columns:
        ends = read_stamps(table, "end", sites, np.ones(count, dtype=bool), options)
    else:
        stated = options.interval_minutes and options.interval_minutes * 60
        ends = starts + (stated or int(np.diff(np.unique(starts)).min(initial=HOUR)))
    _refuse_overlaps(table, sites, starts, ends)
    return TheirFigures(starts, ends, figures, warnings)


def _refuse_overlaps(table: Table, sites: Ints, starts: Ints, ends: Ints) -> None:
    if (empty := ends <= starts).any():
        raise MeterFileError("bad_interval", "the row must end after it starts.", table.line(int(np.argmax(empty))))
    order = np.lexsort((starts, sites))
    if (overlap := (np.diff(sites[order]) == 0) & (starts[order][1:] < ends[order][:-1])).any():
        earlier, later = (table.line(row) for row in order[np.argmax(overlap) :][:2])
        cause = f"the row overlaps the one on line {earlier}. If they are for different sites, add a site column."
        raise MeterFileError("overlapping_readings", cause, later)
