"""Which of a table's columns hold energy, and whose."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from peakcall_core.findings import quoted
from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.ids import as_id
from peakcall_meterdata.parsing.scan import EXPORT, IMPORT, NET, POWER, UNITS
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
    """None leaves it to the row, or to a title."""
    is_register: bool = False
    meter: str | None = None
    slot: Slot | None = None
    moment: str | None = None
    """A heading that is a date, or a date and a time."""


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
    numeric = [each for each in columns if each.kind in ("number", "empty") and each.role in (None, "value")]
    named = [
        each for each in numeric if each.role or each.heading.has({"temperature", "temp", "drybulb", "tmpf", "tmpc"})
    ]
    plain = [each for each in named if each.role] or [
        each for each in named if not each.heading.has({"dew", "wet", "feels", "apparent", "min", "max"})
    ]
    found = plain or [each for each in numeric if each.heading.words in ((), ("value",)) and each.texts]
    if len({tuple(each.heading.without({"f", "c"})) for each in found}) > 1 or (not plain and len(found) > 1):
        raise _which(found)
    words = {"f": "F", "fahrenheit": "F", "degf": "F", "tmpf": "F", "c": "C", "celsius": "C", "degc": "C", "tmpc": "C"}
    return [
        Quantity(each, next((words[w] for w in each.heading.words if w in words), None), IMPORT) for each in found[:1]
    ]


def find_quantities(columns: Sequence[Column], has_ids: bool) -> list[Quantity]:
    """`columns` are those that have no other use."""
    if chosen := [each for each in columns if each.role in _ROLES]:
        return _one_of_each(list(map(quantity_of, chosen)), has_ids, is_chosen=True)
    usable = [each for each in columns if not each.role and not each.heading.has(v.NOT_ENERGY | v.QUALITIES)]
    named = [
        each
        for each in usable
        if each.heading.is_about_energy
        and (
            each.kind in ("number", "empty")
            or (each.kind == "text" and (each.heading.unit or not each.heading.own_words))
        )
    ]
    rest = [
        each for each in usable if each.kind == "number" and each not in named and not each.heading.has(_NOT_READINGS)
    ]
    rest = [each for each in rest if not each.heading.is_about_time and not _counts_rows(each)]
    if not named or (not has_ids and all(each.heading.own_words and not each.heading.unit for each in named)):
        named = sorted([*named, *rest], key=lambda each: each.at)
    return _one_of_each(list(map(quantity_of, named)), has_ids, is_chosen=False)


def _counts_rows(column: Column) -> bool:
    numbers = column.whole_numbers
    return (
        column.at == 0
        and bool(numbers)
        and numbers[0] < 2
        and numbers == list(range(numbers[0], numbers[0] + len(column.cells)))
    )


def _one_of_each(found: list[Quantity], has_ids: bool, *, is_chosen: bool) -> list[Quantity]:
    """For each meter and direction: energy before power, and a heading that is plain before one that is not."""
    whole = [each for each in found if is_chosen or not each.column.heading.has(v.PARTIAL_AMOUNTS)]
    if found and not whole:
        raise _which([each.column for each in found])
    names = {each.column: _meter_name(each.column) for each in whole}
    owners = {names[each.column] for each in whole if each.column.heading.own_words or not each.column.heading.words}
    is_plain = [
        not each.column.heading.own_words and each.column.heading.words and not each.column.heading.has(v.TOTALS)
        for each in whole
    ]
    has_plain = any(plain and each.column.texts for each, plain in zip(whole, is_plain, strict=True))
    if not has_ids and len(owners) > 1 and not has_plain:
        whole = [
            replace(each, meter=names[each.column])
            for each in whole
            if names[each.column] in owners and not each.column.heading.has({"total", "sum"})
        ]
    elif (
        not has_ids
        and len(whole) == 1
        and whole[0].column.heading.has(v.METERS)
        and any(map(str.isdigit, names[whole[0].column]))
    ):
        whole = [replace(whole[0], meter=names[whole[0].column])]
    groups: dict[tuple[str | None, int, bool], list[Quantity]] = defaultdict(list)
    for each in whole:
        groups[each.meter, each.direction or IMPORT, each.is_register].append(each)
    kept = []
    for group in groups.values():
        best = [each for each in group if _merit(each) == max(map(_merit, group))]
        if len({tuple(each.column.cells) for each in best}) > 1:
            raise _which([each.column for each in best])
        kept.append(best[0])
    # Power beside energy repeats it, or is its peak.
    has_energy = {
        each.meter for each in kept if not _is_power(each.unit) and not each.is_register and each.column.texts
    }
    return [
        each
        for each in kept
        if not (_is_power(each.unit) and each.meter in has_energy and each.direction in (None, NET))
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
    return as_id(
        bare if bare and column.heading.words else column.name if column.heading.words else f"column {column.name}"
    )


def _which(columns: Sequence[Column]) -> MeterFileError:
    names = ", ".join(quoted(each.name) for each in columns[:4])
    cause = f"it is not clear which column holds the readings, of {names}."
    return MeterFileError("column_unknown", f"{cause} Name it in the columns option (--column NAME=value).")
