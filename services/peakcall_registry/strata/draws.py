"""Draw a stratum's sample, by a seed or as the ISO drew it."""

import asyncio
from datetime import datetime
from typing import Annotated, Self

import sqlalchemy as sa
from fastapi import Form
from pydantic import BaseModel, Field, model_validator

from peakcall_registry.enrollments.memberships import with_sites
from peakcall_registry.enrollments.queries import pool_of
from peakcall_registry.enrollments.store import save_enrollment
from peakcall_registry.locks import lock_portfolio_of
from peakcall_registry.strata.homes import enroll_waiting_homes
from peakcall_registry.strata.status import sampling_rules, stratum_status
from peakcall_registry.tables.strata import HOME_IS_PRESENT, DrawRow, HomeRow, StratumRow
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.fields import Id, Name, Strict, refuse
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.enrollment.models import SiteIds
from peakcall_rules.forms.reader import FilledForm
from peakcall_rules.homes.sampling import draw_sample
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, id_taken, invalid_field
from peakcall_runtime.web.auth import Caller, Operator, Reader
from peakcall_runtime.web.creates import OptionalId, find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import DryRun, FilledFile, form_from_json_items, refuse_mistakes
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Page, Paging

router = api_router("Small customers")


class NewDraw(DryRun):
    id: OptionalId
    sites: SiteIds | None = Field(None, description="The homes that the ISO drew.")
    seed: Name | None = Field(None, description="peakcall draws the homes whose SHA-256 of `seed/id` sorts first.")
    count: int | None = Field(None, ge=1, description="How many a seed draws. Absent: as many as the stratum needs.")

    @model_validator(mode="after")
    def _has_sites_or_seed(self) -> Self:
        if (self.sites is None) == (self.seed is None) or (self.count and self.sites):
            raise refuse("give either this, or a seed.", "sites")
        return self


class DrawnHome(Strict):
    site: Id


class DrawFile(FilledFile):
    id: OptionalId


class Draw(BaseModel):
    id: str
    stratum: str
    seed: str | None
    sites: list[str]
    by: str
    at: datetime


def _view(row: DrawRow) -> Draw:
    return Draw(id=row.id, stratum=row.stratum, seed=row.seed, sites=row.sites, by=row.by, at=row.at)


@router.post("/strata/{id}/draws", status_code=201)
async def record_draw(id: Id, body: NewDraw, runtime: CurrentRuntime, caller: Operator) -> Draw:
    """The homes join the sample. Only staff draw, since a participant could try seeds until one suited it."""
    filled = form_from_json_items("sites", [DrawnHome(site=site) for site in body.sites or ()])
    async with runtime.transaction() as tx:
        return await _draw(tx, caller, id, body, filled)


@router.post("/strata/{id}/draw-files", status_code=201)
async def import_draw(
    id: Id, form: Annotated[DrawFile, Form(media_type="multipart/form-data")], runtime: CurrentRuntime, caller: Operator
) -> Draw:
    """Import the ISO's draw, as a table with a `site` column."""
    async with runtime.transaction() as tx:
        stratum = await find_own(tx, caller, StratumRow, "stratum", id)
    filled = await form.rows(DrawnHome, runtime.programs[stratum.program].zone)
    refuse_mistakes(filled, "draw_refused")
    body = NewDraw(id=form.id, dry_run=form.dry_run, sites=[home.site for _, home in filled.rows])
    async with runtime.transaction() as tx:
        return await _draw(tx, caller, id, body, filled)


async def _draw(tx: Transaction, caller: Caller, stratum_id: str, body: NewDraw, filled: FilledForm[DrawnHome]) -> Draw:
    if not body.dry_run:
        await lock_portfolio_of(tx, caller, StratumRow, "stratum", stratum_id)
    stratum = await find_own(tx, caller, StratumRow, "stratum", stratum_id)
    if row := await find_repeat(tx, DrawRow, "draw", body.id, body):
        if row.stratum != stratum_id:
            raise id_taken("draw", body.id)
        return _view(row)
    chosen = await _choose_homes(tx, stratum, body, filled)
    row = DrawRow(
        id=body.id,
        stratum=stratum_id,
        seed=body.seed,
        sites=chosen,
        by=caller.name,
        at=tx.now,
        request=body.model_dump(),
    )
    if not body.dry_run:
        await tx.insert(row)
        await _add_to_sample(tx, stratum, set(chosen))
    return _view(row)


async def _choose_homes(
    tx: Transaction, stratum: StratumRow, body: NewDraw, filled: FilledForm[DrawnHome]
) -> list[str]:
    status, rules = await stratum_status(tx, stratum), sampling_rules(tx, stratum)
    if status.needs == "homes":
        message = f"A draw is from at least {rules.least_batch} homes, and this stratum has {status.homes}."
        raise Problem(409, "batch_too_small", message)
    query = sa.select(HomeRow.site).where(HomeRow.stratum == stratum.id, HomeRow.sampled_on.is_(None), HOME_IS_PRESENT)
    undrawn = {site for (site,) in await tx.many_rows(query)}
    if body.seed:
        chosen = await asyncio.to_thread(draw_sample, undrawn, body.count or status.to_draw, body.seed)
    else:
        chosen = sorted(body.sites or ())
    for place, home in filled.rows:
        if home.site not in undrawn:
            cause = f"{home.site} is not a home of this stratum, or is already drawn."
            filled.note(place, Reason("site", "not_in_stratum", cause))
        undrawn.discard(home.site)
    refuse_mistakes(filled, "draw_refused")
    if not chosen or len(chosen) < (body.count or 0) or (not status.sampled and len(chosen) < status.to_draw):
        cause = f"the stratum needs {status.to_draw} more, and has {status.homes - status.sampled} to draw from."
        raise invalid_field("count" if body.seed else "sites", cause)
    return chosen


async def _add_to_sample(tx: Transaction, stratum: StratumRow, chosen: set[str]) -> None:
    """The homes are in the sample from tomorrow."""
    program = tx.programs[stratum.program]
    day = program.day_of(tx.now) + ONE_DAY
    update = sa.update(HomeRow).where(HomeRow.stratum == stratum.id, among(HomeRow.site, chosen), HOME_IS_PRESENT)
    await tx.execute(update.values({HomeRow.sampled_on: day}))
    pool = await pool_of(tx, stratum.participant, program)
    if pool and (drawn := (await with_sites(tx, pool, chosen)).sites):
        sampled = {"sampled": True, "sampled_on": day}
        sites = [site if site.left_on else site.model_copy(update=sampled) for site in drawn]
        await save_enrollment(tx, pool.replace(sites=sites), sites=chosen)
    await enroll_waiting_homes(tx, stratum)


@router.get("/strata/{id}/draws")
async def list_draws(id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[Draw]:
    async with runtime.transaction() as tx:
        await find_own(tx, caller, StratumRow, "stratum", id)
        return await paging.of(tx, _view, sa.select(DrawRow).where(DrawRow.stratum == id), DrawRow.at, DrawRow.id)
