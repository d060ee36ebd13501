"""Same-day adjustments: move a baseline by how the hours before the event compared with theirs."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from peakcall_meterdata.series.arrays import Floats
from peakcall_rules.baselines.base import AppliedAdjustment
from peakcall_rules.basics.fields import Strict, refuse


class AdjustmentLimits(Strict):
    kind: Literal["multiply", "add"]
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _in_order(self) -> "AdjustmentLimits":
        if self.min is not None and self.max is not None and self.max < self.min:
            raise refuse("max is less than min.", "max")
        return self

    def compare(self, usual_kw: Floats, actual_kw: Floats) -> AppliedAdjustment:
        """Return the adjustment for each site's usual and actual mean kW.

        The ratio is 1 unless `usual_kw` is above 0.
        """
        if self.kind == "multiply":
            raw = np.divide(actual_kw, usual_kw, out=np.ones_like(actual_kw), where=usual_kw > 0)
        else:
            raw = actual_kw - usual_kw
        value = np.clip(raw, -np.inf if self.min is None else self.min, np.inf if self.max is None else self.max)
        return AppliedAdjustment(self.kind, raw, value)


class Adjustment(AdjustmentLimits):
    hours_before: list[Annotated[int, Field(ge=1, le=24)]] = Field(min_length=1, max_length=24)
    """The value [4, 3] means the two hours that start four and three hours before the event."""
    once_a_day: bool = False
    """A later event on the same day reuses the first event's adjustment. Only a pooled baseline allows this."""


def adjust(kw: Floats, adjusted: AppliedAdjustment) -> tuple[Floats, Floats]:
    """Return the adjusted baseline, and the baseline as it would be if the adjustment had no upper limit."""
    apply = np.multiply if adjusted.kind == "multiply" else np.add
    return apply(kw, adjusted.value[:, None]), apply(kw, np.maximum(adjusted.value, adjusted.raw)[:, None])
