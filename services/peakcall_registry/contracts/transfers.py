"""A contract's kW pass, whole or in part, to another approved aggregator that accepts them."""

from datetime import date
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_core.findings import some_of
from peakcall_registry.contracts.exits import Part, contract_rules, free_kw
from peakcall_registry.contracts.store import sign, take_off
from peakcall_registry.enrollments.store import Record
from peakcall_registry.participants.qualifications import approving_utilities
from peakcall_registry.sites.api import hand_over
from peakcall_registry.tables import ENROLLING, contracts, participants, transfers
from peakcall_rules.admission.deadlines import open_season
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.basics.fields import Id
from peakcall_rules.basics.phrases import say_money, say_number
from peakcall_rules.enrollment.models import MAX_SITES
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.legacy.creates import find_own, find_repeat
from peakcall_runtime.legacy.lookups import insert_row, update_row
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import Problem, at_field, id_taken, invalid_field, not_found, refused
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant, Reader
from peakcall_runtime.web.creates import new_id
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Contracts")


class NewTransfer(Part):
    recipient: Id
    sites: list[Id] | None = Field(
        None, max_length=MAX_SITES, description="Absent: all with a whole transfer, or else none."
    )


class Transfer(BaseModel):
    id: str
    contract: str
    participant: str
    recipient: str
    status: Literal["proposed", "accepted", "declined"]
    kw: float
    from_day: date = Field(description="Until it is accepted: the day from which it would hold if accepted then.")
    sites: list[str]
    new_contract: str | None


async def _plan(tx: Transaction, contract: Row, body: NewTransfer) -> tuple[list[tuple[Record, float]], list[str]]:
    """After enrollment closes, a transfer waits for the season's end."""
    program = tx.programs[contract.program]
    contract_rules(tx, contract)
    recipient = await tx.legacy.get(participants, body.recipient)
    is_approved = program.utility in await approving_utilities(tx, body.recipient)
    if not (recipient and is_approved) or recipient.barred_for or recipient.id == contract.participant:
        cause = f"it must be another aggregator, that {program.utility} has approved."
        raise refused("transfer_refused", [at_field(["recipient"], cause, "company_not_qualified")])
    parts = await free_kw(tx, contract, open_season(program, program.day_of(tx.now)).start, body.kw)
    enrolled = {site.id for season, _ in parts for site in season.sites}
    if unknown := set(body.sites or ()) - enrolled:
        raise invalid_field("sites", f"{some_of(sorted(unknown))} is not in the contract then.")
    is_whole = parts[0][1] == parts[0][0].committed_kw
    return parts, sorted(enrolled if body.sites is None and is_whole else set(body.sites or ()))


@router.post("/contracts/{id}/transfers", status_code=201)
async def propose_transfer(
    id: Id, body: NewTransfer, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> Transfer:
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        contract = await find_own(tx, caller, contracts, "contract", id)
        if (row := await find_repeat(tx, transfers, "transfer", body.id, body)) is None:
            [(first, kw), *later], sites = await _plan(tx, contract, body)
            values = {
                "contract": id,
                "participant": contract.participant,
                "status": "proposed",
                "from_day": first.period.start,
            }
            row = await insert_row(
                tx,
                transfers,
                id=body.id,
                recipient=body.recipient,
                kw=kw,
                sites=sites,
                **values,
                request=body.model_dump(),
            )
            terms = f"It is at {say_money(contract.rate)}/kW, for {len(later) + 1} seasons from {first.period.start}."
            subject = f"{contract.participant} offers you {say_number(kw)} kW of {tx.programs[contract.program].name}"
            email_participant(tx, body.recipient, subject, terms, see="/transfers")
        if row.contract != id:
            raise id_taken("transfer", body.id)
    return Transfer(**row._mapping)


async def _proposed(tx: Transaction, caller: Caller, transfer_id: str, status: str) -> Row:
    await tx.lock(ENROLLING)
    row = await tx.legacy.get(transfers, transfer_id)
    if row is None or not (caller.may_see(row.recipient) or caller.may_see(row.participant)):
        raise not_found("transfer", transfer_id)
    if row.status not in ("proposed", status):
        raise Problem(409, "already_decided", f"The transfer was {row.status}.")
    return row


@router.post("/transfers/{id}/accept")
async def accept_transfer(id: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> Transfer:
    """The recipient gets a contract of its own, at the same rate, for the seasons that are left."""
    async with runtime.transaction() as tx:
        row = await _proposed(tx, caller, id, "accepted")
        if not caller.may_see(row.recipient):
            raise Problem(409, "not_the_recipient", f"It is for {row.recipient} to accept.")
        if row.status == "proposed":
            row = await update_row(tx, transfers, id, **await _carry_out(tx, row))
            await _hand_over_due(tx)
    return Transfer(**row._mapping)


async def _carry_out(tx: Transaction, transfer: Row) -> dict[str, object]:
    contract = await tx.legacy.one(contracts.select().filter_by(id=transfer.contract))
    parts, sites = await _plan(tx, contract, NewTransfer(**transfer.request))
    program, moving, seasons = tx.programs[contract.program], set(sites), []
    for season, kw in parts:
        seasons.append(
            {"period": season.period, "committed_kw": kw, "sites": [s for s in season.sites if s.id in moving]}
        )
        await take_off(tx, season.but(sites=[site for site in season.sites if site.id not in moving]), kw)
    new = contract._asdict() | {"id": new_id(), "participant": transfer.recipient, "kw": parts[0][1]}
    await sign(tx, new, seasons)
    # The sites stay the giver's through its last season, since it still has their readings to send.
    current, first = program.season_from(program.day_of(tx.now)), parts[0][0].period.start
    at = at_clock(current.end + ONE_DAY, 0, program.zone) if current.end < first else tx.now
    return {
        "status": "accepted",
        "new_contract": new["id"],
        "kw": new["kw"],
        "sites": sites,
        "from_day": first,
        "hands_over_at": at,
    }


@router.post("/transfers/{id}/decline")
async def decline_transfer(id: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> Transfer:
    """Either side may, until it is accepted."""
    async with runtime.transaction() as tx:
        await _proposed(tx, caller, id, "declined")
        return Transfer(**(await update_row(tx, transfers, id, status="declined"))._mapping)


@router.get("/transfers")
async def list_transfers(runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[Transfer]:
    query = transfers.select().where(caller.own(transfers.c.participant) | caller.own(transfers.c.recipient))
    async with runtime.transaction() as tx:
        return await paging.of(tx, Transfer, query, transfers.c.id)


async def _hand_over_due(tx: Transaction) -> None:
    due = transfers.select().where(transfers.c.hands_over_at <= tx.now).order_by(transfers.c.from_day)
    for row in await tx.legacy.all(due.with_for_update(skip_locked=True)):
        await hand_over(tx, row.sites, row.recipient)
        await tx.execute(transfers.update().filter_by(id=row.id).values(hands_over_at=None))


async def hand_over_sites(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        await _hand_over_due(tx)
    return False
