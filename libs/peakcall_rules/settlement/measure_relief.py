"""Turn readings into relief for every called site, a few thousand sites at a time, so that memory stays level."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from itertools import product
from math import fsum

import numpy as np

from peakcall_meterdata.series.arrays import Floats
from peakcall_meterdata.series.days import DAY_SECONDS
from peakcall_rules.baselines.base import Baselines
from peakcall_rules.baselines.history import EVENT_DAY, History, UnusualDays
from peakcall_rules.baselines.load import LoadTable
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.basics.hours import Hours, has_gap
from peakcall_rules.basics.money import exact
from peakcall_rules.enrollment.models import EnrolledSite, Enrollment
from peakcall_rules.events import OTHER_EVENT, PastEvent
from peakcall_rules.payments.relief import Relief
from peakcall_rules.settlement.evidence import site_evidence
from peakcall_rules.settlement.facts import Facts, ReadingSource
from peakcall_rules.statements.models import SiteResult

SITES_AT_ONCE = 2500

EnrollmentSites = tuple[Enrollment, Sequence[EnrolledSite]]


@dataclass(frozen=True)
class Batch:
    """Some sites' baselines for one event, by one method."""

    event: PastEvent
    hours: Hours
    method: str
    pieces: Sequence[EnrollmentSites]
    history: History
    baselines: Baselines


def batches(
    facts: Facts,
    source: ReadingSource,
    events: Sequence[PastEvent],
    *,
    under_way: bool = False,
    table_type: type[LoadTable] = LoadTable,
) -> Iterator[Batch]:
    """Yield the baselines for `events`, batch by batch. Baselines skip the days of all the events in `facts`."""
    if not events:
        return
    program, enrollment_on = facts.program, _enrollment_lookup(facts)
    for chunk in chunks(facts):
        ids = list(dict.fromkeys(site for enrollment, sites in chunk for site in enrollment.metered_sites(sites)))
        blocks = source(ids)
        table, weather = table_type(ids, blocks), LoadTable(ids, blocks, weather=True)
        unusual_days = _unusual_days(facts, chunk, table)
        for event in events:
            hours = Hours.of_event(event.start, event.end, program.zone)
            terms = program.on(hours.day)
            groups: dict[tuple[str, str | None], list[EnrollmentSites]] = defaultdict(list)
            for enrollment, sites in chunk:
                by_name: dict[str, list[EnrolledSite]] = defaultdict(list)
                default = terms.baseline_for(enrollment)
                for site in event.called(enrollment.id, sites):
                    if site.is_in_on(hours.day):
                        by_name[site.baseline or default].append(site)
                for name, method_sites in by_name.items():
                    pool = enrollment.id if terms.baselines[name].is_pooled else None
                    groups[name, pool].append((enrollment_on(enrollment.id, hours.day), method_sites))
            for (name, pool), pieces in groups.items():
                enrolled = [site for _, sites in pieces for site in sites]
                numbers = table.numbers([site.id for site in enrolled])
                history = History(table, weather, unusual_days, numbers, terms.holidays, enrolled, under_way=under_way)
                if pool:
                    first = _first_today(facts, event, pieces[0])
                    history = replace(history, control_sites=pieces[0][0].control_sites, first_today=first)
                yield Batch(event, hours, name, pieces, history, terms.baselines[name].compute(history, hours))


def _enrollment_lookup(facts: Facts) -> Callable[[str, date], Enrollment]:
    by_id = {enrollment.id: enrollment for enrollment in facts.enrollments}
    return cache(lambda enrollment_id, day: by_id[enrollment_id].as_on(day))


def measure_relief(facts: Facts, source: ReadingSource, events: Sequence[PastEvent]) -> dict[str, list[Relief]]:
    """Return each enrollment's relief in the `events` that applied to it, in the order of `events`."""
    parts: dict[tuple[str, str], list[_ReliefPart]] = defaultdict(list)
    for batch in batches(facts, source, events):
        for enrollment, part in _split_by_enrollment(facts, batch):
            parts[enrollment.id, batch.event.id].append(part)
    hours = {event.id: Hours.of_event(event.start, event.end, facts.program.zone) for event in events}
    reliefs: dict[str, list[Relief]] = {enrollment.id: [] for enrollment in facts.enrollments}
    for enrollment, event in product(facts.enrollments, events):
        if not event.applies_to(enrollment.id):
            continue
        event_hours = hours[event.id]
        enrollment_then = enrollment.as_on(event_hours.day)
        event_parts = parts.pop((enrollment.id, event.id), [])
        # A commitment stands even while no site is enrolled to meet it.
        is_empty = not enrollment_then.sites and event.sites is None
        if not event_parts and is_empty and enrollment_then.takes_part_on(event_hours.day):
            event_parts = [_no_sites(event_hours)]
        if event_parts:
            reliefs[enrollment.id].append(_join_parts(enrollment_then, event, event_hours, event_parts))
    return reliefs


