"""Ending a contract early: by the participant's own declaration, or by the utility for cause."""

from datetime import date
from typing import Any

import sqlalchemy as sa
from fastapi import Response
from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_registry.contracts.fees import Fee, fee_view, overdue
from peakcall_registry.contracts.store import kw_of, take_off
from peakcall_registry.enrollments.store import Record, seasons_of
from peakcall_registry.tables import ENROLLING, contracts, enrollments, fees, season_results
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
from peakcall_rules.basics.fields import Id, Remark, Strict
from peakcall_rules.basics.phrases import say_money, say_number
from peakcall_rules.enrollment.terms import ContractRules
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.legacy.creates import find_own, find_repeat
from peakcall_runtime.problems import Problem, id_taken, invalid_field, refused
from peakcall_runtime.web.auth import Operator, OperatorOrParticipant
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import DryRun
from peakcall_runtime.web.http import api_router

router = api_router("Contracts")


_UNPAID_EXIT = {"kind": "early_exit", "paid_on": None, "replaced_by": None}


class Part(Strict):
    id: OptionalId
    kw: float | None = Field(None, ge=0.001, le=1e8, description="Absent: all that is left.")


class NewExit(Part, DryRun):
    first_year: int | None = Field(None, ge=1990, le=2098, description="Absent: the coming season.")


class Cancellation(Part):
    ground: CancellationGround
    reason: Remark = Field(description="Shown to the participant.")


def contract_rules(tx: Transaction, contract: Row) -> ContractRules:
    program = tx.programs[contract.program]
    if (rules := program.at(tx.now).contracts) is None:
        raise Problem(409, "not_in_program", f"{program.name} has no early exit, cancellation or transfer.")
    return rules


async def free_kw(tx: Transaction, contract: Row, since: date, wanted: float | None) -> list[tuple[Record, float]]:
    """Each season from `since` on, with the kW to take from it. An unpaid exit's kW are not taken again."""
    pending = await tx.legacy.all(fees.select().filter_by(contract=contract.id, **_UNPAID_EXIT))
    left = [
        (each, round(kw_of(each) - sum(fee.kw for fee in pending if fee.from_day <= each.period.start), 6))
        for each in await seasons_of(tx, contract.id, since)
    ]
    if not (left := [(each, kw) for each, kw in left if kw > 0]):
        raise Problem(409, "nothing_left", f"The contract has no kW left from {since} on.")
    if wanted and wanted > left[0][1]:
        raise invalid_field(
            "kw", f"the contract has {say_number(left[0][1])} kW left for {left[0][0].period.start.year}."
        )
    return [(each, min(kw, wanted or kw)) for each, kw in left]


def _fee(
    contract: Row, body: Part, rules: ContractRules, parts: list[tuple[Record, float]], kind: str, due_on: date
) -> dict[str, Any]:
    owner = {"id": body.id, "participant": contract.participant, "contract": contract.id, "program": contract.program}
    taken = {"kind": kind, "kw": parts[0][1], "from_day": parts[0][0].period.start, "due_on": due_on}
    return (
        owner | taken | vars(exit_fee(rules, contract.rate, [kw for _, kw in parts])) | {"request": body.model_dump()}
    )


async def _repeat(tx: Transaction, contract: Row, body: Part) -> Row | None:
    await tx.lock(ENROLLING)
    earlier = await tx.legacy.get(fees, body.id)
    if earlier and (earlier.contract != contract.id or set(earlier.request or ()) != set(type(body).model_fields)):
        raise id_taken("fee", body.id)
    return await find_repeat(tx, fees, "fee", body.id, body)


@router.post("/contracts/{id}/exits", status_code=201)
async def declare_exit(
    id: Id, body: NewExit, response: Response, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> Fee:
    """Declare some kW deficient, for the rest of the contract. They come off once the fee is paid.

    A dry run answers 200.
    """
    async with runtime.transaction() as tx:
        contract = await find_own(tx, caller, contracts, "contract", id)
        if row := await _repeat(tx, contract, body):
            return fee_view(tx, row._asdict())
        program, rules = tx.programs[contract.program], contract_rules(tx, contract)
        today = program.day_of(tx.now)
        asked = season_starting_in(program, body.first_year) if body.first_year else season_after(program, today)
        parts = await free_kw(tx, contract, asked.start, body.kw)
        season, earliest = parts[0][0].period, first_season_to_exit(program, rules, today)
        if season.start < earliest.start:
            closed = last_before(season.start, rules.exit_by)
            message = f"Exits from {season.start.year} closed on {closed}. Give first_year {earliest.start.year}."
            raise refused("exit_closed", [Finding("exit_closed", message)])
        values = _fee(contract, body, rules, parts, "early_exit", exit_fee_due(rules, season))
        if body.dry_run:
            response.status_code = 200
        else:
            await tx.execute(fees.insert().values(values))
        return fee_view(tx, values)


@router.post("/contracts/{id}/cancellations", status_code=201)
async def cancel_contract(id: Id, body: Cancellation, runtime: CurrentRuntime, caller: Operator) -> Fee:
    """For the seasons that have not started, with the early exit fee. The record must show any ground but diesel.

    Cancelling all that is left also takes the kW of unpaid exits, and its fee replaces theirs.
    """
    async with runtime.transaction() as tx:
        contract = await find_own(tx, caller, contracts, "contract", id)
        if row := await _repeat(tx, contract, body):
            return fee_view(tx, row._asdict())
        program, rules = tx.programs[contract.program], contract_rules(tx, contract)
        today = program.day_of(tx.now)
        await _require_ground(tx, contract, body.ground, today)
        if body.kw is None:
            await tx.execute(fees.update().filter_by(contract=id, **_UNPAID_EXIT).values(replaced_by=body.id))
        parts = await free_kw(tx, contract, season_after(program, today).start, body.kw)
        values = _fee(
            contract, body, rules, parts, "cancellation", cancellation_fee_due(program, rules, body.ground, today)
        )
        await tx.execute(fees.insert().values(values))
        for season, kw in parts:
            await take_off(tx, season, kw)
        owed = f"The fee is {say_money(values['amount'])} ({values['arithmetic']}), due on {values['due_on']}."
        subject = (
            f"{say_number(values['kw'])} kW of your {program.name} contract are cancelled, from {values['from_day']}"
        )
        email_participant(tx, contract.participant, subject, body.reason, owed, see="/fees")
        return fee_view(tx, values)


async def _require_ground(tx: Transaction, contract: Row, ground: CancellationGround, today: date) -> None:
    if ground == "negative_factor":
        seasons = sa.select(enrollments.c.id).filter_by(series=contract.id)
        c = season_results.c
        if not await tx.legacy.first(
            season_results.select().where(c.enrollment.in_(seasons), c.is_negative, c.last_day < today)
        ):
            raise invalid_field("ground", "no finished season of this contract has a factor below zero.")
    elif ground != "diesel":
        is_debt = fees.c.kind == "statement_debt"
        if not await overdue(tx, contract.participant, is_debt if ground == "unpaid_debt" else ~is_debt):
            raise invalid_field("ground", f"{contract.participant} has no such amount past its due date.")
