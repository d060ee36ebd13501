"""A statement, with the evidence for every figure on it."""

from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from peakcall_core.findings import Finding
from peakcall_rules.basics.fields import Period
from peakcall_rules.notice.kinds import Kind

SiteStatus = Literal["measured", "missing_data", "no_baseline", "not_enrolled", "extrapolated"]
Cause = Literal["under_delivery", "missing_data", "late_enrollment", "withdrawal", "cap", "bidding_requirement"]


@dataclass(frozen=True, slots=True)
class AdjustmentResult:
    kind: str
    raw: float
    value: float
    capped: bool


@dataclass(slots=True)
class SiteResult:
    id: str
    performance_kw: float
    status: SiteStatus
    baseline: str
    baseline_days: list[date]
    """The baseline days are newest first."""
    skipped_days: dict[date, str]
    adjustment: AdjustmentResult | None
    baseline_kw: list[float | None]
    """The baseline has a value for each of the event's hours, after the adjustment."""
    load_kw: list[float | None]
    fit: dict[str, float | None] | None
    warnings: list[Finding]


@dataclass(frozen=True, slots=True)
class StratumResult:
    stratum: str
    homes: int
    sampled: int
    """Only the sampled homes that could be measured are counted."""
    mean_kw: float
    relief_kw: float
    low_kw: float
    high_kw: float


@dataclass(frozen=True, slots=True)
class EventResult:
    id: str
    kind: Kind
    start: datetime
    end: datetime
    committed_kw: float
    """This is the commitment of the sites that were called."""
    performance_kw: float
    figures: dict[str, Decimal]
    """The figures are the payment method's own steps for this event, such as its factor."""
    hours: list[datetime]
    baseline_kw: list[float]
    """The baseline is summed over the sites that were measured, as is `load_kw`."""
    load_kw: list[float]
    sites: list[SiteResult]
    strata: list[StratumResult] = field(default_factory=list)
    """Where a sample stands for the rest, each stratum has its relief and confidence interval here."""


@dataclass(frozen=True, slots=True)
class Line:
    kind: str
    amount: Decimal
    arithmetic: str


@dataclass(frozen=True, slots=True)
class Missed:
    cause: Cause
    amount: Decimal
    explanation: str


@dataclass(frozen=True, slots=True)
class Share:
    name: str
    percent: Decimal
    amount: Decimal


@dataclass(frozen=True, slots=True)
class Statement:
    enrollment: str
    program: str
    program_version: str
    period: Period
    committed_kw: float
    total: Decimal
    """A positive total is owed to the participant."""
    due_on: date
    lines: list[Line]
    payees: list[Share]
    missed: list[Missed]
    events: list[EventResult]
    warnings: list[Finding]
