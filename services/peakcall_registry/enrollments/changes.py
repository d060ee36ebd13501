"""Changes to an enrollment. Each is dated, and holds for its later seasons too, so the past settles as it was."""

import asyncio
from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import date
from typing import Literal

import sqlalchemy as sa
from pydantic import Field, ValidationError

from peakcall_core.findings import Finding, some_of
from peakcall_registry.enrollments.memberships import (
    JOINED_ON,
    OUT_OF_MARKET_ON,
    first_site,
    has_not_left_by,
    with_sites,
)
from peakcall_registry.enrollments.models import EnrollmentTerms, EnrollmentView, WithSites
from peakcall_registry.enrollments.queries import find_enrollment_view, seasons_of
from peakcall_registry.enrollments.store import save_enrollment
from peakcall_registry.locks import lock_portfolio_of, lock_site
from peakcall_registry.sites.models import Site
from peakcall_registry.sites.store import save_sites
from peakcall_registry.tables.applications import ApplicationRow
from peakcall_registry.tables.enrollments import EnrolledSiteRow, EnrollmentRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_registry.tables.strata import HOME_IS_PRESENT, HomeRow, StratumRow
from peakcall_rules.admission.contracts import first_season_to_exit
from peakcall_rules.admission.deadlines import closing_day, last_day_to_correct
from peakcall_rules.admission.requirements import Objection, enrollment_objections
from peakcall_rules.basics.calendars import ONE_DAY, last_before
from peakcall_rules.basics.documents import explain_error
from peakcall_rules.basics.fields import Day, Id, Kilowatts, Name, Strict
from peakcall_rules.basics.reasons import as_key
from peakcall_rules.enrollment.models import Payee, SiteIds
from peakcall_rules.programs.program import Program
from peakcall_runtime.concurrency.pacing import paced
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, at_field, invalid_field, not_found, refused
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.revisions import STEP, require_unchanged

router = api_router("Enrollment")


class Dated(Strict):
    on: Day | None = Field(None, description="The change's first day. Absent: tomorrow, which is the earliest.")


class Departure(Dated):
    sites: SiteIds


class SiteChange(Dated):
    pledged_kw: Kilowatts | None = None
    baseline: Id | None = None
    is_correction: bool = Field(False, description="The change corrects an error in the application. Staff only.")
    load_serving_entity: Name | None = Field(
        None, description="An entity other than the resource's takes the site out of the market."
    )
    missing_data_fault: Literal["participant", "utility"] | None = Field(
        None, description="Staff only; for this period."
    )


class Payees(Strict):
    payees: list[Payee] = Field(max_length=50)


@dataclass
class _Editor:
    tx: Transaction
    caller: Caller
    row: EnrollmentRow
    program: Program
    seasons: list[EnrollmentTerms]
    """The enrollment that the request names, and its later seasons. They list only the sites that it names."""

    @property
    def today(self) -> date:
        return self.program.day_of(self.tx.now)

    def effective_day(self, body: Dated) -> date:
        if body.on and body.on <= self.today:
            raise invalid_field("on", "it must be after today, since past events settle with the sites that they had.")
        return body.on or self.today + ONE_DAY

    async def check_and_save(
        self, season: EnrollmentTerms, sites: Collection[str] = (), pledges_change_on: date | None = None
    ) -> None:
        """Only an enrollment that was made by application commits the sum of its pledges."""
        if objections := await asyncio.to_thread(self._objections, season):
            raise refused("enrollment_refused", [at_field(*objection) for objection in objections])
        pledged_from = pledges_change_on if self.row.origin == "application" else None
        await save_enrollment(self.tx, season, sites=sites, pledged_from=pledged_from)

    def _objections(self, season: EnrollmentTerms) -> list[Objection]:
        try:
            EnrollmentTerms.model_validate(season.model_dump())
        except ValidationError as invalid:
            return list(map(explain_error, invalid.errors()))
        return list(enrollment_objections(self.program, season.period, season))

    async def remove_homes(self, which: sa.ColumnElement[bool]) -> None:
        """A home that leaves its enrollment also leaves its stratum."""
        strata = sa.select(StratumRow.id).where(
            StratumRow.participant == self.row.participant, StratumRow.program == self.row.program
        )
        update = sa.update(HomeRow).where(HomeRow.stratum.in_(strata), which, HOME_IS_PRESENT)
        await self.tx.execute(update.values({HomeRow.left_at: self.tx.now}))

    async def view(self, with_sites: bool) -> EnrollmentView:
        return await find_enrollment_view(self.tx, self.caller, self.row.id, with_sites=with_sites)


