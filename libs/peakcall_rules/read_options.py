"""The options of `meter read`, as a case file and an upload's form give them."""

import json
from typing import Annotated

from pydantic import BeforeValidator, Field

from peakcall_meterdata.options import Clock, DateOrder, DecimalMark, Direction, ReadOptions, Role, Stamps, Unit
from peakcall_rules.basics.fields import Id, Name, Strict


def _from_json(value: object) -> object:
    """A form's field is text."""
    try:
        return json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        raise ValueError('it must be a JSON object, like {"Usage": "value"}.') from None


class OptionFields(Strict):
    timezone: str | None = None
    unit: Unit | None = None
    stamps: Stamps | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    interval_minutes: int | None = None
    encoding: str | None = None
    clock: Clock | None = None
    site: Id | None = None
    columns: Annotated[dict[Name, Role], Field(max_length=1000), BeforeValidator(_from_json)] | None = None
    directions: Annotated[dict[Name, Direction], Field(max_length=100), BeforeValidator(_from_json)] | None = None

    def options(self) -> ReadOptions:
        return ReadOptions(**{name: getattr(self, name) for name in OptionFields.model_fields})
