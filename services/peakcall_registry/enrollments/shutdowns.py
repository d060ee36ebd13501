"""An enrolled site's shutdown days, which its baselines skip."""

from datetime import date, datetime
from functools import partial
from itertools import groupby

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_registry.enrollments.store import enrollment_holding
from peakcall_registry.programs.excluded_days import DeclaredDay, declare
from peakcall_registry.tables import ENROLLING, shutdowns, sites
from peakcall_rules.admission.allowances import shutdown_season, shutdown_violations
from peakcall_rules.basics.fields import Day, Id, Strict
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_own, find_repeat
from peakcall_runtime.legacy.lookups import insert_row
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import invalid_field, refused
from peakcall_runtime.web.auth import OperatorOrParticipant, Reader
from peakcall_runtime.web.creates import OptionalId, new_id
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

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


@router.post("/shutdowns", status_code=201)
async def report_shutdown(body: NewShutdown, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> Shutdown:
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        site = await find_own(tx, caller, sites, "site", body.site)
        if (row := await find_repeat(tx, shutdowns, "shutdown", body.id, body)) is None:
            await _take_shutdown(tx, body.site, days := sorted(set(body.dates)))
            values = {
                "id": body.id,
                "participant": site.participant,
                "site": site.id,
                "dates": days,
                "reported_at": tx.now,
            }
            row = await insert_row(tx, shutdowns, **values, request=body.model_dump(mode="json"))
    return Shutdown(**row._mapping)


async def _take_shutdown(tx: Transaction, site: str, days: list[date]) -> None:
    allowing = [each.id for each in tx.programs if each.on(days[0]).admission.shutdowns]
    if not (held := await enrollment_holding(tx, site, days[0], allowing)):
        raise invalid_field("site", "it is in no program that takes shutdown days then.")
    earlier = await tx.legacy.values(sa.select(sa.func.unnest(shutdowns.c.dates)).filter_by(site=site))
    violations: list[Finding] = []
    unused = set(days)
    for program in (tx.programs[name] for name in dict.fromkeys(each.program for each in held)):
        for season, group in groupby(days, partial(shutdown_season, program)):
            if season is None or (rules := program.on(season.start).admission.shutdowns) is None:
                continue
            own, others = list(group), [day for day in earlier if shutdown_season(program, day) == season]
            violations += shutdown_violations(rules, own, others, program.day_of(tx.now))
            unused.difference_update(own)
            for day in (day for day in own if day not in earlier):
                declared = DeclaredDay(id=new_id(), date=day, reason="shutdown", sites=[site], program=program.id)
                await declare(tx, declared)
    if unused:
        message = f"{min(unused)} is outside the site's seasons and their baselines, so it needs no report."
        violations.append(Finding("outside_season", message))
    if violations:
        raise refused("shutdown_refused", list(dict.fromkeys(violations)))


@router.get("/shutdowns")
async def list_shutdowns(runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[Shutdown]:
    async with runtime.transaction() as tx:
        return await paging.of(
            tx, Shutdown, shutdowns.select().where(caller.own(shutdowns.c.participant)), shutdowns.c.id
        )
