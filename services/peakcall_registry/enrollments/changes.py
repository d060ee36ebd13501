"""Changes to an enrollment. Each is dated, and holds for its later seasons too, so the past settles as it was."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import date
from typing import Literal

from pydantic import Field, ValidationError

from peakcall_core.findings import Finding, some_of
from peakcall_registry.applications.approval import recommit
from peakcall_registry.enrollments.store import EnrollmentView, Record, save, seasons_of, view, without
from peakcall_registry.sites.api import Site, record_sites
from peakcall_registry.strata.homes import lose_homes
from peakcall_registry.tables import ENROLLING, applications, enrollments, sites
from peakcall_rules.admission.deadlines import closing_day, last_day_to_correct
from peakcall_rules.admission.requirements import enrollment_objections
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.documents import explain_error
from peakcall_rules.basics.fields import Day, Id, Kilowatts, Name, Strict
from peakcall_rules.basics.reasons import as_key
from peakcall_rules.enrollment.models import Payee, SiteIds
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.problems import Problem, at_field, invalid_field, not_found, refused
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router

router = api_router("Enrollment")


class Dated(Strict):
    on: Day | None = Field(None, description="The first day that it holds. Absent: tomorrow, which is the earliest.")


class Departure(Dated):
    sites: SiteIds


class SiteChange(Dated):
    pledged_kw: Kilowatts | None = None
    baseline: Id | None = None
    is_correction: bool = Field(False, description="Of an error in the application. Only staff may say so.")
    load_serving_entity: Name | None = Field(
        None, description="Another than the resource's takes it out of the market."
    )
    missing_data_fault: Literal["participant", "utility"] | None = Field(
        None, description="Staff only; for this period."
    )


class Payees(Strict):
    payees: list[Payee] = Field(max_length=50)


@dataclass
class _Editor:
    tx: Transaction
    row: Row
    program: Program
    seasons: list[Record]
    """The one that was named, and the later ones."""

    @property
    def today(self) -> date:
        return self.program.day_of(self.tx.now)

    def day(self, body: Dated) -> date:
        if body.on and body.on <= self.today:
            raise invalid_field("on", "it must be after today, since past events settle with the sites that they had.")
        return body.on or self.today + ONE_DAY

    async def keep(self, record: Record) -> None:
        try:
            Record.model_validate(record.model_dump())
            objections = list(enrollment_objections(self.program, record.period, record))
        except ValidationError as invalid:
            objections = list(map(explain_error, invalid.errors()))
        if objections:
            raise refused("enrollment_refused", [at_field(*each) for each in objections])
        await save(self.tx, record)

    async def reply(self) -> EnrollmentView:
        return view(await self.tx.legacy.one(enrollments.select().filter_by(id=self.row.id)))


@asynccontextmanager
async def _editor(runtime: Runtime, caller: Caller, enrollment_id: str) -> AsyncIterator[_Editor]:
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        row = await find_own(tx, caller, enrollments, "enrollment", enrollment_id)
        yield _Editor(tx, row, runtime.programs[row.program], await seasons_of(tx, row.series, row.starts_on))


@router.post("/enrollments/{id}/withdraw")
async def withdraw(
    id: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant, body: Dated | None = None
) -> EnrollmentView:
    """It ends, and no longer rolls over. In some programs, withdrawing in season forfeits that season's payment."""
    async with _editor(runtime, caller, id) as editor:
        if editor.row.origin == "contract" and (caller.participant or editor.program.on(editor.today).contracts):
            way = "Declare an early exit" if editor.program.on(editor.today).contracts else "Ask the utility"
            raise Problem(409, "under_contract", f"It is bound by contract {editor.row.series}. {way}.")
        day = editor.day(body or Dated())
        for each in (each for each in editor.seasons if day < (each.withdrawn_on or date.max)):
            await editor.keep(each.but(withdrawn_on=max(day, each.enrolled_on or day)))
            await lose_homes(editor.tx, each, {site.id for site in each.sites})
        return await editor.reply()


