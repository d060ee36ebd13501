"""A utility approves a company, on its forms, before it approves the company's sites."""

from datetime import datetime

import sqlalchemy as sa
from pydantic import Field

from peakcall_registry.decisions import Decided, Grounds, Remarks, decide_submission
from peakcall_registry.participants.store import require_participant
from peakcall_registry.tables.participants import QualificationRow, SubmissionStatus
from peakcall_rules.basics.fields import Id, Name, Remark, Strict, did_you_mean
from peakcall_rules.basics.reasons import as_key
from peakcall_rules.enrollment.terms import Company
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import Problem, at_field, invalid_field, refused
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Operator, OperatorOrParticipant, Reader
from peakcall_runtime.web.creates import OptionalId, find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_runtime.web.revisions import STEP, Reviewable

router = api_router("Enrollment")


class NewQualification(Strict):
    id: OptionalId
    participant: Id | None = Field(None, description="For staff to give.")
    program: Id
    utility: Name | None = Field(None, description="Where the program has several.")
    paid_by: Id | None = Field(None, description="Where the forms depend on it, such as check or wire.")
    forms: dict[Id, Remark] = Field(max_length=50, description="For each form, where it is on file.")


class Qualification(Decided, Reviewable):
    id: str
    participant: str
    utility: str
    status: SubmissionStatus
    submitted_at: datetime
    paid_by: str | None
    forms: dict[str, str]


def _view(row: QualificationRow) -> Qualification:
    request = NewQualification.model_validate(row.request)
    return Qualification(
        id=row.id,
        participant=row.participant,
        utility=row.utility,
        status=row.status,
        submitted_at=row.submitted_at,
        paid_by=request.paid_by,
        forms=request.forms,
        decided_by=row.decided_by,
        decided_at=row.decided_at,
        reason=row.reason,
    )


def utility_named(program: Program, company: Company, name: str | None) -> str | None:
    """The program's own spelling of a utility's name, or None if the program has no such utility."""
    if not company.utilities:
        return program.utility
    return next((utility for utility in company.utilities if as_key(utility) == as_key(name or "")), None)


async def approving_utilities(tx: Transaction, participant: str) -> set[str]:
    query = sa.select(QualificationRow.utility).where(QualificationRow.participant == participant)
    return set(await tx.all(query.where(QualificationRow.status == "approved")))


def _check_submission(program: Program, company: Company, body: NewQualification) -> str:
    """Returns the utility that the qualification is for."""
    violations = []
    utility = utility_named(program, company, body.utility)
    if utility is None:
        cause = f"a company qualifies with {' or '.join(company.utilities)}, each separately."
        violations.append(at_field(["utility"], cause))
    by_payment = company.forms_by_payment
    if by_payment and body.paid_by not in by_payment:
        cause = f"the forms depend on it. {did_you_mean(body.paid_by or '', by_payment)}"
        violations.append(at_field(["paid_by"], cause))
    for form in (*company.forms, *by_payment.get(body.paid_by or "", ())):
        if form not in body.forms:
            violations.append(at_field(["forms", form], f"{program.name} needs this form.", "paperwork_missing"))
    if violations or utility is None:
        raise refused("qualification_refused", violations)
    return utility


@router.post("/qualifications", status_code=201)
async def submit_qualification(
    body: NewQualification, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> Qualification:
    """A qualification holds for all of its utility's programs."""
    participant = caller.acting_for(body.participant)
    body = body.model_copy(update={"participant": participant})
    program = runtime.programs[body.program]
    async with runtime.transaction() as tx:
        await tx.lock(Lock.QUALIFICATIONS, participant)
        if row := await find_repeat(tx, QualificationRow, "qualification", body.id, body):
            return _view(row)
        await require_participant(tx, participant)
        company = program.at(tx.now).admission.company
        if company is None:
            raise invalid_field("program", f"{program.name} does not qualify companies. Apply for its sites.")
        utility = _check_submission(program, company, body)
        standing = sa.select(QualificationRow).where(
            QualificationRow.participant == participant,
            QualificationRow.utility == utility,
            QualificationRow.status != "rejected",
        )
        if other := await tx.first(standing):
            raise Problem(409, "already_submitted", f"Qualification {other.id} with {other.utility} is {other.status}.")
        row = QualificationRow(
            id=body.id,
            participant=participant,
            utility=utility,
            status="submitted",
            submitted_at=tx.now,
            request=body.model_dump(),
        )
        return _view(await tx.insert(row))


async def _decide(
    runtime: Runtime, caller: Caller, row_id: str, status: SubmissionStatus, body: Remarks | None
) -> Qualification:
    async with runtime.transaction() as tx:
        row, is_new = await decide_submission(
            tx, caller, QualificationRow, "qualification", row_id, status, body, _view
        )
        if is_new:
            subject = f"Your qualification with {row.utility} is {status}"
            email_participant(tx, row.participant, subject, row.reason or f"{subject}.", see="/applications")
    return _view(row)


@router.post("/qualifications/{id}/approve", dependencies=STEP)
async def approve_qualification(
    id: Id, runtime: CurrentRuntime, caller: Operator, body: Remarks | None = None
) -> Qualification:
    return await _decide(runtime, caller, id, "approved", body)


@router.post("/qualifications/{id}/reject", dependencies=STEP)
async def reject_qualification(id: Id, body: Grounds, runtime: CurrentRuntime, caller: Operator) -> Qualification:
    return await _decide(runtime, caller, id, "rejected", body)


@router.get("/qualifications")
async def list_qualifications(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    participant: Id | None = None,
    status: SubmissionStatus | None = None,
    utility: Name | None = None,
) -> Page[Qualification]:
    query = sa.select(QualificationRow).where(caller.own(QualificationRow.participant))
    query = query.where(
        matching(
            {
                QualificationRow.participant: participant,
                QualificationRow.status: status,
                QualificationRow.utility: utility,
            }
        )
    )
    ordered = paging.by(
        participant=QualificationRow.participant,
        utility=QualificationRow.utility,
        status=QualificationRow.status,
        submitted_at=QualificationRow.submitted_at,
    )
    async with runtime.transaction() as tx:
        return await ordered.of(tx, _view, query, QualificationRow.id)


@router.get("/qualifications/{id}")
async def get_qualification(id: Id, runtime: CurrentRuntime, caller: Reader) -> Qualification:
    async with runtime.transaction() as tx:
        return _view(await find_own(tx, caller, QualificationRow, "qualification", id))
