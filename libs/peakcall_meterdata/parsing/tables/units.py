"""A table's numbers in kWh, kW or °F, by the units and directions in its headings, rows and titles."""

from functools import partial

import numpy as np

from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.parsing.scan import IMPORT, POWER, REGISTER, UNITS, Scan
from peakcall_meterdata.parsing.tables.labels import Label, LabelPurpose, read_label
from peakcall_meterdata.parsing.tables.layout import Layout
from peakcall_meterdata.parsing.tables.titles import Titles
from peakcall_meterdata.parsing.values.cells import CachingParser, Cells
from peakcall_meterdata.series.arrays import Bools, Floats, Ints

_UNIT_NAMES = list(UNITS)
_FORMS, _FACTORS = (np.array(each) for each in zip(*UNITS.values(), strict=True))
_UNSTATED = -1
_HOTTEST_F = 150


class UnitReader:
    def __init__(self, scan: Scan, layout: Layout) -> None:
        self._scan, self._layout = scan, layout
        self._labels: list[Label] = []
        self.parsers = {
            column: CachingParser(partial(self._label, purpose)) for column, purpose in layout.labels.items()
        }

    def convert(self, cells: Cells, values: Floats, filled: Bools, titles: Titles) -> tuple[Floats, Ints, Bools]:
        """The values, their channels, and which to keep."""
        return self._in_degrees(cells, values) if self._scan.weather else self._in_kilo(cells, values, filled, titles)

    def _label(self, purpose: LabelPurpose, text: str) -> int:
        if (label := read_label(purpose, self._scan.options.directions or {}, text)) not in self._labels:
            self._labels.append(label)
        return self._labels.index(label)

    def _in_degrees(self, cells: Cells, values: Floats) -> tuple[Floats, Ints, Bools]:
        quantity = self._layout.quantities[0]
        if (unit := quantity.unit or self._scan.options.unit) not in ("F", "C"):
            raise MeterFileError(
                "unit_unknown", "the file gives no unit. Set the unit option to F or C.", column=quantity.column.name
            )
        fahrenheit = values * 1.8 + 32 if unit == "C" else values
        if (absurd := (np.abs(fahrenheit) > _HOTTEST_F).any(axis=1)).any():
            cause = (
                f"{np.nanmax(np.abs(values[absurd.argmax()])):g} is not an air temperature. Leave a missing one blank."
            )
            raise cells.error(int(absurd.argmax()), quantity.column.at, cause)
        return fahrenheit, np.array([[IMPORT * 4 + POWER]]), np.array([[True]])

    def _in_kilo(self, cells: Cells, values: Floats, filled: Bools, titles: Titles) -> tuple[Floats, Ints, Bools]:
        quantities, options = self._layout.quantities, self._scan.options
        unit = np.array([[_unit_number(each.unit) for each in quantities]])
        direction = np.array([[_or_unstated(each.direction) for each in quantities]])
        kept = np.array([[True]])
        for column, purpose in self._layout.labels.items():
            code = "unknown_direction" if purpose == "direction" else "unit_unknown"
            found = cells.parse(column.at, self.parsers[column], filled & kept[:, 0], code)[:, None]
            said = [(_unit_number(e.unit), _or_unstated(e.direction), e.is_skipped, e.is_missing) for e in self._labels]
            own_unit, own_direction, is_skipped, is_missing = (
                each.take(found) for each in np.array([*said, (_UNSTATED, _UNSTATED, 1, 0)]).T
            )
            if (skipped := int((is_skipped[:, 0] * filled * kept[:, 0]).sum())) > 0:
                template = "{count} rows were skipped, since they are not real electric energy, as their {names} shows."
                self._scan.notes.about("not_electricity", template, column.name, skipped)
            kept, values = kept & (is_skipped == 0), np.where(is_missing, np.nan, values)
            if (
                differs := ((unit != own_unit) & (np.minimum(unit, own_unit) > _UNSTATED) & kept).all(axis=1) & filled
            ).any():
                raise cells.error(
                    int(differs.argmax()), column.at, "this unit is not the one in the heading.", "unit_unknown"
                )
            unit, direction = (
                np.where(unit == _UNSTATED, own_unit, unit),
                np.where(direction == _UNSTATED, own_direction, direction),
            )
        if not titles.is_electric and (unit == _UNSTATED).all():
            self._scan.notes.say(
                "not_electricity", "A table was skipped, since its title gives a unit that is not electric."
            )
            kept = np.array([[False]])
        unit = np.where(unit == _UNSTATED, _unit_number(titles.unit or options.unit), unit)
        # Columns of one kind share the unit that any of them states.
        if len(quantities) > 1 and not self._layout.labels and len(stated := set(unit[unit > _UNSTATED].tolist())) == 1:
            unit = np.where(unit == _UNSTATED, stated.pop(), unit)
        if (unknown := (unit == _UNSTATED) & kept & ~np.isnan(values)).any():
            row, at = divmod(int(unknown.argmax()), len(quantities))
            cause = "the file gives no unit. Set the unit option (--unit kWh or kW), or put the unit in the heading."
            raise cells.error(row, quantities[at].column.at, cause, "unit_unknown")
        direction = np.where(direction == _UNSTATED, titles.direction or IMPORT, direction)
        form = np.where([[each.is_register for each in quantities]], REGISTER, _FORMS[np.maximum(unit, 0)])
        factor = _FACTORS[unit]
        return values if (factor == 1).all() else values * factor, direction * 4 + form, kept


def _unit_number(unit: str | None) -> int:
    return _UNIT_NAMES.index(unit) if unit in UNITS else _UNSTATED


def _or_unstated(direction: int | None) -> int:
    return _UNSTATED if direction is None else direction
