"""Drawing a stratum's sample, by a seed or as the ISO drew it."""

from datetime import date, datetime
from typing import Annotated, Self

import sqlalchemy as sa
from fastapi import Form
from pydantic import BaseModel, Field, model_validator

from peakcall_registry.enrollments.store import pool_of, save
from peakcall_registry.strata.homes import PRESENT, admit, sampling_rules, state_of
from peakcall_registry.tables import ENROLLING, draws, homes, strata
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.fields import Id, Name, Strict, refuse
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.enrollment.models import SiteIds
from peakcall_rules.forms.reader import FilledForm
from peakcall_rules.homes.sampling import draw_sample
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_own, find_repeat
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import Problem, id_taken, invalid_field
from peakcall_runtime.web.auth import Caller, Operator, Reader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import DryRun, FilledFile, as_filled, refuse_mistakes
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Small customers")


class NewDraw(DryRun):
    id: OptionalId
    sites: SiteIds | None = Field(None, description="Those that the ISO drew.")
    seed: Name | None = Field(
        None, description="For peakcall to draw them: those whose SHA-256 of `seed/id` sorts first."
    )
    count: int | None = Field(None, ge=1, description="With a seed. Absent: as many as the stratum needs.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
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


@router.post("/strata/{id}/draws", status_code=201)
async def record_draw(id: Id, body: NewDraw, runtime: CurrentRuntime, caller: Operator) -> Draw:
    """The homes join the sample. Only staff draw, since a participant could try seeds until one suited it."""
    async with runtime.transaction() as tx:
        return await _draw(
            tx, caller, id, body, as_filled("sites", [DrawnHome(site=each) for each in body.sites or ()])
        )


@router.post("/strata/{id}/draw-files", status_code=201)
async def import_draw(
    id: Id, form: Annotated[DrawFile, Form(media_type="multipart/form-data")], runtime: CurrentRuntime, caller: Operator
) -> Draw:
    """The ISO's draw, as a table with a `site` column."""
    async with runtime.transaction() as tx:
        stratum = await find_own(tx, caller, strata, "stratum", id)
        filled = await form.rows(DrawnHome, runtime.programs[stratum.program].zone)
        refuse_mistakes(filled, "draw_refused")
        return await _draw(
            tx,
            caller,
            id,
            NewDraw(id=form.id, dry_run=form.dry_run, sites=[each.site for _, each in filled.rows]),
            filled,
        )


async def _draw(tx: Transaction, caller: Caller, stratum_id: str, body: NewDraw, filled: FilledForm[DrawnHome]) -> Draw:
    await tx.lock(ENROLLING)
    stratum = await find_own(tx, caller, strata, "stratum", stratum_id)
    if row := await find_repeat(tx, draws, "draw", body.id, body):
        if row.stratum != stratum_id:
            raise id_taken("draw", body.id)
        return Draw(**row._mapping)
    state, rules = await state_of(tx, stratum), sampling_rules(tx, stratum)
    if state.needs == "homes":
        raise Problem(
            409,
            "batch_too_small",
            f"A draw is from at least {rules.least_batch} homes, and this stratum has {state.homes}.",
        )
    free = set(
        await tx.legacy.values(sa.select(homes.c.site).filter_by(stratum=stratum_id, sampled_on=None).where(PRESENT))
    )
    chosen = draw_sample(free, body.count or state.to_draw, body.seed) if body.seed else sorted(body.sites or ())
    for place, each in filled.rows:
        if each.site not in free:
            filled.note(
                place,
                Reason("site", "not_in_stratum", f"{each.site} is not a home of this stratum, or is already drawn."),
            )
        free.discard(each.site)
    refuse_mistakes(filled, "draw_refused")
    if not chosen or len(chosen) < (body.count or 0) or (not state.sampled and len(chosen) < state.to_draw):
        raise invalid_field(
            "count" if body.seed else "sites",
            f"the stratum needs {state.to_draw} more, and has {state.homes - state.sampled} to draw from.",
        )
    values = {"id": body.id, "stratum": stratum_id, "seed": body.seed, "sites": chosen, "by": caller.name, "at": tx.now}
    if not body.dry_run:
        await tx.execute(draws.insert().values(**values, request=body.model_dump()))
        await _join_sample(tx, stratum, set(chosen), tx.programs[stratum.program].day_of(tx.now) + ONE_DAY)
    return Draw.model_validate(values)


async def _join_sample(tx: Transaction, stratum: Row, chosen: set[str], day: date) -> None:
    await tx.execute(
        homes.update().filter_by(stratum=stratum.id).where(among(homes.c.site, chosen), PRESENT).values(sampled_on=day)
    )
    pool = await pool_of(tx, stratum.participant, tx.programs[stratum.program])
    if pool and chosen.intersection(site.id for site in pool.sites):
        marked = {"sampled": True, "sampled_on": day}
        await save(
            tx,
            pool.but(
                sites=[
                    each.model_copy(update=marked) if each.id in chosen and not each.left_on else each
                    for each in pool.sites
                ]
            ),
        )
    await admit(tx, stratum)


@router.get("/strata/{id}/draws")
async def list_draws(id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[Draw]:
    async with runtime.transaction() as tx:
        await find_own(tx, caller, strata, "stratum", id)
        return await paging.of(tx, Draw, draws.select().filter_by(stratum=id), draws.c.at, draws.c.id)
