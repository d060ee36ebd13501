"""A company is approved by a utility, on its forms, before its sites are."""

from datetime import datetime
from typing import Literal

import sqlalchemy as sa
from pydantic import Field

from peakcall_registry.decisions import Decided, Grounds, Remarks, decide
from peakcall_registry.participants.api import require_participant
from peakcall_registry.tables import qualifications
from peakcall_rules.basics.fields import Id, Name, Remark, Strict, did_you_mean
from peakcall_rules.basics.reasons import as_key
from peakcall_rules.enrollment.terms import Company
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.legacy.creates import find_repeat
from peakcall_runtime.legacy.lookups import insert_row
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.problems import Problem, at_field, invalid_field, refused
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Operator, OperatorOrParticipant, Reader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Enrollment")


class NewQualification(Strict):
    id: OptionalId
    participant: Id | None = Field(None, description="For staff to give.")
    program: Id
    utility: Name | None = Field(None, description="Where the program has several.")
    paid_by: Id | None = Field(None, description="Where the forms depend on it, such as check or wire.")
    forms: dict[Id, Remark] = Field(max_length=50, description="For each form, where it is on file.")


class Qualification(Decided):
    id: str
    participant: str
    utility: str
    status: Literal["submitted", "approved", "rejected"]
    submitted_at: datetime
    paid_by: str | None
    forms: dict[str, str]


def _view(row: Row) -> Qualification:
    return Qualification(**row._mapping, paid_by=row.request["paid_by"], forms=row.request["forms"])


def utility_named(program: Program, company: Company, name: str | None) -> str | None:
    if not company.utilities:
        return program.utility
    return next((each for each in company.utilities if as_key(each) == as_key(name or "")), None)


async def approving_utilities(tx: Transaction, participant: str) -> set[str]:
    return set(
        await tx.legacy.values(
            sa.select(qualifications.c.utility).filter_by(participant=participant, status="approved")
        )
    )


def _check(program: Program, company: Company, body: NewQualification) -> str:
    """Gives the utility."""
    violations, ways = [], company.forms_by_payment
    if (utility := utility_named(program, company, body.utility)) is None:
        violations.append(
            at_field(["utility"], f"a company qualifies with {' or '.join(company.utilities)}, each separately.")
        )
    if ways and body.paid_by not in ways:
        violations.append(at_field(["paid_by"], f"the forms depend on it. {did_you_mean(body.paid_by or '', ways)}"))
    for name in (name for name in (*company.forms, *ways.get(body.paid_by or "", ())) if name not in body.forms):
        violations.append(at_field(["forms", name], f"{program.name} needs this form.", "paperwork_missing"))
    if violations or utility is None:
        raise refused("qualification_refused", violations)
    return utility


@router.post("/qualifications", status_code=201)
async def submit_qualification(
    body: NewQualification, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> Qualification:
    """It holds for all of that utility's programs."""
    body, program = (
        body.model_copy(update={"participant": caller.acting_for(body.participant)}),
        runtime.programs[body.program],
    )
    async with runtime.transaction() as tx:
        await tx.lock(f"qualifying/{body.participant}")
        if row := await find_repeat(tx, qualifications, "qualification", body.id, body):
            return _view(row)
        await require_participant(tx, str(body.participant))
        if (company := program.at(tx.now).admission.company) is None:
            raise invalid_field("program", f"{program.name} does not qualify companies. Apply for its sites.")
        own = {"participant": body.participant, "utility": _check(program, company, body)}
        if other := await tx.legacy.first(
            qualifications.select().filter_by(**own).where(qualifications.c.status != "rejected")
        ):
            raise Problem(409, "already_submitted", f"Qualification {other.id} with {other.utility} is {other.status}.")
        values = {"id": body.id, "status": "submitted", "submitted_at": tx.now, "request": body.model_dump()}
        return _view(await insert_row(tx, qualifications, **own, **values))


async def _decide(runtime: Runtime, caller: Caller, row_id: str, status: str, body: Remarks | None) -> Qualification:
    async with runtime.transaction() as tx:
        row, is_new = await decide(tx, caller, qualifications, "qualification", row_id, status, body)
        if is_new:
            subject = f"Your qualification with {row.utility} is {status}"
            email_participant(tx, row.participant, subject, row.reason or f"{subject}.", see="/qualifications")
    return _view(row)


@router.post("/qualifications/{id}/approve")
async def approve_qualification(
    id: Id, runtime: CurrentRuntime, caller: Operator, body: Remarks | None = None
) -> Qualification:
    return await _decide(runtime, caller, id, "approved", body)


@router.post("/qualifications/{id}/reject")
async def reject_qualification(id: Id, body: Grounds, runtime: CurrentRuntime, caller: Operator) -> Qualification:
    return await _decide(runtime, caller, id, "rejected", body)


@router.get("/qualifications")
async def list_qualifications(runtime: CurrentRuntime, caller: Reader, paging: Browsing) -> Page[Qualification]:
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by("participant", "utility", "status", "submitted_at").fetch(
            tx, qualifications.select().where(caller.own(qualifications.c.participant)), qualifications.c.id
        )
    return Page(items=[_view(row) for row in rows], next=cursor)
