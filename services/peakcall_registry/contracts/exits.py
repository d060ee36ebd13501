"""End a contract early: by the participant's own declaration, or by the utility for cause."""

import re
from collections.abc import Sequence
from datetime import date

import sqlalchemy as sa
from fastapi import Response
from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_registry.contracts.api import contract_view
from peakcall_registry.contracts.fees import fee_view, has_overdue_fee
from peakcall_registry.contracts.ledger import publish_change
from peakcall_registry.contracts.models import ContractPart, Fee
from peakcall_registry.contracts.reductions import (
    IS_UNPAID_EXIT,
    Reduction,
    plan_reductions,
    reduce_season,
    require_contract_rules,
)
from peakcall_registry.contracts.store import find_contract
from peakcall_registry.enrollments.seasons import separate_seasons
from peakcall_registry.tables.contracts import ContractRow, FeeKind, FeeRow, SeasonResultRow
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_rules.admission.contracts import (
    CancellationGround,
    cancellation_fee_due,
    exit_fee,
    exit_fee_due,
    first_season_to_exit,
    season_after,
    season_starting_in,
)
from peakcall_rules.basics.calendars import last_before
from peakcall_rules.basics.fields import Id, Remark
from peakcall_rules.basics.phrases import say_money, say_number
from peakcall_rules.enrollment.terms import ContractRules
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import id_taken, invalid_field, refused
from peakcall_runtime.web.auth import Operator, OperatorOrParticipant
from peakcall_runtime.web.creates import find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import DryRun
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.revisions import STEP, require_unchanged

router = api_router("Contracts")


class NewExit(ContractPart, DryRun):
    first_year: int | None = Field(None, ge=1990, le=2098, description="Absent: the coming season.")


class Cancellation(ContractPart):
    ground: CancellationGround
    reason: Remark = Field(description="Shown to the participant.")


def _new_fee(
    contract: ContractRow,
    body: ContractPart,
    rules: ContractRules,
    reductions: Sequence[Reduction],
    kind: FeeKind,
    due_on: date,
) -> FeeRow:
    fee = exit_fee(rules, contract.rate, [reduction.kw for reduction in reductions])
    return FeeRow(
        id=body.id,
        participant=contract.participant,
        contract=contract.id,
        program=contract.program,
        kind=kind,
        amount=fee.amount,
        arithmetic=fee.arithmetic,
        due_on=due_on,
        kw=reductions[0].kw,
        from_day=reductions[0].season.period.start,
        request=body.model_dump(),
    )


async def _find_repeated_fee(tx: Transaction, contract: ContractRow, body: ContractPart) -> FeeRow | None:
    """Exits and cancellations share their ids, so a fee of the other kind, or of another contract, is a clash."""
    if re.fullmatch(r"PC-\d{6,}", body.id):
        raise invalid_field("id", "ids of this form are kept for invoices.")
    earlier = await tx.get(FeeRow, body.id)
    if earlier and (earlier.contract != contract.id or set(earlier.request or ()) != set(type(body).model_fields)):
        raise id_taken("fee", body.id)
    return await find_repeat(tx, FeeRow, "fee", body.id, body)


@router.post("/contracts/{id}/exits", status_code=201, dependencies=STEP)
async def declare_exit(
    id: Id, body: NewExit, response: Response, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> Fee:
    """Declare some kW deficient, for the rest of the contract. They come off once the fee is paid.

    A dry run answers 200.
    """
    async with runtime.transaction() as tx:
        contract = await find_contract(tx, caller, id)
        if not body.dry_run:
            await tx.lock(Lock.PORTFOLIO, contract.participant)
        if fee := await _find_repeated_fee(tx, contract, body):
            return fee_view(tx, fee)
        require_unchanged("contract", await contract_view(tx, contract))
        program, rules = tx.programs[contract.program], require_contract_rules(tx, contract)
        today = program.day_of(tx.now)
        asked = season_starting_in(program, body.first_year) if body.first_year else season_after(program, today)
        reductions = await plan_reductions(tx, contract, asked.start, body.kw)
        season, earliest = reductions[0].season.period, first_season_to_exit(program, rules, today)
        if season.start < earliest.start:
            closed = last_before(season.start, rules.exit_by)
            message = f"Exits from {season.start.year} closed on {closed}. Give first_year {earliest.start.year}."
            raise refused("exit_closed", [Finding("exit_closed", message)])
        fee = _new_fee(contract, body, rules, reductions, "early_exit", exit_fee_due(rules, season))
        if body.dry_run:
            response.status_code = 200
        else:
            await separate_seasons(tx, id, asked.start)
            await tx.insert(fee)
            await publish_change(tx, fee.id)
        return fee_view(tx, fee)


@router.post("/contracts/{id}/cancellations", status_code=201, dependencies=STEP)
async def cancel_contract(id: Id, body: Cancellation, runtime: CurrentRuntime, caller: Operator) -> Fee:
    """Cancel the seasons that have not started, with the early exit fee. The record must show any ground but diesel.

    Cancelling all that is left also takes the kW of unpaid exits, and its fee replaces theirs.
    """
    async with runtime.transaction() as tx:
        contract = await find_contract(tx, caller, id)
        await tx.lock(Lock.PORTFOLIO, contract.participant)
        if fee := await _find_repeated_fee(tx, contract, body):
            return fee_view(tx, fee)
        require_unchanged("contract", await contract_view(tx, contract))
        program, rules = tx.programs[contract.program], require_contract_rules(tx, contract)
        today = program.day_of(tx.now)
        await _require_ground(tx, contract, body.ground, today)
        if body.kw is None:
            unpaid_exits = sa.update(FeeRow).where(FeeRow.contract == id, IS_UNPAID_EXIT)
            for replaced in await tx.all(unpaid_exits.values({FeeRow.replaced_by: body.id}).returning(FeeRow.id)):
                await publish_change(tx, replaced)
        since = season_after(program, today).start
        await separate_seasons(tx, id, since)
        reductions = await plan_reductions(tx, contract, since, body.kw)
        due_on = cancellation_fee_due(program, rules, body.ground, today)
        fee = _new_fee(contract, body, rules, reductions, "cancellation", due_on)
        await tx.insert(fee)
        await publish_change(tx, fee.id)
        for season, kw in reductions:
            await reduce_season(tx, season, kw)
        owed = f"The fee is {say_money(fee.amount)} ({fee.arithmetic}), due on {fee.due_on}."
        cancelled_kw = say_number(reductions[0].kw)
        subject = f"{cancelled_kw} kW of your {program.name} contract are cancelled, from {fee.from_day}"
        email_participant(tx, contract.participant, subject, body.reason, owed, see="/fees")
        return fee_view(tx, fee)


async def _require_ground(tx: Transaction, contract: ContractRow, ground: CancellationGround, today: date) -> None:
    if ground == "negative_factor":
        seasons = sa.select(EnrollmentRow.id).where(EnrollmentRow.series == contract.id)
        is_finished = SeasonResultRow.last_day < today
        if not await tx.exists(SeasonResultRow.enrollment.in_(seasons), SeasonResultRow.is_negative, is_finished):
            raise invalid_field("ground", "no finished season of this contract has a factor below zero.")
    elif ground != "diesel":
        is_debt = FeeRow.kind == "statement_debt"
        if not await has_overdue_fee(tx, contract.participant, is_debt if ground == "unpaid_debt" else ~is_debt):
            raise invalid_field("ground", f"{contract.participant} has no such amount past its due date.")
