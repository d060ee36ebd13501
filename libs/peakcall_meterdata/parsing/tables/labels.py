"""Columns that say what a row's reading is: its unit, its direction, or that it is missing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from peakcall_core.findings import quoted
from peakcall_meterdata.options import Direction
from peakcall_meterdata.parsing.channel_numbers import EXPORT, IMPORT, NET
from peakcall_meterdata.parsing.tables import vocabulary as v
from peakcall_meterdata.parsing.tables.columns import Column

LabelPurpose = Literal["unit", "direction", "kind", "quality"]
_DIRECTIONS = {"import": IMPORT, "export": EXPORT, "net": NET}
# E and B mean opposite things in different countries, and numbers mean what each utility says.
_CODES = {"d": IMPORT, "f": IMPORT, "in": IMPORT, "r": EXPORT, "out": EXPORT, "n": NET}
_KIND_WORDS = {
    "type",
    "kind",
    "channel",
    "ch",
    "description",
    "desc",
    "commodity",
    "fuel",
    "measurement",
    "category",
    "metric",
}


@dataclass(frozen=True)
class Label:
    unit: str | None = None
    direction: int | None = None
    is_skipped: bool = False
    is_missing: bool = False


def purpose_of(column: Column, directions: Mapping[str, Direction]) -> LabelPurpose | None:
    if column.role:
        return column.role if column.role in ("unit", "direction") else None
    heading, phrases = column.heading, [v.phrase(text) for text in column.texts[:200]]
    if heading.has(v.NOT_ENERGY) or not phrases:
        return None
    if heading.has({"direction", "dir"}) or (heading.has({"flow"}) and column.kind == "text"):
        return "direction"
    if heading.has(v.QUALITIES):
        return "quality"
    is_terse = column.kind == "text" and all(
        not phrase.own_words or phrase.has(v.OTHER_QUANTITIES) for phrase in phrases
    )
    names_units = any(phrase.unit or phrase.has(v.OTHER_QUANTITIES) for phrase in phrases)
    if heading.has({"uom"}) or (heading.has({"unit", "units"}) and names_units):
        return "unit"
    is_kind = (heading.has(_KIND_WORDS | v.REGISTERS) and column.kind != "number") or heading.words in (
        ("channel",),
        ("channel", "id"),
        ("channel", "number"),
    )
    if not (is_kind or is_terse):
        return None
    has_codes = all(text.lower() in _CODES for text in column.texts) and len(column.texts) > 1
    is_coded = heading.has({"channel"}) and (len(phrases) > 1 or bool(directions)) and not names_units
    return "direction" if has_codes or is_coded or any(phrase.states_direction for phrase in phrases) else "kind"


def read_label(purpose: LabelPurpose, directions: Mapping[str, Direction], text: str) -> Label:
    phrase, lower = v.phrase(text), text.lower()
    if purpose == "quality":
        return Label(is_missing=lower in ("missing", "no data", "no reading", "no read", "gap"))
    if stated := next((way for code, way in directions.items() if code.lower() == lower), None):
        return Label(phrase.unit, _DIRECTIONS.get(stated), is_skipped=stated == "ignore")
    if phrase.has(v.OTHER_QUANTITIES | {"cost", "price", "temperature"}) or (
        text in ("$", "V", "A", "%") and purpose == "unit"
    ):
        return Label(is_skipped=True)
    direction = _CODES.get(lower) if purpose == "direction" and lower in _CODES else phrase.direction
    if purpose == "unit" and text and not phrase.unit:
        raise ValueError(f"{quoted(text)} is not a unit of energy or power, like kWh or kW.")
    if purpose == "direction" and direction is None and not phrase.unit:
        advice = (
            f"Say what it means in the directions option (--direction {text[:20] or 'CODE'}=import, export or ignore)."
        )
        raise ValueError(f"{quoted(text)} is not a known direction. {advice}")
    return Label(phrase.unit, direction if phrase.states_direction or purpose == "direction" else None)
