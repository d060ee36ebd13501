"""A model's fields as a table's columns, and the headings that people give them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, cast

from pydantic import BaseModel

from peakcall_meterdata.parsing.values.cells import clean_cell
from peakcall_rules.basics.reasons import as_key

ColumnKind = Literal["text", "number", "integer", "boolean", "choice", "list", "date", "date-time"]
_UNITS = re.compile(r"(?<![a-z])(?:[kmg]wh?|m2|m²|sq ?m|cents?|hours?|months?)(?![a-z])")
_ALIASES = {
    "site": ["site id", "asset", "asset id", "home", "home id"],
    "customer": ["customer name", "name"],
    "account_number": ["account", "account no", "acct", "utility account number"],
    "address": ["service address"],
    "area": ["zone", "capacity zone"],
    "load_serving_entity": ["lse"],
    "pledged_kw": ["pledge", "pledge kw", "load relief", "load relief kw"],
    "floor_area_sqft": ["floor area", "sq ft", "square feet", "square footage"],
    "nox_lb_per_mwh": ["nox"],
    "aggregation": ["aggregation number", "aggregation no"],
    "kw": ["load relief", "load relief kw", "quantity", "capacity", "bid kw", "award kw"],
    "rate": ["incentive rate", "price", "bid price", "rate per kw", "$/kw"],
    "price": ["bid price", "$/mwh"],
    "years": ["contract years", "contract duration", "duration"],
    "windows": ["window", "service window", "service windows"],
    "assets": ["asset"],
    "hour_ending": ["he"],
    "date": ["trade date"],
    "start": ["start time"],
    "end": ["end time"],
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: ColumnKind
    choices: tuple[str, ...]
    description: str
    is_required: bool

    def other_unit(self, heading: str) -> str | None:
        """Return a unit that the heading names and that is not this column's, if there is one."""
        own_words = f"{self.name} {self.description}".lower()
        named = _UNITS.findall(heading.lower()) if self.kind in ("number", "integer") else []
        if "%" in heading and "kw" in self.name.split("_"):
            return "percent"
        return next((unit for unit in named if unit not in _UNITS.findall(own_words)), None)


@cache
def columns_of(model: type[BaseModel]) -> dict[str, Column]:
    schema, columns = model.model_json_schema(), {}
    for name, field in schema["properties"].items():
        value_schema = field.get("anyOf", [field])[0]
        kind = _column_kind(value_schema)
        columns[name] = Column(
            name,
            kind,
            tuple(value_schema.get("enum", ())),
            field.get("description", ""),
            name in schema.get("required", ()),
        )
    return columns


def _column_kind(value_schema: dict[str, Any]) -> ColumnKind:
    if "enum" in value_schema:
        return "choice"
    json_type = value_schema.get("format") or value_schema["type"]
    return cast(ColumnKind, {"string": "text", "array": "list"}.get(json_type, json_type))


def spellings(columns: Iterable[Column]) -> dict[str, Column]:
    """Map each accepted heading's key to its column. A column's own name wins over another column's alias."""
    columns = list(columns)
    aliases = {
        _key(alias): column
        for column in columns
        for alias in (column.name.removesuffix("_kw"), *_ALIASES.get(column.name, ()))
    }
    return aliases | {_key(column.name): column for column in columns}


def column_for(heading: str, known: dict[str, Column]) -> Column | None:
    text = clean_cell(heading)[:200]
    return known.get(_key(text)) or known.get(_key(re.sub(r"[(\[].*", "", text, flags=re.DOTALL)))


def _key(text: str) -> str:
    return f"${as_key(text)}" if text.startswith("$") else as_key(text)
