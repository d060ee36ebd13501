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
    """Adds a table's readings to the scan. Its arrays are rows × the columns of readings, or broadcast to that."""

    def __init__(self, scan: Scan, layout: Layout, part: str, name: str, separator: str | None) -> None:
        self._scan, self.layout, self._part, self._separator = scan, layout, part, separator
        self._units, self._times = UnitReader(scan, layout), TimeReader(scan, layout)
        self._meters = MeterIdReader(scan, layout, name)
        self.time_parsers = self._times.stamp_parsers
        others = (*self._units.parsers, *self._meters.parsers, *self._times.parsers)
        self.text_columns = sorted({*(at for at, _ in self.time_parsers), *(column.at for column in others)})
        self.number_columns = [quantity.column.at for quantity in layout.quantities]

    def add(self, cells: Cells, titles: Titles) -> None:
        scan, layout = self._scan, self.layout
        cells.headings = [column.name for column in layout.columns]
        units = {quantity.unit for quantity in layout.quantities}
        if len(units) == 1 and self._has_units_in_cells(cells):
            cells.numbers = cells.numbers.str.replace(rf"(?i)(\d)\s*{units.pop()}\s*$", "${1}")
        values = scan.numbers.read(cells, self._separator)
        filled = np.asarray(~np.isnan(values).all(axis=1))
        values, channel, kept = self._units.convert(cells, values, filled, titles)
        meter = self._meters.read(cells, filled & kept.any(axis=1), titles)
        wall, zone, seconds = self._times.read(cells, filled, titles)
        sides = [self._times.side(titles, quantity) for quantity in layout.quantities]
        wall, zone, kept = self._times.past_24_hours(
            cells, values, wall, zone, sides[0], kept & (meter != INVALID) & (zone > NO_ZONE)
        )
        origin = np.array(
            [
                scan.origin(self._part, quantity.column.name, side)
                for quantity, side in zip(layout.quantities, sides, strict=True)
            ]
        )
        keep = None if kept.all() else np.broadcast_to(kept, values.shape)

        def flat(array: np.ndarray) -> np.ndarray:
            whole = np.broadcast_to(array, values.shape)
            return whole.reshape(-1) if keep is None else whole[keep]

        value = flat(values)
        if len(value):
            wall, zone = flat(wall), flat(zone)
            scan.clocks.watch(wall, zone, value, sides[0] == "end")
            scan.add(
                flat(meter), flat(channel), wall, zone, flat(seconds), value, flat(cells.lines[:, None]), flat(origin)
            )

    def describe(self, titles: Titles, kind: str, header_line: int | None) -> Understood:
        layout = self.layout
        roles = {column.name: role for column, role in layout.roles.items()}
        reading_headings = [quantity.column.name for quantity in layout.quantities]
        if len(reading_headings) > 8:
            roles = {name: role for name, role in roles.items() if name not in set(reading_headings)} | {
                f"{reading_headings[0]} to {reading_headings[-1]}": roles[reading_headings[0]]
            }
        units = {
            quantity.unit or titles.unit or self._scan.options.unit or "each row's" for quantity in layout.quantities
        }
        side, zone = self._times.describe(titles)
        unit = "each row's" if "unit" in layout.labels.values() else ", ".join(sorted(units))
        shown = dict(list(roles.items())[:100])
        return Understood(
            self._part or None, kind, layout.shape, shown, unit, side, zone, header_line, separator=self._separator
        )

    def _has_units_in_cells(self, cells: Cells) -> bool:
        return not cells.numbers.dtype.is_float() and any(
            quantity.column.unit_in_cells for quantity in self.layout.quantities
        )
