"""The shapes of what JSON columns hold. Amounts, dates and instants are strings there."""

from typing import TypedDict

from peakcall_runtime.db.stored_findings import StoredFinding


class PeriodJson(TypedDict):
    start: str
    end: str


class BidJson(TypedDict):
    start: str
    end: str
    kw: float
    price: str


class AdjustmentJson(TypedDict):
    enrollment: str
    on: str
    amount: str
    reason: str


class LineJson(TypedDict):
    kind: str
    amount: str
    arithmetic: str


class ShareJson(TypedDict):
    name: str
    percent: str
    amount: str


class MissedJson(TypedDict):
    cause: str
    amount: str
    explanation: str


class EventJson(TypedDict):
    """The fields of an `EventResult` that this service reads."""

    id: str
    kind: str
    start: str
    end: str
    committed_kw: float
    performance_kw: float
    baseline_kw: list[float]
    load_kw: list[float]


class SummaryJson(TypedDict):
    """The fields of a `Statement` that this service reads."""

    enrollment: str
    program: str
    period: PeriodJson
    total: str
    due_on: str
    lines: list[LineJson]
    payees: list[ShareJson]
    missed: list[MissedJson]
    events: list[EventJson]
    warnings: list[StoredFinding]


class StepJson(TypedDict):
    status: str
    by: str
    at: str