@asynccontextmanager
async def _editing(
    runtime: Runtime, caller: Caller, enrollment_id: str, sites: Collection[str] = ()
) -> AsyncIterator[_Editor]:
    async with runtime.transaction() as tx:
        await lock_portfolio_of(tx, caller, EnrollmentRow, "enrollment", enrollment_id)
        row = await find_own(tx, caller, EnrollmentRow, "enrollment", enrollment_id)
        require_unchanged("enrollment", await find_enrollment_view(tx, caller, enrollment_id, with_sites=False))
        seasons = await seasons_of(tx, row.series, row.starts_on)
        if sites:
            seasons = [await with_sites(tx, season, sites) for season in seasons]
        yield _Editor(tx, caller, row, runtime.programs[row.program], seasons)


@router.post("/enrollments/{id}/withdraw", dependencies=STEP)
async def withdraw(
    id: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant, body: Dated | None = None, sites: WithSites = True
) -> EnrollmentView:
    """End the enrollment, and its rolling over. In some programs, withdrawing in season forfeits its payment.

    In a program that has early exits, they are a participant's only way out, however its enrollment was made.
    """
    async with _editing(runtime, caller, id) as editor:
        _refuse_if_bound(editor, body.on if body else None)
        day = editor.effective_day(body or Dated())
        for season in editor.seasons:
            if day < (season.withdrawn_on or date.max):
                await editor.check_and_save(season.replace(withdrawn_on=max(day, season.enrolled_on or day)))
                enrolled = sa.select(EnrolledSiteRow.site).where(EnrolledSiteRow.enrollment == season.id)
                await editor.remove_homes(HomeRow.site.in_(enrolled))
        return await editor.view(sites)


def _refuse_if_bound(editor: _Editor, asked_day: date | None) -> None:
    """Staff may withdraw what staff made. A participant may only stop that from rolling over into another season."""
    program, series = editor.program, editor.row.series
    rules = program.on(editor.today).contracts
    if editor.row.origin == "contract":
        is_bound = bool(editor.caller.participant or rules)
    else:
        day = asked_day or editor.today + ONE_DAY
        takes_days = day <= editor.seasons[-1].period.end or program.season_from(day).start < day
        is_bound = bool(editor.caller.participant and rules and takes_days)
    if not is_bound:
        return
    bound = f"The enrollment is bound by contract {series}"
    if rules is None:
        raise Problem(409, "under_contract", f"{bound}. Ask the utility.")
    season = first_season_to_exit(program, rules, editor.today)
    way = (
        f"The way out is an early exit, with its fee: POST /contracts/{series}/exits. The first season that can be "
        f"given up starts on {season.start}, if the exit is declared by {last_before(season.start, rules.exit_by)}."
    )
    if editor.seasons[-1].period.end < season.start:
        way += " This contract ends before that season, so it must be served, unless the utility agrees to end it."
    raise Problem(409, "under_contract", f"{bound}, and cannot be withdrawn. {way}", contract=series)


@router.post("/enrollments/{id}/departures", dependencies=STEP)
async def remove_sites(
    id: Id, body: Departure, runtime: CurrentRuntime, caller: OperatorOrParticipant, sites: WithSites = True
) -> EnrollmentView:
    """These sites leave. A contract's or a nomination's kW stand without them."""
    async with _editing(runtime, caller, id, body.sites) as editor:
        day, leaving = editor.effective_day(body), set(body.sites)
        if unknown := leaving.difference(site.id for season in editor.seasons for site in season.sites):
            raise invalid_field("sites", f"{some_of(sorted(unknown))} is not in this enrollment.")
        for season in editor.seasons:
            if await _is_withdrawal(editor, season, leaving, day):
                withdrawn_on = min(max(day, season.enrolled_on or day), season.withdrawn_on or date.max)
                await editor.check_and_save(season.replace(withdrawn_on=withdrawn_on))
            else:
                changed = await _without_sites(season, leaving, day)
                await editor.check_and_save(changed, leaving, pledges_change_on=day)
        await editor.remove_homes(among(HomeRow.site, leaving))
        return await editor.view(sites)


async def _is_withdrawal(editor: _Editor, season: EnrollmentTerms, leaving: set[str], day: date) -> bool:
    """Where a site has its own enrollment, taking the last one out is withdrawing, and forfeits what that forfeits."""
    rules = editor.program.on(day)
    if rules.admission.joins != "own":
        return False
    if editor.row.origin == "application":
        return True
    if not editor.caller.participant or editor.row.origin != "staff" or rules.contracts:
        return False
    return await first_site(editor.tx, season.id, ~among(EnrolledSiteRow.site, leaving), has_not_left_by(day)) is None


async def _without_sites(season: EnrollmentTerms, leaving: set[str], day: date) -> EnrollmentTerms:
    """The season with these sites gone from `day` on. A membership that has not begun by then is dropped."""
    sites = []
    async for site in paced(season.sites):
        if site.id not in leaving:
            sites.append(site)
        elif max(site.joined_on or date.min, season.period.start) < day:
            sites.append(site.model_copy(update={"left_on": min(day, site.left_on or day)}))
    return season.replace(sites=sites)


