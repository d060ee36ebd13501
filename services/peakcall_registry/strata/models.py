"""Strata and their variance tests, as the API gives them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_registry.tables.strata import VarianceTestRow, VarianceTestStatus
from peakcall_rules.basics.calendars import Month
from peakcall_runtime.web.operations import (
    PendingOperation,
)

StratumNeed = Literal["homes", "draw", "variance_test", "nothing"]


class Stratum(BaseModel):
    id: str
    participant: str
    program: str
    name: str
    homes: int
    waiting: int
    sampled: int
    planning_kw: float
    sample_size: int | None = Field(description="What the last variance test calls for, and at most `homes`.")
    tested_at: datetime | None
    gained: int
    lost: int = Field(description="`gained` and `lost` count homes since the last variance test.")
    needs: StratumNeed = Field(description="What the stratum needs before new homes can join.")
    to_draw: int


class VarianceTestView(BaseModel):
    id: str
    stratum: str
    month: Month
    at: datetime
    status: VarianceTestStatus
    sample_size: int | None
    homes: int | None
    hours: int | None
    remarks: list[str]
    operation: PendingOperation = None


def variance_test_view(row: VarianceTestRow) -> VarianceTestView:
    return VarianceTestView(
        id=row.id,
        stratum=row.stratum,
        month=row.month,
        at=row.at,
        status=row.status,
        sample_size=row.sample_size,
        homes=row.homes,
        hours=row.hours,
        remarks=row.remarks,
    )
