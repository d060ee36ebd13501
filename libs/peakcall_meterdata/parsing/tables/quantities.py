"""Which of a table's columns hold energy, and whose."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from peakcall_core.findings import quoted
from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.ids import as_id
from peakcall_meterdata.parsing.channel_numbers import EXPORT, IMPORT, NET, POWER
from peakcall_meterdata.parsing.scan import UNITS
from peakcall_meterdata.parsing.tables import vocabulary as v
from peakcall_meterdata.parsing.tables.columns import Column
from peakcall_meterdata.parsing.tables.time_headings import Slot

_ROLES = {"value": None, "register": None, "import": IMPORT, "export": EXPORT, "net": NET}
_NOT_READINGS = (
    v.QUALITIES | v.ID_WORDS - {"usage", "delivery"} | {"row", "index", "idx", "seq", "line", "unnamed", "week", "type"}
)
_MEASURE = re.compile(
    r"\([^)]*\)|\[[^]]*]|(?<![a-z])("
    + "|".join(v.IMPORTS | v.EXPORTS | v.USAGES | v.GENERATIONS | {"net", "energy", "power", "[km]?wh", "[km]w"})
    + r")(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Quantity:
    column: Column
    unit: str | None
    direction: int | None
    """The direction, or None to leave it to the row or to a title."""
    is_register: bool = False
    meter: str | None = None
    slot: Slot | None = None
    moment: str | None = None
    """The column's heading, if that is a date, or a date and a time."""


def quantity_of(column: Column) -> Quantity:
    heading, unit = column.heading, column.heading.unit or column.unit_in_cells
    direction = heading.direction if heading.states_direction else None
    if column.role in _ROLES:
        return Quantity(
            column,
            unit,
            _ROLES[column.role] if column.role not in ("value", "register") else direction,
            column.role == "register",
        )
    is_register = heading.has(v.REGISTERS) or (heading.has({"read", "reads", "reading"}) and _only_rises(column))
    return Quantity(column, unit, direction, is_register and not _is_power(unit))


def _only_rises(column: Column) -> bool:
    try:
        values = [float(text.replace(",", "")) for text in column.texts[:50]]
    except ValueError:
        return False
    steps = [abs(b - a) for a, b in pairwise(values)]
    return (
        len(values) > 3 and values in (sorted(values), sorted(values, reverse=True)) and min(values) > 20 * max(steps)
    )


def _is_power(unit: str | None) -> bool:
    return unit is not None and UNITS[unit][0] == POWER


def find_temperature(columns: Sequence[Column]) -> list[Quantity]:
    numeric = [column for column in columns if column.kind in ("number", "empty") and column.role in (None, "value")]
    named = [
        column
        for column in numeric
        if column.role or column.heading.has({"temperature", "temp", "drybulb", "tmpf", "tmpc"})
    ]
    plain = [column for column in named if column.role] or [
        column for column in named if not column.heading.has({"dew", "wet", "feels", "apparent", "min", "max"})
    ]
    candidates = plain or [column for column in numeric if column.heading.words in ((), ("value",)) and column.texts]
    if len({tuple(column.heading.without({"f", "c"})) for column in candidates}) > 1 or (
        not plain and len(candidates) > 1
    ):
        raise _ambiguous_column_error(candidates)
    words = {"f": "F", "fahrenheit": "F", "degf": "F", "tmpf": "F", "c": "C", "celsius": "C", "degc": "C", "tmpc": "C"}
    return [
        Quantity(column, next((words[w] for w in column.heading.words if w in words), None), IMPORT)
        for column in candidates[:1]
    ]


def find_quantities(columns: Sequence[Column], has_ids: bool) -> list[Quantity]:
    """The columns of readings, among `columns` that have no other use."""
    if chosen := [column for column in columns if column.role in _ROLES]:
        return _best_per_channel(list(map(quantity_of, chosen)), has_ids, is_chosen=True)
    usable = [column for column in columns if not column.role and not column.heading.has(v.NOT_ENERGY | v.QUALITIES)]
    named = [
        column
        for column in usable
        if column.heading.is_about_energy
        and (
            column.kind in ("number", "empty")
            or (column.kind == "text" and (column.heading.unit or not column.heading.own_words))
        )
    ]
    rest = [
        column
        for column in usable
        if column.kind == "number" and column not in named and not column.heading.has(_NOT_READINGS)
    ]
    rest = [column for column in rest if not column.heading.is_about_time and not _counts_rows(column)]
    if not named or (not has_ids and all(column.heading.own_words and not column.heading.unit for column in named)):
        named = sorted([*named, *rest], key=lambda column: column.at)
    return _best_per_channel(list(map(quantity_of, named)), has_ids, is_chosen=False)


