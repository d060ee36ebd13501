"""Check the readings in a VEN's report, and pass on those that can be used."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import isfinite
from typing import Literal

from peakcall_contracts.v1.reports_pb2 import TelemetryReported
from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.telemetry.sites import publish_or_hold
from peakcall_vtn.vens.records import Ven

Quantity = Literal["kwh", "kw", "register"]
_LONGEST_READING = timedelta(hours=1)
_LARGEST_VALUE = 1e12


@dataclass(frozen=True, slots=True)
class ReportedReading:
    resource: str
    quantity: Quantity
    start: datetime
    duration: timedelta
    value: float

    def flaw(self, tx: Transaction) -> str | None:
        """Why the reading cannot be used, or None if it can."""
        if not isfinite(self.value) or abs(self.value) > _LARGEST_VALUE:
            return "its value is not a usable number"
        if self.quantity != "register" and not timedelta() < self.duration <= _LONGEST_READING:
            return "it must last more than nothing and at most an hour"
        if self.start > tx.now + _LONGEST_READING and not tx.settings.sandbox:
            return "it is in the future"
        return None


async def report_readings(tx: Transaction, ven: Ven, readings: Iterable[ReportedReading]) -> None:
    """A flawed reading is left out, and is recorded as the VEN's deviation."""
    series: dict[tuple[str, str], TelemetryReported] = {}
    resource_by_flaw = {}
    for reading in readings:
        if flaw := reading.flaw(tx):
            resource_by_flaw[flaw] = reading.resource
            continue
        key = reading.resource, reading.quantity
        if key not in series:
            series[key] = TelemetryReported(ven_id=ven.id, source=reading.resource, quantity=reading.quantity)
        series[key].samples.add(start=reading.start, seconds=reading.duration.total_seconds(), value=reading.value)
    for flaw, resource in resource_by_flaw.items():
        ven.record_deviation(tx, f"A reading of {resource} was left out: {flaw}.")
    await publish_or_hold(tx, ven.id, ven.participant, list(series.values()))
