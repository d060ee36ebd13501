"""Find the hours in which another party's figures differ, the likely cause, and the amount that is owed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import numpy as np

from peakcall_core.findings import Finding
from peakcall_meterdata.series.arrays import Bools, Floats
from peakcall_meterdata.series.days import HOUR_SECONDS
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.hours import Hours
from peakcall_rules.basics.money import ZERO, cents, exact
from peakcall_rules.basics.phrases import say_moment, say_money, say_number
from peakcall_rules.events import PastEvent
from peakcall_rules.payments.relief import Relief
from peakcall_rules.settlement.facts import Facts, ReadingSource
from peakcall_rules.settlement.measure_relief import measure_relief
from peakcall_rules.settlement.reconciliation.known_mistakes import Outcome, outcomes_of_known_mistakes, time_shift
from peakcall_rules.settlement.reconciliation.their_file import TheirFigures

# Other parties round their figures, often to a tenth of a kW or to four digits.
_TOLERANCE_KW, _TOLERANCE_SHARE = 0.06, 0.0005
_COMPARED_FIGURES = ("baseline_kw", "load_kw", "performance_kw")


@dataclass(frozen=True)
class Figures:
    baseline_kw: float | None
    load_kw: float | None
    performance_kw: float | None


@dataclass(frozen=True)
class HourCompared:
    start: datetime
    ours: Figures
    theirs: Figures
    agrees: bool


@dataclass(frozen=True)
class EventCompared:
    id: str
    agrees: bool
    causes: list[Finding]
    hours: list[HourCompared]
    make_whole: Decimal
    arithmetic: str


@dataclass(frozen=True)
class Reconciliation:
    agrees: bool
    make_whole: Decimal
    """A positive amount is owed to the participant."""
    events: list[EventCompared]
    warnings: list[Finding]


def reconcile(facts: Facts, source: ReadingSource, period: Period, theirs: TheirFigures) -> Reconciliation:
    """Compare the other party's figures with the relief measured here. `facts` must hold one enrollment."""
    events = sorted(
        (event for event in facts.events if period.holds(facts.program.day_of(event.start))),
        key=lambda event: event.start,
    )
    [reliefs] = measure_relief(facts, source, events).values()
    event_of_row = _events_of_rows(theirs, [relief.hours for relief in reliefs])
    compared = [
        _EventComparison(facts, source, relief, theirs, event_of_row == n).result() for n, relief in enumerate(reliefs)
    ]
    warnings = list(theirs.warnings)
    stray = event_of_row < 0
    if stray.any():
        first = say_moment(
            datetime.fromtimestamp(int(theirs.starts[stray].min()), facts.program.zone), facts.program.zone
        )
        warnings.append(
            Finding("no_such_event", f"{stray.sum()} of their rows are in no event here, the first at {first}.")
        )
    amount = cents(sum((event.make_whole for event in compared), ZERO))
    return Reconciliation(all(event.agrees for event in compared), amount, compared, warnings)


