"""Whom an event calls: a program's enrollments, narrowed to those that a request may call, with the reasons."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import fsum
from typing import NamedTuple

import sqlalchemy as sa

from peakcall_core.findings import Finding, some_of
from peakcall_notification.events.models import NewEvent, Target
from peakcall_notification.tables.copies import CommitmentRow, EnrolledSiteRow, EnrollmentRow, SiteRow
from peakcall_notification.tables.events import ChargeRow, EventRow, RecipientRow
from peakcall_rules.basics.phrases import say_kind
from peakcall_rules.notice.kinds import EventEligibility, Kind, KindRules, Window
from peakcall_rules.notice.service_windows import ServiceWindow, dispatch_violations
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import CredentialRow, is_valid_system_token
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import at_field


# An event can call tens of thousands, so what it calls is held in tuples, which are quicker to load than records.
class CalledEnrollment(NamedTuple):
    id: str
    participant: str
    committed_kw: float
    """The commitment on the event's day."""
    technology: str
    residential: bool
    participating_since: date
    call_window: dict[str, str] | None
    service_windows: list[dict[str, str | list[str]]]
    min_run_minutes: int | None


class CalledSite(NamedTuple):
    id: str
    enrollment: str
    share: float
    """The site's share of its enrollment's commitment."""


class Recipient(NamedTuple):
    participant: str
    enrollments: list[str]
    sites: list[str] | None
    """None if every site of those enrollments is called."""
    committed_kw: float


@dataclass
class Audience:
    day: date
    enrollments: Sequence[CalledEnrollment]
    sites: Sequence[CalledSite] | None = None
    """None if every site of the enrollments is called."""
    narrowed: bool = False
    """Whether the event calls only a part of its program."""
    window: Window | None = None
    excused_sites: list[str] = field(default_factory=list)
    violations: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)

    def leave_out(self, enrollment_ids: Collection[str], code: str, reason: str) -> None:
        left_out = [enrollment.id for enrollment in self.enrollments if enrollment.id in enrollment_ids]
        if not left_out:
            return
        self.keep_enrollments({enrollment.id for enrollment in self.enrollments}.difference(left_out))
        self.warnings.append(Finding(code, f"Not called: {some_of(left_out)}. {reason}"))
        self.narrowed = True

    def keep_enrollments(self, enrollment_ids: Collection[str]) -> None:
        self.enrollments = [enrollment for enrollment in self.enrollments if enrollment.id in enrollment_ids]
        if self.sites is not None:
            self.sites = [site for site in self.sites if site.enrollment in enrollment_ids]

    def keep_sites(self, sites: Sequence[CalledSite]) -> None:
        """Call only these sites, and only the enrollments that have one of them."""
        self.sites = sites
        self.keep_enrollments({site.enrollment for site in sites})

    async def load_sites(self, tx: Transaction, *conditions: sa.ColumnElement[bool]) -> list[CalledSite]:
        """The sites that are called so far, and that meet the conditions on `SiteRow`."""
        pledged_kw = sa.func.sum(EnrolledSiteRow.pledged_kw).over(partition_by=EnrolledSiteRow.enrollment)
        equal_share = 1.0 / sa.func.count().over(partition_by=EnrolledSiteRow.enrollment)
        share = sa.func.coalesce(EnrolledSiteRow.pledged_kw / sa.func.nullif(pledged_kw, 0), equal_share)
        # The shares are of the whole enrollment, so they are worked out before the conditions apply.
        enrolled = (
            sa.select(EnrolledSiteRow.site, EnrolledSiteRow.enrollment, sa.cast(share, sa.Double).label("share"))
            .where(EnrolledSiteRow.is_enrolled_on(self.day))
            .where(among(EnrolledSiteRow.enrollment, [enrollment.id for enrollment in self.enrollments]))
            .subquery()
        )
        site_id, enrollment_id, site_share = enrolled.c
        query = sa.select(site_id, enrollment_id, site_share).outerjoin(SiteRow, SiteRow.id == site_id)
        if self.sites is not None:
            query = query.where(among(site_id, [site.id for site in self.sites]))
        return [CalledSite(*row) for row in await tx.rows(query.where(*conditions))]

    def recipients(self) -> list[Recipient]:
        sites_by_enrollment = defaultdict(list)
        for site in self.sites or ():
            sites_by_enrollment[site.enrollment].append(site)

        def part_of(enrollment: CalledEnrollment) -> Recipient:
            if self.sites is None:
                return Recipient(enrollment.participant, [enrollment.id], None, enrollment.committed_kw)
            sites = sites_by_enrollment[enrollment.id]
            committed_kw = enrollment.committed_kw * fsum(site.share for site in sites)
            return Recipient(enrollment.participant, [enrollment.id], sorted(site.id for site in sites), committed_kw)

        return merge_recipients(map(part_of, self.enrollments))


