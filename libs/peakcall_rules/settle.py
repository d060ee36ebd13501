"""Settle enrollments. The command line and the settlement service both end here."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peakcall_meterdata.days import DAY_SECONDS, DayBlock
from peakcall_meterdata.findings import Finding
from peakcall_meterdata.intervals import some_of
from peakcall_rules.baselines.history import EVENT_DAY, Diary, History
from peakcall_rules.enrollment import OTHER_EVENT, Enrollment, Event, ExcludedDay
from peakcall_rules.fields import Period
from peakcall_rules.hours import Hours
from peakcall_rules.load import LoadTable
from peakcall_rules.money import ZERO, cents
from peakcall_rules.program import Program, Terms
from peakcall_rules.relief import Relief, site_evidence
from peakcall_rules.statement import EventResult, SiteResult, Statement


@dataclass(frozen=True)
class Facts:
    """Everything that statements depend on, apart from the readings."""

    program: Program
    period: Period
    enrollments: Sequence[Enrollment]
    events: Sequence[Event]
    """Those outside the period are not paid, but baselines still skip their days."""
    excluded_days: Sequence[ExcludedDay] = ()


def settle(facts: Facts, readings: Sequence[DayBlock]) -> list[Statement]:
    """One statement for each enrollment and season."""
    program = facts.program
    table = LoadTable(list({site.id: None for each in facts.enrollments for site in each.sites}), readings)
    diary = _diary(facts, table)
    events = sorted(facts.events, key=lambda event: (event.start, event.id))
    statements: dict[str, list[Statement]] = {enrollment.id: [] for enrollment in facts.enrollments}
    for season in program.seasons(facts.period):
        terms = program.on(season.start)
        reliefs: dict[str, list[Relief]] = defaultdict(list)
        for event in events:
            if season.holds(program.day_of(event.start)):
                called = [each for each in facts.enrollments if event.applies_to(each.id)]
                for enrollment, relief in zip(called, _measure(program, event, called, table, diary), strict=True):
                    reliefs[enrollment.id].append(relief)
        for enrollment in facts.enrollments:
            statement = _statement(program, terms, season, enrollment, reliefs[enrollment.id])
            statements[enrollment.id].append(statement)
    return [statement for each in statements.values() for statement in each]


def days_needed(facts: Facts) -> set[int]:
    """The UTC days whose readings `settle` can ask for, with room for offsets and adjustment hours."""
    days: set[int] = set()
    for event in facts.events:
        reach = max(method.reach_days for method in facts.program.at(event.start).baselines.values())
        first, last = (int(moment.timestamp()) // DAY_SECONDS for moment in (event.start, event.end))
        days.update(range(first - reach - 2, last + 2))
    return days


def _diary(facts: Facts, table: LoadTable) -> Diary:
    diary = Diary(len(table.sites))
    for enrollment in facts.enrollments:
        sites = table.numbers([site.id for site in enrollment.sites])
        for event in facts.events:
            if event.applies_to(enrollment.id):
                diary.mark(facts.program.day_of(event.start), EVENT_DAY, sites)
    known = set(table.sites)
    for day in facts.excluded_days:
        narrowed = None if day.sites is None else table.numbers([site for site in day.sites if site in known])
        diary.mark(day.date, EVENT_DAY if day.reason == OTHER_EVENT else day.reason, narrowed)
    return diary


def _measure(
    program: Program, event: Event, called: Sequence[Enrollment], table: LoadTable, diary: Diary
) -> list[Relief]:
    """All the called sites that share a baseline method are worked out together."""
    hours = Hours.of_event(event.start, event.end, program.zone)
    terms = program.on(hours.day)
    sites = [site for enrollment in called for site in enrollment.sites]
    enrolled = [each.takes_part_on(hours.day) for each in called for _ in each.sites]
    rows_by_method: dict[str, list[int]] = defaultdict(list)
    for row, site in enumerate(sites):
        rows_by_method[site.baseline or terms.default_baseline].append(row)

    baseline_kw, load_kw = np.empty((2, len(sites), len(hours)))
    evidence: dict[int, SiteResult] = {}
    for name, rows in rows_by_method.items():
        ids = [sites[row].id for row in rows]
        history = History(table, diary, table.numbers(ids), terms.holidays)
        baselines = terms.baselines[name].compute(history, hours)
        baseline_kw[rows], load_kw[rows] = baselines.kw, history.load_kw(hours)
        found = site_evidence(ids, name, baselines, load_kw[rows], [enrolled[row] for row in rows])
        evidence.update(zip(rows, found, strict=True))

    reliefs, first = [], 0
    for enrollment in called:
        last = first + len(enrollment.sites)
        own = [evidence[row] for row in range(first, last)]
        reliefs.append(Relief(event, hours, enrollment.sites, own, baseline_kw[first:last], load_kw[first:last]))
        first = last
    return reliefs


def _statement(
    program: Program, terms: Terms, season: Period, enrollment: Enrollment, reliefs: Sequence[Relief]
) -> Statement:
    lines, events = terms.payment.pay(enrollment, reliefs)
    total = cents(sum((line.amount for line in lines), ZERO))
    warnings = [warning for event in events for warning in _summarize_warnings(event)]
    return Statement(enrollment.id, program.id, season, enrollment.committed_kw, total, lines, events, warnings)


def _summarize_warnings(event: EventResult) -> list[Finding]:
    sites_by_warning: dict[Finding, list[str]] = defaultdict(list)
    for site in event.sites:
        for warning in site.warnings:
            sites_by_warning[warning].append(site.id)
    return [
        Finding(warning.code, f"Event {event.id}, site {some_of(sites)}: {warning.message}")
        for warning, sites in sites_by_warning.items()
    ]
