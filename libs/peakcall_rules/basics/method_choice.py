"""A program file chooses among named methods by their `method` key."""

from typing import Any

from pydantic import BaseModel, BeforeValidator

from peakcall_core.findings import quoted
from peakcall_rules.basics.fields import did_you_mean, refuse


def by_method(*models: type[BaseModel]) -> BeforeValidator:
    """Act as a tagged union whose errors give the place in the file, and a hint for a mistyped name."""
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