@router.patch("/enrollments/{id}/sites/{site}", dependencies=STEP)
async def change_site(
    id: Id, site: Id, body: SiteChange, runtime: CurrentRuntime, caller: OperatorOrParticipant, sites: WithSites = True
) -> EnrollmentView:
    """Where enrollment closes each year, a pledge or a baseline changes for whole seasons, and only until it closes."""
    if caller.participant and (body.is_correction or body.missing_data_fault):
        raise Problem(403, "forbidden", "Only staff can make a correction, or say whose fault missing data is.")
    async with _editing(runtime, caller, id, [site]) as editor:
        if not editor.seasons[0].sites:
            raise not_found("site in this enrollment", site)
        day = editor.effective_day(body)
        terms = body.model_dump(include={"pledged_kw", "baseline"}, exclude_none=True)
        terms_from = await _check_pledge_and_baseline(editor, site, body, day) if terms else day
        entity = body.load_serving_entity
        market = await _change_load_serving_entity(editor, site, entity, day) if entity else {}
        fault = body.model_dump(include={"missing_data_fault"}, exclude_none=True)
        for season in editor.seasons:
            changed = _with_site_changed(season, site, terms_from, terms)
            changed = _with_site_changed(changed, site, day, market)
            if season is editor.seasons[0]:
                changed = _with_site_changed(changed, site, date.min, fault)
            await editor.check_and_save(
                changed, [site], pledges_change_on=terms_from if "pledged_kw" in terms else None
            )
        return await editor.view(sites)


async def _check_pledge_and_baseline(editor: _Editor, site: str, body: SiteChange, day: date) -> date:
    """Returns the day from which the new pledge or baseline holds."""
    program, period = editor.program, editor.seasons[0].period
    season = program.season_from(period.start)
    closes_on = deadline = closing_day(program, season)
    if body.is_correction:
        deadline = last_day_to_correct(program, season) or closes_on
    if deadline and editor.today > deadline:
        what = "Corrections" if body.is_correction else "Changes of pledge or baseline"
        message = f"{what} for the season that starts on {season.start} closed on {deadline}."
        raise refused("enrollment_closed", [Finding("enrollment_closed", message)])
    method = program.on(season.start).baselines.get(body.baseline or "")
    if method and not method.for_generators and await _has_generator(editor.tx, site, program):
        raise invalid_field("baseline", f"{body.baseline} is not for a site with a generator.")
    return period.start if closes_on else day


async def _has_generator(tx: Transaction, site: str, program: Program) -> bool:
    return await tx.exists(
        ApplicationRow.site == site,
        ApplicationRow.program == program.id,
        ApplicationRow.status == "approved",
        ApplicationRow.form["generator_fuel"].astext.is_not(None),
    )


async def _change_load_serving_entity(editor: _Editor, site_id: str, entity: str, day: date) -> dict[str, date | None]:
    """Store the site's new entity. Returns the change to the site's membership that follows from it."""
    tx = editor.tx
    # An enrollment still names a site that has passed to another participant.
    row = await lock_site(tx, editor.caller, site_id)
    is_in = sa.func.coalesce(day >= JOINED_ON, True) & has_not_left_by(day)
    is_in_market = sa.func.coalesce(day < OUT_OF_MARKET_ON, True)
    peer = await first_site(tx, editor.seasons[0].id, EnrolledSiteRow.site != site_id, is_in, is_in_market)
    shared_entity = None
    if peer:
        peer_details = await tx.one(sa.select(SiteRow.details).where(SiteRow.id == peer))
        shared_entity = Site.model_validate(peer_details).load_serving_entity
    await save_sites(tx, [Site.model_validate(row.details | {"load_serving_entity": entity})])
    if editor.program.on(day).wholesale and shared_entity and as_key(shared_entity) != as_key(entity):
        return {"out_of_market_on": day}
    return {"out_of_market_on": None}


def _with_site_changed(
    season: EnrollmentTerms, site_id: str, day: date, values: Mapping[str, object]
) -> EnrollmentTerms:
    """A membership that has begun by `day` ends there, and goes on as another with the new values."""
    sites = []
    for site in season.sites:
        if site.id != site_id or (site.left_on or date.max) <= day or site.model_copy(update=values) == site:
            sites.append(site)
        elif max(site.joined_on or date.min, season.period.start) >= day:
            sites.append(site.model_copy(update=values))
        else:
            sites += [site.model_copy(update={"left_on": day}), site.model_copy(update={**values, "joined_on": day})]
    return season.replace(sites=sites)


@router.put("/enrollments/{id}/payees", dependencies=STEP)
async def set_payees(
    id: Id, body: Payees, runtime: CurrentRuntime, caller: OperatorOrParticipant, sites: WithSites = True
) -> EnrollmentView:
    """Set the payees of this enrollment and its later seasons. An invoice that has been written stays as it is."""
    async with _editing(runtime, caller, id) as editor:
        for season in editor.seasons:
            await editor.check_and_save(season.replace(payees=body.payees))
        return await editor.view(sites)