def _events_of_rows(theirs: TheirFigures, events: Sequence[Hours]) -> np.ndarray:
    """Return each row's event, or -1. The nearest event within 15 minutes counts, since their times may be off."""
    if not events:
        return np.full(len(theirs.starts), -1)
    edges = np.array([(hours.starts[0], hours.starts[-1] + hours.seconds[-1]) for hours in events])
    overlap = np.minimum(edges[:, 1:], theirs.ends) - np.maximum(edges[:, :1], theirs.starts)
    return np.where(overlap.max(axis=0) > -HOUR_SECONDS // 4, overlap.argmax(axis=0), -1)


def _close(ours: Floats, theirs: Floats, scale: Floats) -> Bools:
    """Flag the figures that agree. A figure that the other party does not give cannot differ."""
    close: Bools = ~(np.abs(ours - theirs) > _TOLERANCE_KW + _TOLERANCE_SHARE * np.abs(scale))
    return close


class _EventComparison:
    def __init__(self, facts: Facts, source: ReadingSource, relief: Relief, theirs: TheirFigures, near: Bools) -> None:
        self._facts, self._source, self._theirs = facts, source, theirs
        self._event: PastEvent = relief.event
        self._hours = hours = relief.hours
        [enrollment] = facts.enrollments
        payment = facts.program.on(hours.day).payment
        assert payment
        self._credit = payment.credit_per_kw(enrollment, relief)
        self._asked_kw = payment.asked(enrollment, relief) * self._credit * float(relief.committed_kw)
        self._ours = Outcome.of(relief)
        self._shift = 0
        if near.any():
            starts, ends = theirs.starts[near].min(), theirs.ends[near].max()
            self._shift = int(starts - hours.starts[0]) if ends - starts == hours.seconds.sum() else 0
        self._rows = near if self._shift else near & hours.overlap_seconds(theirs.starts, theirs.ends).any(axis=0)
        self._their_kw = [theirs.hourly_kw(name, self._rows, hours, self._shift) for name in _COMPARED_FIGURES]

    def result(self) -> EventCompared:
        reported = np.asarray(~np.isnan(self._their_kw).all(axis=0))
        agrees = self._matches(self._ours) & reported & (self._shift == 0)
        causes = self._causes(reported, bool(agrees.all()))
        ours = (self._ours.baseline_kw, self._ours.load_kw, self._ours.relief_kw * self._credit)
        hours = [
            HourCompared(start, _figures(ours, n), _figures(self._their_kw, n), bool(agrees[n]))
            for n, start in enumerate(self._hours.local_starts())
        ]
        return EventCompared(self._event.id, not causes, causes, hours, *self._make_whole(causes))

    def _matches(self, outcome: Outcome) -> Bools:
        baseline_kw, load_kw, performance_kw = self._their_kw
        scale = outcome.baseline_kw
        # The other party may give performance at the meter or after losses, and may floor it at zero.
        relief_variants = [outcome.relief_kw, outcome.relief_kw * self._credit]
        relief_variants += [np.maximum(kw, 0) for kw in relief_variants]
        performs = np.any([_close(kw, performance_kw, scale) for kw in relief_variants], axis=0)
        matches: Bools = _close(outcome.baseline_kw, baseline_kw, scale) & _close(outcome.load_kw, load_kw, scale)
        return matches & performs  # type: ignore[no-any-return]

    def _causes(self, reported: Bools, agrees: bool) -> list[Finding]:
        baseline_kw, load_kw, performance_kw = self._their_kw
        if not self._rows.any():
            return [Finding("event_lost", "Their file has nothing for this event.")]
        if agrees:
            return self._unsettled()
        empty = (performance_kw == 0) & (np.nan_to_num(load_kw) == 0) & ~self._matches(self._ours)
        lost = ~reported | empty
        if lost.all():
            return [Finding("meter_data_lost", "They show no load and no delivery: the meter data did not reach them.")]
        causes = [time_shift(self._shift // 60)] if self._shift else []
        if lost.any():
            causes.append(Finding("partly_lost", f"They show nothing for {lost.sum()} of the {len(lost)} hours."))
        if self._matches(self._ours)[~lost].all():
            return causes
        for findings, outcome in outcomes_of_known_mistakes(self._facts, self._source, self._event):
            if self._matches(outcome)[~lost].all():
                return list(dict.fromkeys(causes + findings))
        scale = self._ours.baseline_kw
        if not _close(self._ours.load_kw, load_kw, scale)[~lost].all():
            causes.append(Finding("load_differs", "They have other readings, or other sites."))
        if not _close(scale, baseline_kw, scale)[~lost].all():
            causes.append(Finding("baseline_differs", "Their baseline differs, and no usual mistake accounts for it."))
        return causes or [Finding("performance_differs", "Their delivery differs, and their file does not show why.")]

    def _unsettled(self) -> list[Finding]:
        """Find energy that the other party measured correctly, but charged for as if it had not been delivered."""
        if not self._theirs.has("imbalance_kwh", self._rows):
            return []
        dispatched, _, delivered, undelivered = self._energies()
        tolerance = exact(_TOLERANCE_KW + _TOLERANCE_SHARE * float(dispatched))
        if undelivered <= max(dispatched - delivered, ZERO) + tolerance:
            return []
        code = "meter_data_lost" if undelivered >= dispatched * Decimal("0.999") else "partly_lost"
        return [Finding(code, "They measured the delivery, but did not pass it all on to their settlement.")]

    def _energies(self) -> tuple[Decimal, Decimal, Decimal, Decimal]:
        """Return the kWh dispatched, measured here, measured by the other party, and settled by it as undelivered."""
        theirs, rows, lengths = self._theirs, self._rows, self._hours.lengths
        dispatched = (
            theirs.kwh("dispatched_kw", rows) if theirs.has("dispatched_kw", rows) else float(self._asked_kw @ lengths)
        )
        ours = exact(float((self._ours.relief_kw * self._credit) @ lengths))
        delivered = exact(theirs.kwh("performance_kw", rows))
        undelivered = exact(dispatched) - delivered
        if theirs.has("imbalance_kwh", rows):
            undelivered = max(-exact(np.nansum(theirs.figures["imbalance_kwh"][rows])), ZERO)
        return exact(dispatched), ours, delivered, undelivered

    def _make_whole(self, causes: Sequence[Finding]) -> tuple[Decimal, str]:
        if not causes:
            return cents(ZERO), "nothing: they agree"
        charge = exact(np.nansum(self._theirs.figures["net_charge"][self._rows]))
        dispatched, ours, delivered, undelivered = self._energies()
        if not charge or not dispatched:
            return cents(ZERO), "nothing: their file has no net charge for this event"
        return make_whole({cause.code for cause in causes}, charge, dispatched, ours, delivered, undelivered)


def make_whole(
    causes: set[str], charge: Decimal, dispatched: Decimal, ours: Decimal, theirs: Decimal, undelivered: Decimal
) -> tuple[Decimal, str]:
    """Scale the ISO's net charge by the share of the dispatched energy that the ISO failed to credit."""
    charge_text = say_money(charge)
    dispatched_text, ours_text, theirs_text, undelivered_text = (
        say_number(kwh, 3) for kwh in (dispatched, ours, theirs, undelivered)
    )
    if "meter_data_lost" in causes:
        if ours <= 0:
            return cents(ZERO), f"nothing: the delivery measured here is {ours_text} kWh"
        return cents(charge * ours / dispatched), f"{charge_text} × {ours_text} ÷ {dispatched_text} kWh"
    arithmetic = f"{charge_text} × ({ours_text} − {theirs_text}) ÷ {dispatched_text}"
    if "partly_lost" in causes:
        amount = charge * (ours - theirs) * undelivered / dispatched**2
        return cents(amount), f"{arithmetic} × {undelivered_text} ÷ {dispatched_text} kWh"
    return cents(charge * (ours - theirs) / dispatched), f"{arithmetic} kWh"


def _figures(columns: Sequence[Floats], hour: int) -> Figures:
    return Figures(*(None if np.isnan(kw[hour]) else round(float(kw[hour]), 3) + 0.0 for kw in columns))
