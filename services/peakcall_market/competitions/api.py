"""Competitions, and the invitations to those who have qualified assets in their areas."""

from datetime import datetime
from typing import Literal
from urllib.parse import quote

import sqlalchemy as sa
from pydantic import BaseModel
from sqlalchemy.dialects.postgresql import insert

from peakcall_market.sealed_bids import is_open
from peakcall_market.tables import assets, competitions, invitations
from peakcall_rules.admission.requirements import period_objections
from peakcall_rules.basics.fields import Id
from peakcall_rules.basics.phrases import say_moment, say_money, say_number
from peakcall_rules.basics.reasons import as_key
from peakcall_rules.markets.competitions import CompetitionTerms
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.legacy.creates import find_repeat
from peakcall_runtime.legacy.lookups import find_row, insert_row
from peakcall_runtime.legacy.paging import Browsing, Paging
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Operator, Reader, Staff
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Procurement")


class NewCompetition(CompetitionTerms):
    id: OptionalId


class Competition(NewCompetition):
    status: Literal["announced", "open", "closed", "awarded"]


class Invitation(BaseModel):
    participant: str
    at: datetime


def competition_view(row: Row, now: datetime) -> Competition:
    bidding = "announced" if now < row.opens_at else "open" if is_open(row, now) else "closed"
    return Competition(**row.request, status="awarded" if row.awarded_at else bidding)


async def find_competition(tx: Transaction, competition_id: str) -> Row:
    return await find_row(tx, competitions, "competition", competition_id)


@router.post("/competitions", status_code=201)
async def announce_competition(body: NewCompetition, runtime: CurrentRuntime, _: Operator) -> Competition:
    program = runtime.programs[body.program]
    async with runtime.transaction() as tx:
        if (row := await find_repeat(tx, competitions, "competition", body.id, body)) is None:
            admission = program.on(body.period.start).admission
            utilities = (admission.company.utilities if admission.company else []) or [program.utility]
            if admission.joins != "assets":
                raise invalid_field("program", f"{program.name} has no competitions.")
            if as_key(body.utility) not in map(as_key, utilities):
                raise invalid_field("utility", f"it must be {' or '.join(utilities)}.")
            if body.closes_at <= tx.now:
                raise invalid_field("closes_at", "it must be in the future.")
            for _place, cause in period_objections(program, body.period):
                raise invalid_field("period", cause)
            values = body.model_dump(include={"id", "program", "opens_at", "closes_at"}) | {
                "request": body.model_dump(mode="json")
            }
            row = await insert_row(tx, competitions, **values, utility=as_key(body.utility), area=as_key(body.area))
            await _invite(tx)
        return competition_view(row, tx.now)


@router.get("/competitions")
async def list_competitions(runtime: CurrentRuntime, _: Reader, paging: Browsing) -> Page[Competition]:
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by("id", "closes_at", name=competitions.c.request["name"].astext).fetch(
            tx, competitions.select(), competitions.c.closes_at, competitions.c.id
        )
        return Page(items=[competition_view(row, tx.now) for row in rows], next=cursor)


@router.get("/competitions/{id}")
async def get_competition(id: Id, runtime: CurrentRuntime, _: Reader) -> Competition:
    async with runtime.transaction() as tx:
        return competition_view(await find_competition(tx, id), tx.now)


@router.get("/competitions/{id}/invitations")
async def list_invitations(id: Id, runtime: CurrentRuntime, _: Staff, paging: Paging) -> Page[Invitation]:
    async with runtime.transaction() as tx:
        await find_competition(tx, id)
        await _invite(tx)
        return await paging.of(
            tx, Invitation, invitations.select().filter_by(competition=id), invitations.c.participant
        )


async def invite_due(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        await _invite(tx)
    return False


async def _invite(tx: Transaction) -> None:
    """When it opens, and while it is open for a provider that qualifies later."""
    c = competitions.c
    same_place = sa.and_(*(assets.c[name] == c[name] for name in ("program", "utility", "area")), assets.c.kw > 0)
    fitting = sa.select(c.id, assets.c.participant, sa.literal(tx.now)).join_from(competitions, assets, same_place)
    fitting = fitting.where(c.opens_at <= tx.now, c.closes_at > tx.now).distinct().order_by(c.id, assets.c.participant)
    new = insert(invitations).from_select(["competition", "participant", "at"], fitting).on_conflict_do_nothing()
    for invited in await tx.legacy.all(new.returning(invitations)):
        terms = NewCompetition(**(await find_competition(tx, invited.competition)).request)
        dates = f"from {terms.period.start} to {terms.period.end}"
        wanted = f"{terms.utility} seeks {say_number(terms.capacity_kw)} kW in {terms.area}, {dates}."
        windows = "\n".join(f"{each.id}: {each}" for each in terms.service_windows)
        guide = f" The guide price is {say_money(terms.guide_price)}/kW." if terms.guide_price else ""
        closing = f"Bidding closes {say_moment(terms.closes_at, tx.programs[terms.program].zone)}.{guide}"
        email_participant(
            tx,
            invited.participant,
            f"Invitation to bid: {terms.name}",
            wanted,
            windows,
            closing,
            see=f"/competitions/{quote(terms.id)}",
        )
