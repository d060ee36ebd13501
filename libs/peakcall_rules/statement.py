"""A statement, with the evidence for every figure on it."""

from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from peakcall_meterdata.findings import Finding
from peakcall_rules.fields import Period
from peakcall_rules.kinds import Kind

SiteStatus = Literal["measured", "missing_data", "no_baseline", "not_enrolled"]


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
    """Newest first."""
    skipped_days: dict[date, str]
    adjustment: AdjustmentResult | None
    baseline_kw: list[float | None]
    """One for each of the event's hours, after the adjustment."""
    load_kw: list[float | None]
    warnings: list[Finding]


@dataclass(slots=True)
class EventResult:
    id: str
    kind: Kind
    start: datetime
    end: datetime
    performance_kw: float
    hours: list[datetime]
    sites: list[SiteResult]
    figures: dict[str, Decimal] = field(default_factory=dict)
    """The payment's own steps for this event, such as its factor."""


@dataclass(frozen=True, slots=True)
class Line:
    kind: str
    amount: Decimal
    arithmetic: str


@dataclass(frozen=True, slots=True)
class Statement:
    enrollment: str
    program: str
    period: Period
    committed_kw: float
    total: Decimal
    """Positive is owed to the participant."""
    lines: list[Line]
    events: list[EventResult]
    warnings: list[Finding]
