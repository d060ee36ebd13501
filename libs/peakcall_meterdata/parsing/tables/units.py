"""A table's numbers in kWh, kW or °F, by the units and directions in its headings, rows and titles."""

from functools import partial

import numpy as np

from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.parsing.channel_numbers import IMPORT, POWER, REGISTER, channel_number
from peakcall_meterdata.parsing.scan import UNITS, Scan
from peakcall_meterdata.parsing.tables.labels import Label, LabelPurpose, read_label
from peakcall_meterdata.parsing.tables.layout import Layout
from peakcall_meterdata.parsing.tables.titles import Titles
from peakcall_meterdata.parsing.values.cells import CachingParser, Cells
from peakcall_meterdata.series.arrays import Bools, Floats, Ints

_UNIT_NAMES = list(UNITS)
_FORMS, _FACTORS = (np.array(column) for column in zip(*UNITS.values(), strict=True))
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
        """The converted values, their channels, and which of them to keep."""
        return (
            self._in_degrees(cells, values) if self._scan.weather else self._in_kwh_or_kw(cells, values, filled, titles)
        )

    def _label(self, purpose: LabelPurpose, text: str) -> int:
        label = read_label(purpose, self._scan.options.directions or {}, text)
        if label not in self._labels:
            self._labels.append(label)
        return self._labels.index(label)

    def _in_degrees(self, cells: Cells, values: Floats) -> tuple[Floats, Ints, Bools]:
        quantity = self._layout.quantities[0]
        unit = quantity.unit or self._scan.options.unit
        if unit not in ("F", "C"):
            raise MeterFileError(
                "unit_unknown", "the file gives no unit. Set the unit option to F or C.", column=quantity.column.name
            )
        fahrenheit = values * 1.8 + 32 if unit == "C" else values
        if (absurd := (np.abs(fahrenheit) > _HOTTEST_F).any(axis=1)).any():
            cause = (
                f"{np.nanmax(np.abs(values[absurd.argmax()])):g} is not an air temperature. Leave a missing one blank."
            )
            raise cells.error(int(absurd.argmax()), quantity.column.at, cause)
        return fahrenheit, np.array([[channel_number(IMPORT, POWER)]]), np.array([[True]])

    def _in_kwh_or_kw(self, cells: Cells, values: Floats, filled: Bools, titles: Titles) -> tuple[Floats, Ints, Bools]:
        quantities, options = self._layout.quantities, self._scan.options
        unit = np.array([[_unit_number(quantity.unit) for quantity in quantities]])
        direction = np.array([[_or_unstated(quantity.direction) for quantity in quantities]])
        kept = np.array([[True]])
        for column, purpose in self._layout.labels.items():
            code = "unknown_direction" if purpose == "direction" else "unit_unknown"
            label_numbers = cells.parse(column.at, self.parsers[column], filled & kept[:, 0], code)[:, None]
            labels = [
                (_unit_number(label.unit), _or_unstated(label.direction), label.is_skipped, label.is_missing)
                for label in self._labels
            ]
            row_unit, row_direction, is_skipped, is_missing = (
                by_label.take(label_numbers) for by_label in np.array([*labels, (_UNSTATED, _UNSTATED, 1, 0)]).T
            )
            skipped = int((is_skipped[:, 0] * filled * kept[:, 0]).sum())
            if skipped:
                template = "{count} rows were skipped, since they are not real electric energy, as their {names} shows."
                self._scan.notes.about("not_electricity", template, column.name, skipped)
            kept, values = kept & (is_skipped == 0), np.where(is_missing, np.nan, values)
            differs = ((unit != row_unit) & (np.minimum(unit, row_unit) > _UNSTATED) & kept).all(axis=1) & filled
            if differs.any():
                cause = "this unit is not the one in the heading."
                raise cells.error(int(differs.argmax()), column.at, cause, "unit_unknown")
            unit, direction = (
                np.where(unit == _UNSTATED, row_unit, unit),
                np.where(direction == _UNSTATED, row_direction, direction),
            )
        if not titles.is_electric and (unit == _UNSTATED).all():
            self._scan.notes.say(
                "not_electricity", "A table was skipped, since its title gives a unit that is not electric."
            )
            kept = np.array([[False]])
        unit = np.where(unit == _UNSTATED, _unit_number(titles.unit or options.unit), unit)
        # Columns of one kind share the unit that any of them states.
        if len(quantities) > 1 and not self._layout.labels:
            stated = set(unit[unit > _UNSTATED].tolist())
            if len(stated) == 1:
                unit = np.where(unit == _UNSTATED, stated.pop(), unit)
        if (unknown := (unit == _UNSTATED) & kept & ~np.isnan(values)).any():
            row, at = divmod(int(unknown.argmax()), len(quantities))
            cause = "the file gives no unit. Set the unit option (--unit kWh or kW), or put the unit in the heading."
            raise cells.error(row, quantities[at].column.at, cause, "unit_unknown")
        direction = np.where(direction == _UNSTATED, titles.direction or IMPORT, direction)
        form = np.where([[quantity.is_register for quantity in quantities]], REGISTER, _FORMS[np.maximum(unit, 0)])
        factor = _FACTORS[unit]
        return values if (factor == 1).all() else values * factor, channel_number(direction, form), kept


def _unit_number(unit: str | None) -> int:
    return _UNIT_NAMES.index(unit) if unit in UNITS else _UNSTATED


def _or_unstated(direction: int | None) -> int:
    return _UNSTATED if direction is None else direction
