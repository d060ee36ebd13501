"""A contract's kW pass, whole or in part, to another approved aggregator that accepts them."""

from datetime import date

import sqlalchemy as sa
from pydantic import Field

from peakcall_core.findings import some_of
from peakcall_registry.contracts.api import contract_view
from peakcall_registry.contracts.models import ContractPart
from peakcall_registry.contracts.reductions import Reduction, plan_reductions, reduce_season, require_contract_rules
from peakcall_registry.contracts.store import add_contract, find_contract, load_contract
from peakcall_registry.enrollments.duplicates import duplicates_in, refuse_duplicates
from peakcall_registry.enrollments.memberships import with_sites
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.seasons import separate_seasons
from peakcall_registry.locks import lock_sites
from peakcall_registry.participants.qualifications import approving_utilities
from peakcall_registry.sites.store import change_owner
from peakcall_registry.tables.contracts import ContractRow, TransferRow, TransferStatus
from peakcall_registry.tables.participants import ParticipantRow
from peakcall_rules.admission.deadlines import open_season
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.basics.fields import Id
from peakcall_rules.basics.phrases import say_money, say_number
from peakcall_rules.enrollment.models import MAX_SITES
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import Problem, at_field, id_taken, invalid_field, not_found, refused
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant, Reader
from peakcall_runtime.web.creates import find_repeat, new_id
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page, Paging
from peakcall_runtime.web.revisions import STEP, Reviewable, require_unchanged

router = api_router("Contracts")


class NewTransfer(ContractPart):
    recipient: Id
    sites: list[Id] | None = Field(
        None, max_length=MAX_SITES, description="Absent: all with a whole transfer, or else none."
    )


class Transfer(Reviewable):
    id: str
    contract: str
    participant: str
    recipient: str
    status: TransferStatus
    kw: float
    from_day: date = Field(description="The transfer's first day. It is worked out again at acceptance.")
    sites: list[str]
    new_contract: str | None


def _view(row: TransferRow) -> Transfer:
    return Transfer(
        id=row.id,
        contract=row.contract,
        participant=row.participant,
        recipient=row.recipient,
        status=row.status,
        kw=row.kw,
        from_day=row.from_day,
        sites=row.sites,
        new_contract=row.new_contract,
    )


async def _plan_transfer(
    tx: Transaction, contract: ContractRow, body: NewTransfer
) -> tuple[list[Reduction], list[str]]:
    """Returns the kW and the sites that would pass."""
    program = tx.programs[contract.program]
    require_contract_rules(tx, contract)
    recipient = await tx.get(ParticipantRow, body.recipient)
    is_approved = program.utility in await approving_utilities(tx, body.recipient)
    if recipient is None or not is_approved or recipient.barred_for or recipient.id == contract.participant:
        cause = f"it must be another aggregator, that {program.utility} has approved."
        raise refused("transfer_refused", [at_field(["recipient"], cause, "company_not_qualified")])
    planned = await plan_reductions(tx, contract, _first_day(tx, contract), body.kw)
    reductions = [Reduction(await with_sites(tx, season), kw) for season, kw in planned]
    enrolled = {site.id for season, _ in reductions for site in season.sites}
    named = set(body.sites or ())
    if unknown := named - enrolled:
        raise invalid_field("sites", f"{some_of(sorted(unknown))} is not in the contract then.")
    is_whole = reductions[0].kw == reductions[0].season.committed_kw
    return reductions, sorted(enrolled if body.sites is None and is_whole else named)


