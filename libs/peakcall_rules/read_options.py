"""The options of `meter read`, as a case file and an upload's form give them."""

import json
from dataclasses import fields
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator, Field, create_model

from peakcall_meterdata.options import Direction, ReadOptions, Role
from peakcall_rules.basics.fields import Id, Name, Strict


def _from_json(value: object) -> object:
    """Parse an object that came as JSON text, as a form's field does."""
    try:
        return json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        raise ValueError('it must be a JSON object, like {"Usage": "value"}.') from None


# ReadOptions is the one list of options. It is copied rather than inherited, since pydantic would take a dataclass's
# defaults even for a subclass that makes an option required. Only mypy, which cannot follow a copy, sees a base.
if TYPE_CHECKING:

    class _EveryOption(Strict, ReadOptions): ...

else:
    _EveryOption = create_model(
        "_EveryOption",
        __base__=Strict,
        **{option.name: (option.type, option.default) for option in fields(ReadOptions)},
    )


class OptionFields(_EveryOption):
    """The meter reader's options, as untrusted input. What a file states about itself wins over most of them."""

    # `site`, `columns` and `directions` are repeated only to limit what a sender may give.
    site: Id | None = None
    columns: Annotated[dict[Name, Role], Field(max_length=1000), BeforeValidator(_from_json)] | None = None
    directions: Annotated[dict[Name, Direction], Field(max_length=100), BeforeValidator(_from_json)] | None = None

    def options(self) -> ReadOptions:
        """The options to hand to the reader. Only this checks the zone, the encoding and the interval."""
        return ReadOptions(**{name: getattr(self, name) for name in OptionFields.model_fields})
