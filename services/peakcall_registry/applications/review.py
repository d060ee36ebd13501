"""Staff approve, reject or return applications, singly or by the batch."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from peakcall_core.findings import some_of
from peakcall_registry.applications.approval import StoredForm, approve_forms, load_forms
from peakcall_registry.applications.models import ApplicationBatch, ApplicationView, application_view
from peakcall_registry.applications.store import (
    find_application,
    load_batch_view,
    lock_application,
    update_applications,
)
from peakcall_registry.decisions import Grounds, Remarks, decision_values
from peakcall_registry.locks import lock_portfolio_of
from peakcall_registry.tables.applications import ApplicationRow, BatchRow
from peakcall_rules.basics.fields import Id, Price
from peakcall_rules.enrollment.application import Application
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import Problem
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Operator
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.revisions import STEP, require_unchanged

router = api_router("Enrollment")

_Verdict = Literal["approved", "rejected", "returned"]


class Approval(Remarks):
    rate: Price | None = Field(None, description="$/kW, for a new enrollment whose program sets none.")


async def _decide(
    tx: Transaction,
    caller: Caller,
    under_review: ApplicationRow | BatchRow,
    forms: Sequence[StoredForm],
    verdict: _Verdict,
    body: Remarks | None,
) -> None:
    if not forms:
        return
    program, participant = tx.programs[under_review.program], under_review.participant
    decision: Values = {ApplicationRow.status: verdict, **decision_values(tx, caller, ApplicationRow, body)}
    await update_applications(tx, [form.id for form in forms], decision)
    if verdict == "approved":
        await approve_forms(tx, program, participant, forms, body.rate if isinstance(body, Approval) else None)
    outcome = "returned for correction" if verdict == "returned" else verdict
    if len(forms) > 1:
        subject = f"{len(forms):,} applications to {program.name} are {outcome}"
    else:
        subject = f"Your application to {program.name} is {outcome}"
    paragraphs = [f"Sites: {some_of([form.site for form in forms])}."]
    if body and body.reason:
        paragraphs.append(body.reason)
    email_participant(tx, participant, subject, *paragraphs, see="/applications")


async def _decide_one(
    runtime: Runtime, caller: Caller, application_id: str, verdict: _Verdict, body: Remarks | None
) -> ApplicationView:
    async with runtime.transaction() as tx:
        row = await lock_application(tx, caller, application_id)
        is_repeat = row.status == verdict or (row.status == "waiting" and verdict == "approved")
        if row.status == "submitted" or (row.status == "returned" and verdict == "rejected"):
            await _decide(tx, caller, row, await load_forms(tx, ApplicationRow.id == row.id), verdict, body)
        elif not is_repeat:
            raise Problem(409, "already_decided", f"The application is {row.status}.")
        return application_view(await find_application(tx, caller, application_id))


async def _decide_batch(
    runtime: Runtime, caller: Caller, batch_id: str, verdict: _Verdict, body: Remarks | None
) -> ApplicationBatch:
    async with runtime.transaction() as tx:
        await lock_portfolio_of(tx, caller, BatchRow, "batch", batch_id)
        batch = await find_own(tx, caller, BatchRow, "batch", batch_id)
        require_unchanged("batch", await load_batch_view(tx, batch))
        undecided = await load_forms(tx, ApplicationRow.batch == batch_id, ApplicationRow.status == "submitted")
        await _decide(tx, caller, batch, undecided, verdict, body)
        return await load_batch_view(tx, batch)


@router.post("/applications/{id}/approve", dependencies=STEP)
async def approve_application(
    id: Id, runtime: CurrentRuntime, caller: Operator, body: Approval | None = None
) -> ApplicationView:
    return await _decide_one(runtime, caller, id, "approved", body)


@router.post("/applications/{id}/reject", dependencies=STEP)
async def reject_application(id: Id, body: Grounds, runtime: CurrentRuntime, caller: Operator) -> ApplicationView:
    return await _decide_one(runtime, caller, id, "rejected", body)


@router.post("/applications/{id}/return", dependencies=STEP)
async def return_application(id: Id, body: Grounds, runtime: CurrentRuntime, caller: Operator) -> ApplicationView:
    """Return the application for the participant to correct."""
    return await _decide_one(runtime, caller, id, "returned", body)


@router.post("/application-batches/{id}/approve", dependencies=STEP)
async def approve_batch(
    id: Id, runtime: CurrentRuntime, caller: Operator, body: Approval | None = None
) -> ApplicationBatch:
    """Approve all of the batch that is still `submitted`. Reject or return single applications first."""
    return await _decide_batch(runtime, caller, id, "approved", body)


@router.post("/application-batches/{id}/reject", dependencies=STEP)
async def reject_batch(id: Id, body: Grounds, runtime: CurrentRuntime, caller: Operator) -> ApplicationBatch:
    return await _decide_batch(runtime, caller, id, "rejected", body)


@router.post("/applications/{id}/permit", dependencies=STEP)
async def record_permit(id: Id, runtime: CurrentRuntime, caller: Operator) -> ApplicationView:
    """Record that the generator's permit has been issued, and is on file. An approved site then joins."""
    async with runtime.transaction() as tx:
        row = await lock_application(tx, caller, id)
        if Application.model_validate(row.form).permit == "applied":
            changes: Values = {
                ApplicationRow.form: row.form | {"permit": "issued"},
                ApplicationRow.warnings: [warning for warning in row.warnings if warning["code"] != "permit_pending"],
                ApplicationRow.status: "approved" if row.status == "waiting" else row.status,
            }
            await update_applications(tx, [id], changes)
            if row.status == "waiting":
                forms = await load_forms(tx, ApplicationRow.id == id)
                await approve_forms(tx, tx.programs[row.program], row.participant, forms, row.rate)
        return application_view(await find_application(tx, caller, id))