@router.post("/enrollments/{id}/departures")
async def remove_sites(
    id: Id, body: Departure, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> EnrollmentView:
    """These sites leave. A contract's or a nomination's kW stand without them."""
    async with _editor(runtime, caller, id) as editor:
        day, leaving = editor.day(body), set(body.sites)
        if unknown := leaving.difference(site.id for each in editor.seasons for site in each.sites):
            raise invalid_field("sites", f"{some_of(sorted(unknown))} is not in this enrollment.")
        for each in editor.seasons:
            changed = each.but(sites=without(each.sites, leaving, day, each.period))
            if editor.row.origin == "application" and editor.program.on(day).admission.joins == "own":
                changed = each.but(withdrawn_on=min(max(day, each.enrolled_on or day), each.withdrawn_on or date.max))
            elif editor.row.origin == "application":
                changed = recommit(editor.program, changed, day)
            await editor.keep(changed)
        await lose_homes(editor.tx, editor.seasons[0], leaving)
        return await editor.reply()


@router.patch("/enrollments/{id}/sites/{site}")
async def change_site(
    id: Id, site: Id, body: SiteChange, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> EnrollmentView:
    """Where enrollment closes each year, a pledge or a baseline changes for whole seasons, and only until it closes."""
    if caller.participant and (body.is_correction or body.missing_data_fault):
        raise Problem(403, "forbidden", "Only staff can make a correction, or say whose fault missing data is.")
    async with _editor(runtime, caller, id) as editor:
        if not any(each.id == site for each in editor.seasons[0].sites):
            raise not_found("site in this enrollment", site)
        terms, day = body.model_dump(include={"pledged_kw", "baseline"}, exclude_none=True), editor.day(body)
        since = await _check_terms(editor, site, body, day) if terms else day
        entity = body.load_serving_entity
        market = await _follow_entity(editor, caller, site, entity, day) if entity else {}
        for n, each in enumerate(editor.seasons):
            fault = body.model_dump(include={"missing_data_fault"}, exclude_none=True) if n == 0 else {}
            changed = _changed_from(_changed_from(each, site, since, terms), site, day, market)
            if "pledged_kw" in terms and editor.row.origin == "application":
                changed = recommit(editor.program, changed, since)
            await editor.keep(_changed_from(changed, site, date.min, fault))
        return await editor.reply()


async def _check_terms(editor: _Editor, site: str, body: SiteChange, day: date) -> date:
    """Gives the day from which they hold."""
    program, period = editor.program, editor.seasons[0].period
    season = program.season_from(period.start)
    closed = closing_day(program, season)
    last = (last_day_to_correct(program, season) if body.is_correction else None) or closed
    if last and editor.today > last:
        what = "Corrections" if body.is_correction else "Changes of pledge or baseline"
        message = f"{what} for the season that starts on {season.start} closed on {last}."
        raise refused("enrollment_closed", [Finding("enrollment_closed", message)])
    method = program.on(season.start).baselines.get(body.baseline or "")
    fuel = applications.c.form["generator_fuel"].astext
    generating = (
        applications.select().filter_by(site=site, program=program.id, status="approved").where(fuel.is_not(None))
    )
    if method and not method.for_generators and await editor.tx.legacy.first(generating):
        raise invalid_field("baseline", f"{body.baseline} is not for a site with a generator.")
    return period.start if closed else day


async def _follow_entity(editor: _Editor, caller: Caller, site: str, entity: str, day: date) -> dict[str, date | None]:
    tx, then = editor.tx, editor.seasons[0].as_on(day)
    # An enrollment still names a site that has passed to another participant.
    own = (await find_own(tx, caller, sites, "site", site)).details
    peer = next((each.id for each in then.sites if each.id != site and each.is_in_market_on(day)), None)
    usual = (
        (await tx.legacy.one(sites.select().filter_by(id=peer))).details.get("load_serving_entity") if peer else None
    )
    await record_sites(tx, [Site(**own | {"load_serving_entity": entity})])
    is_out = editor.program.on(day).wholesale and usual and as_key(usual) != as_key(entity)
    return {"out_of_market_on": day if is_out else None}


def _changed_from(
    record: Record, site_id: str, day: date, values: dict[str, object] | dict[str, date | None]
) -> Record:
    """A stay that has begun by `day` ends there, and goes on as another."""
    stays = []
    for site in record.sites:
        if site.id != site_id or (site.left_on or date.max) <= day or site.model_copy(update=values) == site:
            stays.append(site)
        elif max(site.joined_on or date.min, record.period.start) >= day:
            stays.append(site.model_copy(update=values))
        else:
            stays += [site.model_copy(update={"left_on": day}), site.model_copy(update={**values, "joined_on": day})]
    return record.but(sites=stays)


@router.put("/enrollments/{id}/payees")
async def set_payees(id: Id, body: Payees, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> EnrollmentView:
    """For this enrollment and its later seasons. An invoice that has been written stays as it is."""
    async with _editor(runtime, caller, id) as editor:
        for each in editor.seasons:
            await editor.keep(each.but(payees=body.payees))
        return await editor.reply()