def _counts_rows(column: Column) -> bool:
    numbers = column.whole_numbers
    return (
        column.at == 0
        and bool(numbers)
        and numbers[0] < 2
        and numbers == list(range(numbers[0], numbers[0] + len(column.cells)))
    )


def _best_per_channel(candidates: list[Quantity], has_ids: bool, *, is_chosen: bool) -> list[Quantity]:
    """Keep one column for each meter and direction: energy before power, and a plain heading before any other."""
    whole = [quantity for quantity in candidates if is_chosen or not quantity.column.heading.has(v.PARTIAL_AMOUNTS)]
    if candidates and not whole:
        raise _ambiguous_column_error([quantity.column for quantity in candidates])
    names = {quantity.column: _meter_name(quantity.column) for quantity in whole}
    owners = {
        names[quantity.column]
        for quantity in whole
        if quantity.column.heading.own_words or not quantity.column.heading.words
    }
    is_plain = [
        not quantity.column.heading.own_words
        and quantity.column.heading.words
        and not quantity.column.heading.has(v.TOTALS)
        for quantity in whole
    ]
    has_plain = any(plain and quantity.column.texts for quantity, plain in zip(whole, is_plain, strict=True))
    if not has_ids and len(owners) > 1 and not has_plain:
        whole = [
            replace(quantity, meter=names[quantity.column])
            for quantity in whole
            if names[quantity.column] in owners and not quantity.column.heading.has({"total", "sum"})
        ]
    elif (
        not has_ids
        and len(whole) == 1
        and whole[0].column.heading.has(v.METERS)
        and any(map(str.isdigit, names[whole[0].column]))
    ):
        whole = [replace(whole[0], meter=names[whole[0].column])]
    groups: dict[tuple[str | None, int, bool], list[Quantity]] = defaultdict(list)
    for quantity in whole:
        groups[quantity.meter, quantity.direction or IMPORT, quantity.is_register].append(quantity)
    kept = []
    for group in groups.values():
        best = [quantity for quantity in group if _merit(quantity) == max(map(_merit, group))]
        if len({tuple(quantity.column.cells) for quantity in best}) > 1:
            raise _ambiguous_column_error([quantity.column for quantity in best])
        kept.append(best[0])
    # Power beside energy repeats it, or is its peak.
    has_energy = {
        quantity.meter
        for quantity in kept
        if not _is_power(quantity.unit) and not quantity.is_register and quantity.column.texts
    }
    return [
        quantity
        for quantity in kept
        if not (_is_power(quantity.unit) and quantity.meter in has_energy and quantity.direction in (None, NET))
    ]


def _merit(quantity: Quantity) -> tuple[bool, ...]:
    heading = quantity.column.heading
    is_power = _is_power(quantity.unit) or (not quantity.unit and heading.has({"demand", "power"}))
    at_the_meter = heading.has(v.IMPORTS | v.EXPORTS)
    is_named = heading.has(v.USAGES) and not is_power
    return (
        quantity.column.kind == "number",
        not is_power,
        at_the_meter,
        not heading.own_words,
        bool(quantity.unit),
        is_named,
    )


def _meter_name(column: Column) -> str:
    bare = " ".join(_MEASURE.sub(" ", column.name).split()).strip(" _-:,.")
    if not column.heading.words:
        return as_id(f"column {column.name}")
    return as_id(bare or column.name)


def _ambiguous_column_error(columns: Sequence[Column]) -> MeterFileError:
    names = ", ".join(quoted(column.name) for column in columns[:4])
    cause = f"it is not clear which column holds the readings, of {names}."
    return MeterFileError("column_unknown", f"{cause} Name it in the columns option (--column NAME=value).")