@router.post("/contracts/{id}/transfers", status_code=201, dependencies=STEP)
async def propose_transfer(
    id: Id, body: NewTransfer, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> Transfer:
    async with runtime.transaction() as tx:
        await tx.lock(Lock.PORTFOLIO, (await find_contract(tx, caller, id)).participant)
        contract = await find_contract(tx, caller, id)
        if row := await find_repeat(tx, TransferRow, "transfer", body.id, body):
            if row.contract != id:
                raise id_taken("transfer", body.id)
            return _view(row)
        require_unchanged("contract", await contract_view(tx, contract))
        reductions, sites = await _plan_transfer(tx, contract, body)
        row = TransferRow(
            id=body.id,
            participant=contract.participant,
            contract=id,
            recipient=body.recipient,
            status="proposed",
            kw=reductions[0].kw,
            from_day=reductions[0].season.period.start,
            sites=sites,
            request=body.model_dump(),
        )
        terms = f"It is at {say_money(contract.rate)}/kW, for {len(reductions)} seasons from {row.from_day}."
        subject = f"{contract.participant} offers you {say_number(row.kw)} kW of {tx.programs[contract.program].name}"
        email_participant(tx, body.recipient, subject, terms, see="/transfers")
        return _view(await tx.insert(row))


async def _find_transfer(tx: Transaction, caller: Caller, transfer_id: str) -> TransferRow:
    row = await tx.get(TransferRow, transfer_id)
    if row is None or not (caller.may_see(row.recipient) or caller.may_see(row.participant)):
        raise not_found("transfer", transfer_id)
    return row


async def _find_to_answer(tx: Transaction, caller: Caller, transfer_id: str, answer: TransferStatus) -> TransferRow:
    """The transfer must be open, or already have this answer."""
    row = await _find_transfer(tx, caller, transfer_id)
    await tx.lock_all(Lock.PORTFOLIO, [row.participant, row.recipient])
    row = await _find_transfer(tx, caller, transfer_id)
    require_unchanged("transfer", _view(row))
    if row.status not in ("proposed", answer):
        raise Problem(409, "already_decided", f"The transfer was {row.status}.")
    return row


@router.post("/transfers/{id}/accept", dependencies=STEP)
async def accept_transfer(id: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> Transfer:
    """The recipient gets a contract of its own, at the same rate, for the seasons that are left."""
    async with runtime.transaction() as tx:
        row = await _find_to_answer(tx, caller, id, "accepted")
        if not caller.may_see(row.recipient):
            raise Problem(409, "not_the_recipient", f"It is for {row.recipient} to accept.")
        if row.status == "proposed":
            row = await _carry_out(tx, caller, row)
            if row.hands_over_at and row.hands_over_at <= tx.now:
                await _hand_over(tx, row)
    return _view(row)


def _first_day(tx: Transaction, contract: ContractRow) -> date:
    """After enrollment closes, a transfer waits for the season's end."""
    program = tx.programs[contract.program]
    return open_season(program, program.day_of(tx.now)).start


def _season_of_recipient(
    reduction: Reduction, contract: ContractRow, recipient: str, moving: set[str]
) -> EnrollmentTerms:
    """The recipient is held to the giver's terms, such as its hours. It names its own payees."""
    season, kw = reduction
    sites = [site for site in season.sites if site.id in moving]
    return season.replace(
        participant=recipient,
        rate=contract.rate,
        committed_kw=kw,
        sites=sites,
        commitments=[],
        payees=[],
        rolls_over=False,
    )


async def _carry_out(tx: Transaction, caller: Caller, transfer: TransferRow) -> TransferRow:
    contract = await load_contract(tx, transfer.contract)
    assert contract
    await separate_seasons(tx, contract.id, _first_day(tx, contract))
    reductions, sites = await _plan_transfer(tx, contract, NewTransfer.model_validate(transfer.request))
    moving = set(sites)
    new_seasons = [_season_of_recipient(each, contract, transfer.recipient, moving) for each in reductions]
    generators = [site.generator_site for season in new_seasons for site in season.sites if site.generator_site]
    await lock_sites(tx, [*sites, *generators])
    for season, kw in reductions:
        await reduce_season(tx, season, kw, leaving=moving)
    for season in new_seasons:
        refuse_duplicates("transfer_refused", await duplicates_in(tx, season.replace(id=new_id())), caller)
    new_contract = ContractRow(
        id=new_id(),
        participant=transfer.recipient,
        program=contract.program,
        source=contract.source,
        vintage_year=contract.vintage_year,
        aggregation=contract.aggregation or 1,
        area=contract.area,
        kw=reductions[0].kw,
        rate=contract.rate,
        signed_at=tx.now,
    )
    await add_contract(tx, new_contract, new_seasons)
    # The sites stay the giver's through its last season, since it still has their readings to send.
    program, from_day = tx.programs[contract.program], new_seasons[0].period.start
    current = program.season_from(program.day_of(tx.now))
    hands_over_at = at_clock(current.end + ONE_DAY, 0, program.zone) if current.end < from_day else tx.now
    changes: Values = {
        TransferRow.status: "accepted",
        TransferRow.new_contract: new_contract.id,
        TransferRow.kw: new_contract.kw,
        TransferRow.sites: sorted({*sites, *generators}),
        TransferRow.from_day: from_day,
        TransferRow.hands_over_at: hands_over_at,
    }
    return await tx.update(TransferRow, transfer.id, changes)


@router.post("/transfers/{id}/decline", dependencies=STEP)
async def decline_transfer(id: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> Transfer:
    """Either side may decline a transfer until it is accepted."""
    async with runtime.transaction() as tx:
        await _find_to_answer(tx, caller, id, "declined")
        return _view(await tx.update(TransferRow, id, {TransferRow.status: "declined"}))


@router.get("/transfers")
async def list_transfers(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Paging,
    participant: Id | None = None,
    recipient: Id | None = None,
    contract: Id | None = None,
    status: TransferStatus | None = None,
) -> Page[Transfer]:
    query = sa.select(TransferRow).where(caller.own(TransferRow.participant) | caller.own(TransferRow.recipient))
    query = query.where(
        matching(
            {
                TransferRow.participant: participant,
                TransferRow.recipient: recipient,
                TransferRow.contract: contract,
                TransferRow.status: status,
            }
        )
    )
    async with runtime.transaction() as tx:
        return await paging.of(tx, _view, query, TransferRow.id)


@router.get("/transfers/{id}")
async def get_transfer(id: Id, runtime: CurrentRuntime, caller: Reader) -> Transfer:
    async with runtime.transaction() as tx:
        return _view(await _find_transfer(tx, caller, id))


async def _hand_over(tx: Transaction, transfer: TransferRow) -> None:
    await change_owner(tx, transfer.sites, transfer.recipient)
    await tx.update(TransferRow, transfer.id, {TransferRow.hands_over_at: None})


async def hand_over_sites(runtime: Runtime) -> bool:
    """Transfers take turns, earliest first, since a site can pass through two of them."""
    async with runtime.background() as tx:
        due = sa.select(TransferRow).where(TransferRow.hands_over_at <= tx.now).order_by(TransferRow.from_day)
        if transfer := await tx.first(due.limit(1).with_for_update()):
            await _hand_over(tx, transfer)
    return transfer is not None
