"""Turn facts and readings into statements. The command line and the settlement service both end here."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from peakcall_core.findings import Finding, InputError, some_of
from peakcall_meterdata.series.days import DayBlock
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.money import ZERO, cents
from peakcall_rules.basics.phrases import say_length, say_moment
from peakcall_rules.events import PastEvent
from peakcall_rules.payments.base import EventScore, PaymentInputs
from peakcall_rules.payments.relief import Relief, sum_over_sites
from peakcall_rules.programs.program import Program
from peakcall_rules.settlement.battery_charging import charging_warnings, days_watched, watched_windows
from peakcall_rules.settlement.evidence import SHOWN_PLACES
from peakcall_rules.settlement.facts import Facts, ReadingSource
from peakcall_rules.settlement.implausible_relief import implausible_relief
from peakcall_rules.settlement.measure_relief import days_needed, measure_relief
from peakcall_rules.settlement.missed_money import money_missed
from peakcall_rules.statements.billing import split_among_payees
from peakcall_rules.statements.caveats import is_caveat
from peakcall_rules.statements.models import EventResult, Line, Statement


def settle(facts: Facts, readings: Sequence[DayBlock] | ReadingSource) -> list[Statement]:
    """Return a statement for each enrollment and each season or month."""
    source: ReadingSource = readings if callable(readings) else lambda _: readings
    require_payment(facts.program, facts.program.statement_periods(facts.period))
    return statements_from(facts, measure_relief(facts, source, in_order(facts.events)), source)


def in_order(events: Iterable[PastEvent]) -> list[PastEvent]:
    return sorted(events, key=lambda event: (event.start, event.id))


def statements_from(facts: Facts, reliefs: Mapping[str, Sequence[Relief]], source: ReadingSource) -> list[Statement]:
    """`reliefs` has each enrollment's measured events, in order. The source is asked only about batteries' charging."""
    program, statements = facts.program, []
    for enrollment, period in product(facts.enrollments, program.statement_periods(facts.period)):
        period_reliefs = [relief for relief in reliefs[enrollment.id] if period.holds(relief.hours.day)]
        adjustments = [
            Line("adjustment", cents(adjustment.amount), adjustment.reason)
            for adjustment in facts.adjustments
            if adjustment.enrollment == enrollment.id and period.holds(adjustment.on)
        ]
        if period_reliefs or adjustments or program.on(period.start).billing.statements != "months_with_events":
            inputs = PaymentInputs(enrollment.committed_on(period.start), period, program.zone, period_reliefs)
            statements.append(_statement(facts, inputs, adjustments, source))
    return statements


def require_payment(program: Program, periods: Sequence[Period]) -> None:
    if any(program.on(period.start).payment is None for period in periods):
        raise InputError(f"{program.name} has notice rules only, and no payment to settle by.", "no_payment")


def days_read(facts: Facts) -> set[int]:
    """Return the UTC days whose readings `settle` can ask for."""
    windows = [
        hours for enrollment in facts.enrollments for hours in watched_windows(facts.program, enrollment, facts.period)
    ]
    return days_needed(facts, facts.events) | days_watched(windows)


def _statement(facts: Facts, inputs: PaymentInputs, adjustments: list[Line], source: ReadingSource) -> Statement:
    program, enrollment, period = facts.program, inputs.enrollment, inputs.period
    terms = program.on(period.start)
    assert terms.payment
    payment = terms.payment.pay(inputs)
    events = [_event_result(relief, score) for relief, score in zip(inputs.reliefs, payment.scores, strict=True)]
    lines = payment.lines + adjustments
    amount = cents(sum((line.amount for line in lines), ZERO))
    warnings = list(filter(None, map(implausible_relief, inputs.reliefs)))
    warnings += [warning for event in events for warning in _summarize_warnings(event)]
    warnings += [warning for relief in inputs.reliefs for warning in _late_notices(facts, enrollment.id, relief.event)]
    warnings += [*payment.warnings, *charging_warnings(program, enrollment, period, source)]
    return Statement(
        enrollment=enrollment.id,
        program=program.id,
        program_version=program.version,
        period=period,
        committed_kw=enrollment.committed_kw,
        total=amount,
        due_on=terms.billing.due_on(period, amount),
        lines=lines,
        payees=split_among_payees(amount, enrollment.payees),
        missed=money_missed(terms.payment, inputs, payment),
        events=events,
        warnings=sorted(warnings, key=lambda warning: not is_caveat(warning.code)),
    )


def _late_notices(facts: Facts, enrollment_id: str, event: PastEvent) -> Iterator[Finding]:
    for late in event.late_notices:
        if late.enrollment != enrollment_id:
            continue
        due, told_at = say_moment(late.deadline, facts.program.zone), late.told_at
        outcome = f"arrived {say_length(told_at - late.deadline)} late" if told_at else "never arrived"
        yield Finding("late_notice", f"Event {event.id}: the {late.rule} was due by {due}, and {outcome}.")


def _event_result(relief: Relief, score: EventScore) -> EventResult:
    # Adding zero turns the −0.0 that rounding can give into 0.0.
    for site, kw in zip(relief.evidence, (score.site_kw.round(SHOWN_PLACES) + 0.0).tolist(), strict=True):
        site.performance_kw = kw
    for flags, note in score.notes:
        for row in np.flatnonzero(flags).tolist():
            relief.evidence[row].warnings.append(note)
    event, zone = relief.event, relief.hours.zone
    return EventResult(
        id=event.id,
        kind=event.kind,
        start=event.start.astimezone(zone),
        end=event.end.astimezone(zone),
        committed_kw=float(relief.committed_kw),
        performance_kw=float(score.performance_kw),
        figures=score.figures,
        hours=relief.hours.local_starts(),
        baseline_kw=[float(sum_over_sites(hour)) for hour in relief.baseline_kw.T],
        load_kw=[float(sum_over_sites(hour)) for hour in relief.load_kw.T],
        sites=relief.evidence,
        strata=list(score.strata),
    )


def _summarize_warnings(event: EventResult) -> list[Finding]:
    if not event.sites:
        return [Finding("no_sites", f"Event {event.id}: no site was enrolled, so nothing was delivered.")]
    sites_by_warning: dict[Finding, list[str]] = defaultdict(list)
    for site in event.sites:
        for warning in site.warnings:
            sites_by_warning[warning].append(site.id)
    return [
        Finding(warning.code, f"Event {event.id}, site {some_of(sorted(sites))}: {warning.message}")
        for warning, sites in sorted(sites_by_warning.items(), key=lambda item: item[0].code)
    ]