def days_needed(facts: Facts, events: Sequence[PastEvent]) -> set[int]:
    """Return the UTC days whose readings can be asked for. An adjustment's hours can lie on the day before."""
    program, local_days = facts.program, set[date]()
    named = [(enrollment, {site.baseline for site in enrollment.sites}) for enrollment in facts.enrollments]
    for event in events:
        day = program.day_of(event.start)
        terms = program.on(day)
        local_days.add(day)
        for name in {name or terms.baseline_for(enrollment) for enrollment, names in named for name in names}:
            local_days.update(terms.baselines[name].days_read(day, terms.holidays))
    overnight = any(program.day_of(event.end) > program.day_of(event.start) for event in events)
    days_after = 2 if overnight else 1
    edges = [(day - ONE_DAY, day + days_after * ONE_DAY) for day in local_days]
    spans = [[int(at_clock(edge, 0, program.zone).timestamp()) // DAY_SECONDS for edge in pair] for pair in edges]
    return {number for first, last in spans for number in range(first, last + 1)}


def chunks(facts: Facts) -> Iterator[list[EnrollmentSites]]:
    """Yield the sites in chunks. An enrollment is split only if none of its baselines needs all of its sites."""
    pooled = {
        name for _, terms in facts.program.dated_terms for name, method in terms.baselines.items() if method.is_pooled
    }
    chunk: list[EnrollmentSites] = []
    size = 0
    for enrollment in facts.enrollments:
        defaults = {terms.baseline_for(enrollment) for _, terms in facts.program.dated_terms}
        is_pooled = bool(pooled) and any(
            pooled & ({site.baseline} if site.baseline else defaults) for site in enrollment.sites
        )
        step = len(enrollment.sites) if is_pooled else SITES_AT_ONCE
        for first in range(0, len(enrollment.sites), step):
            chunk.append((enrollment, enrollment.sites[first : first + step]))
            size += len(chunk[-1][1])
            if size >= SITES_AT_ONCE:
                yield chunk
                chunk, size = [], 0
    if chunk:
        yield chunk


def _unusual_days(facts: Facts, chunk: Sequence[EnrollmentSites], table: LoadTable) -> UnusualDays:
    unusual_days = UnusualDays(len(table.sites))
    for event in facts.events:
        called = [site.id for enrollment, sites in chunk for site in event.called(enrollment.id, sites)]
        unusual_days.mark(facts.program.day_of(event.start), EVENT_DAY, table.numbers(called))
    known = set(table.sites)
    for day in facts.excluded_days:
        narrowed = None if day.sites is None else table.numbers([site for site in day.sites if site in known])
        unusual_days.mark(day.date, EVENT_DAY if day.reason == OTHER_EVENT else day.reason, narrowed)
    return unusual_days


def _first_today(facts: Facts, event: PastEvent, piece: EnrollmentSites) -> Hours | None:
    program, (enrollment, sites) = facts.program, piece
    day = program.day_of(event.start)
    earlier = [
        other
        for other in facts.events
        if other.start < event.start and program.day_of(other.start) == day and other.called(enrollment.id, sites)
    ]
    first = min(earlier, key=lambda other: other.start, default=None)
    return Hours.of_event(first.start, first.end, program.zone) if first else None


@dataclass(frozen=True)
class _ReliefPart:
    sites: Sequence[EnrolledSite]
    evidence: Sequence[SiteResult]
    columns: Sequence[np.ndarray]
    """The columns are the arrays of `Relief`, from `baseline_kw` on."""


def _no_sites(hours: Hours) -> _ReliefPart:
    kw, flags = np.zeros((0, len(hours))), np.zeros(0, dtype=bool)
    return _ReliefPart([], [], (kw, kw, kw, kw, np.zeros(0), flags, flags))


def _split_by_enrollment(facts: Facts, batch: Batch) -> Iterator[tuple[Enrollment, _ReliefPart]]:
    baselines, day = batch.baselines, batch.hours.day
    payment = facts.program.on(day).payment
    in_force = [payment is None or payment.counts(enrollment, day) for enrollment, _ in batch.pieces]
    absent = ~np.repeat(in_force, [len(sites) for _, sites in batch.pieces])
    unmeasured = (baselines.gap | has_gap(baselines.kw)) & ~absent

    def measured(kw: Floats) -> Floats:
        return np.where((absent | unmeasured)[:, None], 0.0, kw)

    baseline_kw, load_kw = measured(baselines.kw), measured(baselines.load_kw)
    uncapped_kw = baseline_kw if baselines.uncapped_kw is None else measured(baselines.uncapped_kw)
    peak_kw = np.full(len(absent), np.inf) if baselines.peak_kw is None else baselines.peak_kw
    columns = (baseline_kw, load_kw, baseline_kw - load_kw, uncapped_kw - load_kw, peak_kw, unmeasured, absent)
    evidence = site_evidence([site.id for site in batch.history.enrolled], batch.method, baselines, absent)
    first = 0
    for enrollment, sites in batch.pieces:
        rows = slice(first, first + len(sites))
        first += len(sites)
        yield enrollment, _ReliefPart(sites, evidence[rows], [column[rows] for column in columns])


def _join_parts(enrollment: Enrollment, event: PastEvent, hours: Hours, parts: Sequence[_ReliefPart]) -> Relief:
    sites = [site for part in parts for site in part.sites]
    evidence = [site for part in parts for site in part.evidence]
    columns = parts[0].columns
    if len(parts) > 1:
        position = {site.id: n for n, site in enumerate(enrollment.sites)}
        order = np.argsort([position[site.id] for site in sites]).tolist()
        sites, evidence = [sites[n] for n in order], [evidence[n] for n in order]
        columns = [
            np.concatenate(column_parts)[order] for column_parts in zip(*(part.columns for part in parts), strict=True)
        ]
    owed_kw = np.array(enrollment.owed_kw(sites))
    committed_kw = enrollment.committed_kw if len(sites) == len(enrollment.sites) else fsum(owed_kw)
    return Relief(event, hours, sites, evidence, exact(committed_kw), owed_kw, *columns)
