"""A program file chooses among named methods by their `method` key."""

from typing import Any

from pydantic import BaseModel, BeforeValidator

from peakcall_core.findings import quoted
from peakcall_rules.basics.fields import did_you_mean, refuse


def by_method(*models: type[BaseModel]) -> BeforeValidator:
    """Like a tagged union, but an error's place is the one in the file, and a mistyped name gets a hint."""
    named = {model.model_fields["method"].default: model for model in models}

    def choose(data: Any) -> Any:
        if isinstance(data, models):
            return data
        name = data.get("method") if isinstance(data, dict) else None
        if not isinstance(name, str) or name not in named:
            cause = f"there is no method {quoted(name)}." if name else "a method is required."
            raise refuse(f"{cause} {did_you_mean(str(name or ''), named)}", "method")
        return named[name].model_validate(data)

    return BeforeValidator(choose)
