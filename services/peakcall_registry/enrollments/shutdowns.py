"""An enrolled site's shutdown days, which its baselines skip."""

from datetime import date, datetime
from functools import partial
from itertools import groupby

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_registry.enrollments.queries import memberships_of
from peakcall_registry.locks import lock_site
from peakcall_registry.programs.excluded_days import DeclaredDay, save_excluded_day
from peakcall_registry.tables.enrollments import ShutdownRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.admission.allowances import shutdown_season, shutdown_violations
from peakcall_rules.basics.fields import Day, Id, Strict
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field, refused
from peakcall_runtime.web.auth import OperatorOrParticipant, Reader
from peakcall_runtime.web.creates import OptionalId, find_repeat, new_id
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Page, Paging

router = api_router("Enrollment")


class NewShutdown(Strict):
    id: OptionalId
    site: Id
    dates: list[Day] = Field(min_length=1, max_length=366)


class Shutdown(BaseModel):
    id: str
    site: str
    dates: list[date]
    reported_at: datetime


def _view(row: ShutdownRow) -> Shutdown:
    return Shutdown(id=row.id, site=row.site, dates=row.dates, reported_at=row.reported_at)


@router.post("/shutdowns", status_code=201)
async def report_shutdown(body: NewShutdown, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> Shutdown:
    async with runtime.transaction() as tx:
        await find_own(tx, caller, SiteRow, "site", body.site)
        if row := await find_repeat(tx, ShutdownRow, "shutdown", body.id, body):
            return _view(row)
        site = await lock_site(tx, caller, body.site)
        days = sorted(set(body.dates))
        await _exclude_days(tx, site.id, days)
        row = ShutdownRow(
            id=body.id,
            participant=site.participant,
            site=site.id,
            dates=days,
            reported_at=tx.now,
            request=body.model_dump(mode="json"),
        )
        return _view(await tx.insert(row))


async def _exclude_days(tx: Transaction, site: str, days: list[date]) -> None:
    """Exclude the days in each of the site's programs that allows shutdowns, or refuse them all."""
    allowing = [program.id for program in tx.programs if program.on(days[0]).admission.shutdowns]
    memberships = await memberships_of(tx, site, days[0], allowing)
    if not memberships:
        raise invalid_field("site", "it is in no program that takes shutdown days then.")
    earlier: list[date] = await tx.all(sa.select(sa.func.unnest(ShutdownRow.dates)).where(ShutdownRow.site == site))
    violations: list[Finding] = []
    out_of_season = set(days)
    for program_id in dict.fromkeys(membership.program for membership in memberships):
        program = tx.programs[program_id]
        for season, group in groupby(days, partial(shutdown_season, program)):
            rules = program.on(season.start).admission.shutdowns if season else None
            if rules is None:
                continue
            in_season = list(group)
            earlier_in_season = [day for day in earlier if shutdown_season(program, day) == season]
            violations += shutdown_violations(rules, in_season, earlier_in_season, program.day_of(tx.now))
            out_of_season.difference_update(in_season)
            for day in in_season:
                if day not in earlier:
                    declared = DeclaredDay(id=new_id(), date=day, reason="shutdown", sites=[site], program=program.id)
                    await save_excluded_day(tx, declared)
    if out_of_season:
        message = f"{min(out_of_season)} is outside the site's seasons and their baselines, so it needs no report."
        violations.append(Finding("outside_season", message))
    if violations:
        raise refused("shutdown_refused", list(dict.fromkeys(violations)))


@router.get("/shutdowns")
async def list_shutdowns(
    runtime: CurrentRuntime, caller: Reader, paging: Paging, participant: Id | None = None, site: Id | None = None
) -> Page[Shutdown]:
    query = sa.select(ShutdownRow).where(caller.own(ShutdownRow.participant))
    query = query.where(matching({ShutdownRow.participant: participant, ShutdownRow.site: site}))
    async with runtime.transaction() as tx:
        return await paging.of(tx, _view, query, ShutdownRow.id)