async def select_audience(tx: Transaction, program: Program, request: NewEvent) -> Audience:
    day = program.day_of(request.start)
    audience = Audience(day, await program_enrollments(tx, program.id, request.kind, day))
    if request.enrollments is not None:
        _narrow_to_named(audience, program, request.enrollments)
    rules = program.on(day).kinds.get(request.kind)
    if rules and rules.window:
        _leave_out_other_windows(audience, rules.window, request)
    if rules and rules.reach != EventEligibility():
        await _leave_out_ineligible(tx, audience, rules.reach, request.kind)
    await _narrow_to_sites(tx, audience, request)
    _keep_to_contracts(audience, program, request)
    if rules and rules.low_charge:
        await _excuse_low_batteries(tx, audience, program, rules, request)
    elif request.excused_sites:
        audience.violations.append(at_field(["excused_sites"], f"{program.name} excuses no site for a low charge."))
    return audience


def _narrow_to_named(audience: Audience, program: Program, names: list[str]) -> None:
    enrolled, named = {enrollment.id for enrollment in audience.enrollments}, set(names)
    audience.enrollments = [enrollment for enrollment in audience.enrollments if enrollment.id in named]
    audience.narrowed = True
    audience.violations += [
        at_field(["enrollments", place], f"{name} is not enrolled in {program.name} on {audience.day}.", "not_enrolled")
        for place, name in enumerate(names)
        if name not in enrolled
    ]


def _leave_out_other_windows(audience: Audience, program_window: Window, request: NewEvent) -> None:
    """An event has the program's call window, unless it names enrollments that all have the same other one."""
    windows = {
        enrollment.id: Window.model_validate(enrollment.call_window) if enrollment.call_window else program_window
        for enrollment in audience.enrollments
    }
    named_windows = set(windows.values()) if request.enrollments else set()
    audience.window = named_windows.pop() if len(named_windows) == 1 else program_window
    # Nearly every enrollment has the very same object, and comparing two models is slow.
    others = {name for name, window in windows.items() if window is not audience.window and window != audience.window}
    audience.leave_out(others, "other_call_window", "Their call window is another, so they need an event of their own.")


async def _leave_out_ineligible(tx: Transaction, audience: Audience, eligibility: EventEligibility, kind: Kind) -> None:
    automated = set(await tx.all(sa.select(CredentialRow.participant).where(is_valid_system_token())))
    objections = {
        enrollment.id: eligibility.objections(
            enrollment.residential, enrollment.participant in automated, enrollment.participating_since, audience.day
        )
        for enrollment in audience.enrollments
    }
    for cause in dict.fromkeys(causes[0] for causes in objections.values() if causes):
        ineligible = {name for name, causes in objections.items() if cause in causes}
        audience.leave_out(ineligible, "not_eligible", f"A {say_kind(kind)} {cause}.")


class SiteFilter(NamedTuple):
    place: list[str]
    """Where the values stand in a request."""
    column: sa.SQLColumnExpression[str] | sa.SQLColumnExpression[str | None]
    values: list[str]


def target_filters(target: Target | None) -> list[SiteFilter]:
    columns = {"area": SiteRow.area, "feeder": SiteRow.feeder, "node": SiteRow.node, "rate_class": SiteRow.rate_class}
    given = target.model_dump(exclude_none=True) if target else {}
    return [SiteFilter(["target", name], columns[name], values) for name, values in given.items()]


async def _narrow_to_sites(tx: Transaction, audience: Audience, request: NewEvent) -> None:
    filters = target_filters(request.target)
    if request.sites:
        filters.append(SiteFilter(["sites"], SiteRow.id, request.sites))
    conditions = []
    for place, column, values in filters:
        conditions.append(among(column, values))
        # One mistyped feeder among several would otherwise be relief that silently never comes.
        known = set(await tx.all(sa.select(column).where(among(column, values)).distinct()))
        if unknown := [value for value in values if value not in known]:
            audience.violations.append(at_field(place, f"no site has {some_of(unknown)}.", "unknown_target"))
    if conditions:
        audience.keep_sites(await audience.load_sites(tx, *conditions))
        audience.narrowed = True


def _keep_to_contracts(audience: Audience, program: Program, request: NewEvent) -> None:
    """An enrollment that is named must fit its contract's hours. If none is named, at least one must fit.

    Only the kind `event` is held to those hours, so that a discretionary request may be at any time.
    """
    if request.kind != "event":
        return
    misfits = {}
    for enrollment in audience.enrollments:
        if not (enrollment.service_windows or enrollment.min_run_minutes):
            continue
        windows = [ServiceWindow.model_validate(window) for window in enrollment.service_windows]
        violations = list(
            dispatch_violations(windows, enrollment.min_run_minutes, request.start, request.end, program.zone)
        )
        if violations:
            misfits[enrollment.id] = violations
    if request.enrollments or len(misfits) == len(audience.enrollments):
        for name, violations in misfits.items():
            audience.violations += [Finding(each.code, f"{name}: {each.message}") for each in violations]
    else:
        reason = "It is outside their service windows, or shorter than their minimum run time."
        audience.leave_out(misfits, "outside_contract", reason)


