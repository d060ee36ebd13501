"""Same-day adjustments: move a baseline by how the hours before the event compared with theirs."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from peakcall_meterdata.days import Floats
from peakcall_rules.baselines.history import Adjusted
from peakcall_rules.fields import Strict, refuse


class Adjustment(Strict):
    kind: Literal["multiply", "add"]
    hours_before: list[Annotated[int, Field(ge=1, le=24)]] = Field(min_length=1, max_length=24)
    """[4, 3] is the two hours that start four and three hours before the event."""
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _in_order(self) -> "Adjustment":
        if self.min is not None and self.max is not None and self.max < self.min:
            raise refuse("max is less than min.", "max")
        return self

    def apply(self, baseline_kw: Floats, early_baseline_kw: Floats, early_load_kw: Floats) -> tuple[Floats, Adjusted]:
        usual, actual = early_baseline_kw.mean(axis=1), early_load_kw.mean(axis=1)
        if self.kind == "multiply":
            raw = np.divide(actual, usual, out=np.ones_like(actual), where=usual > 0)
        else:
            raw = actual - usual
        value = np.clip(raw, -np.inf if self.min is None else self.min, np.inf if self.max is None else self.max)
        adjusted = baseline_kw * value[:, None] if self.kind == "multiply" else baseline_kw + value[:, None]
        return adjusted, Adjusted(self.kind, raw, value)
