"""Contracts and fees as the API gives them, and what the requests that take kW off a contract share."""

from datetime import date
from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_registry.tables.contracts import FeeKind
from peakcall_rules.basics.fields import Period, Strict
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.revisions import Reviewable


class ContractSeason(BaseModel):
    enrollment: str
    period: Period
    committed_kw: float


class Contract(Reviewable):
    id: str
    participant: str
    program: str
    source: str = Field(description="The procurement or the competition, or `staff` for an enrollment that staff made.")
    vintage_year: int
    aggregation: int | None
    area: str | None
    kw: float = Field(description="The kW at signing. `seasons` has what is left.")
    rate: Decimal
    seasons: list[ContractSeason]
    claims: list[str] = Field([], exclude=True, description="Makes the ETag change with an exit or a transfer.")


class ContractPart(Strict):
    id: OptionalId
    kw: float | None = Field(None, ge=0.001, le=1e8, description="Absent: all that is left.")


FeeStatus = Literal["due", "overdue", "paid", "replaced", "reversed"]


class Fee(Reviewable):
    id: str
    participant: str
    contract: str | None
    kind: FeeKind
    amount: Decimal = Field(description="Owed by the participant.")
    outstanding: Decimal = Field(description="What is left to pay, after the payments in the ledger.")
    arithmetic: str
    kw: float | None
    from_day: date | None
    due_on: date
    status: FeeStatus
    paid_on: date | None = None
    offset_against: str | None = None
    replaced_by: str | None = Field(None, description="The cancellation whose fee is owed instead.")
