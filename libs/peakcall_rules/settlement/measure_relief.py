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
    program, enrollment_on = facts.program, _dated(facts)
    for chunk in chunks(facts) if events else ():
        ids = list(dict.fromkeys(site for enrollment, sites in chunk for site in enrollment.metered_sites(sites)))
        blocks = source(ids)
        table, weather = table_type(ids, blocks), LoadTable(ids, blocks, weather=True)
        diary = _diary(facts, chunk, table)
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
                for name, own in by_name.items():
                    pool = enrollment.id if terms.baselines[name].is_pooled else None
                    groups[name, pool].append((enrollment_on(enrollment.id, hours.day), own))
            for (name, pool), pieces in groups.items():
                enrolled = [site for _, sites in pieces for site in sites]
                numbers = table.numbers([site.id for site in enrolled])
                history = History(table, weather, diary, numbers, terms.holidays, enrolled, under_way=under_way)
                if pool:
                    first = _first_today(facts, event, pieces[0])
                    history = replace(history, control_sites=pieces[0][0].control_sites, first_today=first)
                yield Batch(event, hours, name, pieces, history, terms.baselines[name].compute(history, hours))


def _dated(facts: Facts) -> Callable[[str, date], Enrollment]:
    by_id = {each.id: each for each in facts.enrollments}
    return cache(lambda enrollment_id, day: by_id[enrollment_id].as_on(day))


def measure_relief(facts: Facts, source: ReadingSource, events: Sequence[PastEvent]) -> dict[str, list[Relief]]:
    """Return each enrollment's relief in the `events` that applied to it, in the order of `events`."""
    parts: dict[tuple[str, str], list[_Part]] = defaultdict(list)
    for batch in batches(facts, source, events):
        for enrollment, part in _parts(facts, batch):
            parts[enrollment.id, batch.event.id].append(part)
    hours = {event.id: Hours.of_event(event.start, event.end, facts.program.zone) for event in events}
    reliefs: dict[str, list[Relief]] = {each.id: [] for each in facts.enrollments}
    for enrollment, event in product(facts.enrollments, events):
        if event.applies_to(enrollment.id):
            then = enrollment.as_on(day := hours[event.id].day)
            # A commitment stands even while no site is enrolled to meet it.
            is_bare = not then.sites and event.sites is None and then.takes_part_on(day)
            if own := parts.pop((enrollment.id, event.id), [_no_sites(hours[event.id])] * is_bare):
                reliefs[enrollment.id].append(_joined(then, event, hours[event.id], own))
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
    edges = [(day - ONE_DAY, day + (1 + overnight) * ONE_DAY) for day in local_days]
    spans = [[int(at_clock(edge, 0, program.zone).timestamp()) // DAY_SECONDS for edge in each] for each in edges]
    return {number for first, last in spans for number in range(first, last + 1)}


def chunks(facts: Facts) -> Iterator[list[EnrollmentSites]]:
    """Yield the sites in chunks. An enrollment is split only if none of its baselines needs all of its sites."""
    pooled = {
        name for _, terms in facts.program.dated_terms for name, each in terms.baselines.items() if each.is_pooled
    }
    chunk: list[EnrollmentSites] = []
    size = 0
    for enrollment in facts.enrollments:
        defaults = {terms.baseline_for(enrollment) for _, terms in facts.program.dated_terms}
        whole = pooled and any(pooled & ({site.baseline} if site.baseline else defaults) for site in enrollment.sites)
        step = len(enrollment.sites) if whole else SITES_AT_ONCE
        for first in range(0, len(enrollment.sites), step):
            chunk.append((enrollment, enrollment.sites[first : first + step]))
            size += len(chunk[-1][1])
            if size >= SITES_AT_ONCE:
                yield chunk
                chunk, size = [], 0
    if chunk:
        yield chunk


def _diary(facts: Facts, chunk: Sequence[EnrollmentSites], table: LoadTable) -> UnusualDays:
    diary = UnusualDays(len(table.sites))
    for event in facts.events:
        called = [site.id for enrollment, sites in chunk for site in event.called(enrollment.id, sites)]
        diary.mark(facts.program.day_of(event.start), EVENT_DAY, table.numbers(called))
    known = set(table.sites)
    for day in facts.excluded_days:
        narrowed = None if day.sites is None else table.numbers([site for site in day.sites if site in known])
        diary.mark(day.date, EVENT_DAY if day.reason == OTHER_EVENT else day.reason, narrowed)
    return diary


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
class _Part:
    sites: Sequence[EnrolledSite]
    evidence: Sequence[SiteResult]
    columns: Sequence[np.ndarray]
    """The columns are the arrays of `Relief`, from `baseline_kw` on."""


def _no_sites(hours: Hours) -> _Part:
    kw, flags = np.zeros((0, len(hours))), np.zeros(0, dtype=bool)
    return _Part([], [], (kw, kw, kw, kw, np.zeros(0), flags, flags))


def _parts(facts: Facts, batch: Batch) -> Iterator[tuple[Enrollment, _Part]]:
    found, day = batch.baselines, batch.hours.day
    payment = facts.program.on(day).payment
    in_force = [payment is None or payment.counts(enrollment, day) for enrollment, _ in batch.pieces]
    absent = ~np.repeat(in_force, [len(sites) for _, sites in batch.pieces])
    unmeasured = (found.gap | has_gap(found.kw)) & ~absent

    def measured(kw: Floats) -> Floats:
        return np.where((absent | unmeasured)[:, None], 0.0, kw)

    baseline_kw, load_kw = measured(found.kw), measured(found.load_kw)
    uncapped_kw = baseline_kw if found.uncapped_kw is None else measured(found.uncapped_kw)
    peak_kw = np.full(len(absent), np.inf) if found.peak_kw is None else found.peak_kw
    columns = (baseline_kw, load_kw, baseline_kw - load_kw, uncapped_kw - load_kw, peak_kw, unmeasured, absent)
    evidence = site_evidence([site.id for site in batch.history.enrolled], batch.method, found, absent)
    first = 0
    for enrollment, sites in batch.pieces:
        rows = slice(first, first := first + len(sites))
        yield enrollment, _Part(sites, evidence[rows], [column[rows] for column in columns])


def _joined(enrollment: Enrollment, event: PastEvent, hours: Hours, parts: Sequence[_Part]) -> Relief:
    sites = [site for part in parts for site in part.sites]
    evidence = [site for part in parts for site in part.evidence]
    columns = parts[0].columns
    if len(parts) > 1:
        position = {site.id: n for n, site in enumerate(enrollment.sites)}
        order = np.argsort([position[site.id] for site in sites]).tolist()
        sites, evidence = [sites[n] for n in order], [evidence[n] for n in order]
        columns = [np.concatenate(each)[order] for each in zip(*(part.columns for part in parts), strict=True)]
    owed_kw = np.array(enrollment.owed_kw(sites))
    committed_kw = enrollment.committed_kw if len(sites) == len(enrollment.sites) else fsum(owed_kw)
    return Relief(event, hours, sites, evidence, exact(committed_kw), owed_kw, *columns)