async def _excuse_low_batteries(
    tx: Transaction, audience: Audience, program: Program, rules: KindRules, request: NewEvent
) -> None:
    limit, season = rules.low_charge, program.season_of(audience.day)
    assert limit
    is_recent = ChargeRow.at >= tx.now - timedelta(hours=limit.report_hours)
    reported_low = await tx.all(sa.select(ChargeRow.id).where(is_recent, ChargeRow.percent < limit.below_percent))
    low = {*reported_low, *request.excused_sites}
    if not low or season is None:
        return
    other_events = sa.select(EventRow.start, EventRow.excused_sites).where(
        EventRow.program == program.id, EventRow.is_standing(), EventRow.id != request.id
    )
    times_excused: Counter[str] = Counter()
    for start, excused_sites in await tx.rows(other_events):
        if season.holds(program.day_of(start)):
            times_excused.update(excused_sites)
    batteries = {enrollment.id for enrollment in audience.enrollments if enrollment.technology == "battery"}
    sites = await audience.load_sites(tx)
    excused = {
        site.id
        for site in sites
        if site.id in low and site.enrollment in batteries and times_excused[site.id] < limit.times
    }
    if refused := [site for site in request.excused_sites if site not in excused]:
        cause = f"{some_of(refused)} is not a battery that is called, or has been excused {limit.times} times."
        audience.violations.append(at_field(["excused_sites"], cause))
    if excused:
        audience.excused_sites = sorted(excused)
        audience.keep_sites([site for site in sites if site.id not in excused])
        message = f"Not called: {some_of(audience.excused_sites)}. Their charge is below {limit.below_percent:g}%."
        audience.warnings.append(Finding("low_charge", message))


async def program_enrollments(tx: Transaction, program_id: str, kind: Kind, day: date) -> list[CalledEnrollment]:
    """A communication test also reaches enrollments that have yet to begin, since it is how they prepare."""
    conditions = [
        EnrollmentRow.program == program_id,
        EnrollmentRow.period_end >= day,
        sa.func.coalesce(EnrollmentRow.withdrawn_on > day, True),
    ]
    if kind != "communication_test":
        conditions += [EnrollmentRow.period_start <= day, sa.func.coalesce(EnrollmentRow.enrolled_on <= day, True)]
    return await load_enrollments(tx, day, *conditions)


async def load_enrollments(tx: Transaction, day: date, *conditions: sa.ColumnElement[bool]) -> list[CalledEnrollment]:
    """The enrollments that meet the conditions, in the order of their ids."""
    latest_commitment = (
        sa.select(CommitmentRow.committed_kw)
        .where(CommitmentRow.enrollment == EnrollmentRow.id, CommitmentRow.on <= day)
        .order_by(CommitmentRow.on.desc())
        .limit(1)
    )
    query = sa.select(
        EnrollmentRow.id,
        EnrollmentRow.participant,
        sa.func.coalesce(latest_commitment.scalar_subquery(), EnrollmentRow.committed_kw),
        EnrollmentRow.technology,
        EnrollmentRow.residential,
        EnrollmentRow.participating_since,
        EnrollmentRow.call_window,
        EnrollmentRow.service_windows,
        EnrollmentRow.min_run_minutes,
    )
    return [CalledEnrollment(*row) for row in await tx.rows(query.where(*conditions).order_by(EnrollmentRow.id))]


def merge_recipients(parts: Iterable[Recipient]) -> list[Recipient]:
    """Add up the parts of each participant. The lists of a participant's first part are extended in place."""
    merged: dict[str, Recipient] = {}
    for part in parts:
        first = merged.setdefault(part.participant, part)
        if first is not part:
            first.enrollments.extend(part.enrollments)
            if first.sites is not None:
                first.sites.extend(part.sites or ())
            merged[part.participant] = first._replace(committed_kw=first.committed_kw + part.committed_kw)
    return list(merged.values())


def recipient_values(event_id: str, recipients: Iterable[Recipient]) -> list[Values]:
    return [
        {
            RecipientRow.event_id: event_id,
            RecipientRow.participant: recipient.participant,
            RecipientRow.enrollments: recipient.enrollments,
            RecipientRow.sites: recipient.sites,
            RecipientRow.committed_kw: recipient.committed_kw,
        }
        for recipient in recipients
    ]


async def load_recipients(tx: Transaction, event_id: str) -> list[Recipient]:
    query = sa.select(RecipientRow.participant, RecipientRow.enrollments, RecipientRow.sites, RecipientRow.committed_kw)
    return [Recipient(*row) for row in await tx.rows(query.where(RecipientRow.event_id == event_id))]


async def sites_called(tx: Transaction, event_id: str, day: date, *conditions: sa.ColumnElement[bool]) -> set[str]:
    """The ids of the sites that a stored event calls, among the recipients that meet the conditions."""
    is_recipient = sa.and_(RecipientRow.event_id == event_id, *conditions)
    listed = sa.select(sa.func.unnest(RecipientRow.sites)).where(is_recipient)
    whole = sa.select(sa.func.unnest(RecipientRow.enrollments)).where(is_recipient, RecipientRow.sites.is_(None))
    of_whole_enrollments = sa.select(EnrolledSiteRow.site).where(
        EnrolledSiteRow.enrollment.in_(whole), EnrolledSiteRow.is_enrolled_on(day)
    )
    return set(await tx.all(of_whole_enrollments.union(listed)))
