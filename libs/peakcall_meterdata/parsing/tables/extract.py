"""From a table's cells to readings, by its layout."""

import numpy as np

from peakcall_meterdata.parsing.scan import Scan, Understood
from peakcall_meterdata.parsing.tables.layout import Layout
from peakcall_meterdata.parsing.tables.meter_ids import MeterIdReader
from peakcall_meterdata.parsing.tables.reading_times import TimeReader
from peakcall_meterdata.parsing.tables.titles import Titles
from peakcall_meterdata.parsing.tables.units import UnitReader
from peakcall_meterdata.parsing.values.cells import INVALID, Cells
from peakcall_meterdata.parsing.values.clock_changes import NO_ZONE


class ReadingExtractor:
    """Arrays here are rows × the columns of readings, or broadcast to that."""

    def __init__(self, scan: Scan, layout: Layout, part: str, name: str, separator: str | None) -> None:
        self._scan, self.layout, self._part, self._separator = scan, layout, part, separator
        self._units, self._times = UnitReader(scan, layout), TimeReader(scan, layout)
        self._meters = MeterIdReader(scan, layout, name)
        self.time_parsers = self._times.stamp_parsers
        others = (*self._units.parsers, *self._meters.parsers, *self._times.parsers)
        self.text_columns = sorted({*(at for at, _ in self.time_parsers), *(each.at for each in others)})
        self.number_columns = [each.column.at for each in layout.quantities]

    def add(self, cells: Cells, titles: Titles) -> None:
        scan, layout = self._scan, self.layout
        cells.headings = [each.name for each in layout.columns]
        if len(units := {each.unit for each in layout.quantities}) == 1 and self._has_units_in_cells(cells):
            cells.numbers = cells.numbers.str.replace(rf"(?i)(\d)\s*{units.pop()}\s*$", "${1}")
        values = scan.numbers.read(cells, self._separator)
        filled = np.asarray(~np.isnan(values).all(axis=1))
        values, channel, kept = self._units.convert(cells, values, filled, titles)
        meter = self._meters.read(cells, filled & kept.any(axis=1), titles)
        wall, zone, seconds = self._times.read(cells, filled, titles)
        sides = [self._times.side(titles, each) for each in layout.quantities]
        wall, zone, kept = self._times.past_24_hours(
            cells, values, wall, zone, sides[0], kept & (meter != INVALID) & (zone > NO_ZONE)
        )
        origin = np.array(
            [
                scan.origin(self._part, each.column.name, side)
                for each, side in zip(layout.quantities, sides, strict=True)
            ]
        )
        keep = None if kept.all() else np.broadcast_to(kept, values.shape)

        def flat(array: np.ndarray) -> np.ndarray:
            whole = np.broadcast_to(array, values.shape)
            return whole.reshape(-1) if keep is None else whole[keep]

        if len(value := flat(values)):
            wall, zone = flat(wall), flat(zone)
            scan.clocks.watch(wall, zone, value, sides[0] == "end")
            scan.add(
                flat(meter), flat(channel), wall, zone, flat(seconds), value, flat(cells.lines[:, None]), flat(origin)
            )

    def describe(self, titles: Titles, kind: str, header_line: int | None) -> Understood:
        layout = self.layout
        roles = {column.name: role for column, role in layout.roles.items()}
        if len(many := [each.column.name for each in layout.quantities]) > 8:
            roles = {name: role for name, role in roles.items() if name not in set(many)} | {
                f"{many[0]} to {many[-1]}": roles[many[0]]
            }
        units = {each.unit or titles.unit or self._scan.options.unit or "each row's" for each in layout.quantities}
        side, zone = self._times.describe(titles)
        unit = "each row's" if "unit" in layout.labels.values() else ", ".join(sorted(units))
        shown = dict(list(roles.items())[:100])
        return Understood(
            self._part or None, kind, layout.shape, shown, unit, side, zone, header_line, separator=self._separator
        )

    def _has_units_in_cells(self, cells: Cells) -> bool:
        return not cells.numbers.dtype.is_float() and any(each.column.unit_in_cells for each in self.layout.quantities)
