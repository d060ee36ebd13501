"""The other party's file: a row for each interval, with whichever of its figures it has."""

from dataclasses import dataclass

import numpy as np

from peakcall_core.findings import Finding
from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.parsing.named_table import NamedReader, read_named_table
from peakcall_meterdata.series.arrays import Bools, Floats, Ints
from peakcall_meterdata.series.days import HOUR_SECONDS
from peakcall_rules.basics.hours import Hours

_FIGURES = ("baseline_kw", "load_kw", "performance_kw", "dispatched_kw", "imbalance_kwh", "net_charge")
_MAX_ROWS = 500_000


@dataclass(frozen=True)
class TheirFigures:
    starts: Ints
    ends: Ints
    figures: dict[str, Floats]
    """A figure is NaN where its cell is blank or its column is absent."""
    warnings: list[Finding]

    def hourly_kw(self, name: str, rows: Bools, hours: Hours, shift_seconds: int = 0) -> Floats:
        """Return each hour's mean over the time that `rows` cover. Several sites' rows for one time are summed."""
        moved = Hours(hours.zone, hours.day, hours.starts + shift_seconds, hours.seconds)
        known = rows & ~np.isnan(self.figures[name])
        overlap = moved.overlap_seconds(self.starts, self.ends) * known
        _, first_of_its_time = np.unique(np.where(known, self.starts, -1), return_index=True)
        covered = overlap[:, first_of_its_time].sum(axis=1)
        mean: Floats = overlap @ np.nan_to_num(self.figures[name]) / np.where(covered > 0, covered, np.nan)
        return mean

    def kwh(self, name: str, rows: Bools) -> float:
        return float(np.nansum((self.figures[name] * (self.ends - self.starts))[rows]) / HOUR_SECONDS)

    def has(self, name: str, rows: Bools) -> bool:
        return not np.isnan(self.figures[name][rows]).all()


def read_their_file(data: bytes, options: ReadOptions) -> TheirFigures:
    table = read_named_table(data, [["start"], ["baseline_kw", "performance_kw"]], _MAX_ROWS, options.encoding)
    if not table.rows:
        raise MeterFileError("no_readings", "the file has a header and no rows.")
    return table.read(options, _figures)


def _figures(reader: NamedReader) -> TheirFigures:
    figures = reader.numbers(_FIGURES)
    derived = figures["baseline_kw"] - figures["load_kw"]
    figures["performance_kw"] = np.where(np.isnan(figures["performance_kw"]), derived, figures["performance_kw"])
    sites = reader.ids("site", "site_id")
    starts = reader.instants("start", sites)
    if reader.has("end"):
        ends = reader.instants("end", sites, at_end=True)
    else:
        stated = (reader.options.interval_minutes or 0) * 60
        ends = starts + (stated or int(np.diff(np.unique(starts)).min(initial=HOUR_SECONDS)))
    _refuse_overlaps(reader.lines, sites, starts, ends)
    return TheirFigures(starts, ends, figures, reader.finish())


def _refuse_overlaps(lines: Ints, sites: Ints, starts: Ints, ends: Ints) -> None:
    empty = ends <= starts
    if empty.any():
        raise MeterFileError("bad_interval", "the row must end after it starts.", int(lines[np.argmax(empty)]))
    order = np.lexsort((starts, sites))
    overlap = (np.diff(sites[order]) == 0) & (starts[order][1:] < ends[order][:-1])
    if overlap.any():
        earlier, later = lines[order[np.argmax(overlap) :][:2]].tolist()
        cause = f"the row overlaps the one on line {earlier}. If they are for different sites, add a site column."
        raise MeterFileError("overlapping_readings", cause, later)
