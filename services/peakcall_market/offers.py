"""What a bidder has won, to take whole or leave. Accepting it signs its contracts."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field, model_validator
from pydantic_core import to_jsonable_python

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.market_pb2 import ContractSigned
from peakcall_market.tables import contracts, offers, participants
from peakcall_rules.basics.fields import Id, Instant, Period, Strict, refuse
from peakcall_rules.basics.phrases import say_moment, say_money, say_number
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.legacy.lookups import matching, update_row
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import AdminOrParticipant, Caller, Reader
from peakcall_runtime.web.creates import new_id
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Procurement")

_USUAL_WAIT = timedelta(days=30)


class Awarding(Strict):
    accept_by: Instant | None = Field(None, description="Absent: in 30 days, or when service starts if that is sooner.")

    def deadline(self, now: datetime, service_starts: datetime) -> datetime:
        if now >= service_starts:
            raise Problem(409, "too_late", f"Service was to start on {service_starts.date()}.")
        if self.accept_by and not now < self.accept_by <= service_starts:
            raise invalid_field("accept_by", "it must be in the future, and not after service starts.")
        return self.accept_by or min(now + _USUAL_WAIT, service_starts)


class OfferedContract(BaseModel):
    id: str
    program: str
    period: Period
    kw: float
    rate: Decimal
    aggregation: int | None = None
    area: str | None = None
    enrollments: list[str] = Field([], description="One for each season, once it is accepted.")


class Offer(BaseModel):
    id: str
    participant: str
    source: str = Field(description="The procurement or the competition.")
    status: Literal["offered", "accepted", "declined", "lapsed"]
    accept_by: datetime
    answered_at: datetime | None
    contracts: list[OfferedContract]


class AllOrNone(Strict):
    """It has no fields, since no part of an offer can be chosen."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if data:
            raise refuse("an offer is taken whole or not at all, so send no fields.")
        return data


def status_of(row: Row, now: datetime) -> str:
    return "lapsed" if row.status == "offered" and now.replace(microsecond=0) > row.accept_by else str(row.status)


async def require_bidder(tx: Transaction, caller: Caller) -> str:
    if caller.participant is None:
        raise Problem(
            422,
            "not_a_bidder",
            "Only a participant's own token can bid, since staff may not see a bid before the close.",
        )
    await _require_unbarred(tx, caller.participant)
    return caller.participant


async def _require_unbarred(tx: Transaction, participant: str) -> None:
    if await tx.legacy.value(sa.select(participants.c.barred).filter_by(id=participant)):
        raise Problem(422, "participant_barred", f"{participant} is barred, for an amount that is overdue. See /fees.")


async def make_offer(
    tx: Transaction, participant: str, source: str, name: str, terms: Sequence[dict[str, Any]], accept_by: datetime
) -> str:
    """`terms` are each contract's."""
    offer_id = new_id()
    signed = [
        {"id": f"{offer_id}-{n + 1}", "participant": participant, "source": source, **each}
        for n, each in enumerate(terms)
    ]
    values = {
        "participant": participant,
        "source": source,
        "accept_by": accept_by,
        "contracts": to_jsonable_python(signed),
    }
    await tx.execute(offers.insert().values(id=offer_id, status="offered", **values))
    lines = [
        f"{tx.programs[each['program']].name}: {say_number(each['kw'])} kW at {say_money(each['rate'])}/kW, "
        f"from {each['period'].start} to {each['period'].end}"
        for each in terms
    ]
    ask = f"Accept all of it or none, by {say_moment(accept_by, tx.programs[terms[0]['program']].zone)}."
    email_participant(tx, participant, f"You have won in {name}", "\n".join(lines), ask, see=f"/offers/{offer_id}")
    return offer_id


async def _view(tx: Transaction, row: Row) -> Offer:
    made = {
        each.id: each.enrollments
        for each in await tx.legacy.all(
            contracts.select().where(among(contracts.c.id, [each["id"] for each in row.contracts]))
        )
    }
    listed = [each | {"enrollments": made.get(each["id"], [])} for each in row.contracts]
    return Offer.model_validate(row._asdict() | {"status": status_of(row, tx.now), "contracts": listed})


async def _answer(tx: Transaction, caller: Caller, offer_id: str, status: str) -> tuple[Row, bool]:
    row = await find_own(tx, caller, offers, "offer", offer_id, for_update=True)
    if (standing := status_of(row, tx.now)) not in ("offered", status):
        raise Problem(409, f"offer_{standing}", f"The offer has {'been ' * (standing != 'lapsed')}{standing}.")
    if standing == status:
        return row, False
    return await update_row(tx, offers, offer_id, status=status, answered_at=tx.now), True


@router.post("/offers/{id}/accept")
async def accept_offer(
    id: Id, runtime: CurrentRuntime, caller: AdminOrParticipant, body: AllOrNone | None = None
) -> Offer:
    """Each of its contracts is signed, and gets an enrollment for each season, at the rate that was bid."""
    async with runtime.transaction() as tx:
        row, is_new = await _answer(tx, caller, id, "accepted")
        if is_new:
            await _require_unbarred(tx, row.participant)
            for each in row.contracts:
                tx.publish(to_message(ContractSigned, each), key=id)
    await runtime.wait_for(contracts.select().filter_by(id=row.contracts[-1]["id"]))
    async with runtime.transaction() as tx:
        return await _view(tx, row)


@router.post("/offers/{id}/decline")
async def decline_offer(
    id: Id, runtime: CurrentRuntime, caller: AdminOrParticipant, body: AllOrNone | None = None
) -> Offer:
    async with runtime.transaction() as tx:
        return await _view(tx, (await _answer(tx, caller, id, "declined"))[0])


@router.get("/offers")
async def list_offers(
    runtime: CurrentRuntime, caller: Reader, paging: Browsing, source: Id | None = None
) -> Page[Offer]:
    query = offers.select().where(caller.own(offers.c.participant), matching(offers, source=source))
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by("participant", "source", "accept_by").fetch(
            tx, query, offers.c.accept_by, offers.c.id
        )
        return Page(items=[await _view(tx, row) for row in rows], next=cursor)


@router.get("/offers/{id}")
async def get_offer(id: Id, runtime: CurrentRuntime, caller: Reader) -> Offer:
    async with runtime.transaction() as tx:
        return await _view(tx, await find_own(tx, caller, offers, "offer", id))
