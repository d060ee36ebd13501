"""Staff approve, reject or return applications, singly or by the batch."""

from collections.abc import Sequence
from typing import Literal

import sqlalchemy as sa
from pydantic import Field

from peakcall_core.findings import some_of
from peakcall_registry.applications.approval import approve, screening_stored
from peakcall_registry.applications.models import ApplicationBatch, ApplicationView, application_view
from peakcall_registry.applications.screening import Screening
from peakcall_registry.applications.store import (
    find_application,
    find_undecided,
    load_batch_view,
    lock_application,
    sum_of_row_versions,
    update_applications,
)
from peakcall_registry.decisions import Grounds, Remarks, decision_values
from peakcall_registry.tables.applications import ApplicationRow, BatchRow
from peakcall_rules.basics.fields import Id, Price
from peakcall_rules.enrollment.application import Application
from peakcall_rules.programs.program import Program
from peakcall_runtime.concurrency.pacing import slices
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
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


async def _approve(screening: Screening, caller: Caller, body: Remarks | None) -> None:
    tx, rate = screening.tx, body.rate if isinstance(body, Approval) else None
    await approve(screening, decision_values(tx, caller, ApplicationRow, body), rate)
    sites = [candidate.form.site for candidate in screening.candidates]
    _tell_participant(tx, screening.program, screening.participant, sites, "approved", body)


async def _turn_down(
    tx: Transaction,
    caller: Caller,
    under_review: ApplicationRow | BatchRow,
    ids: Sequence[str],
    verdict: _Verdict,
    body: Remarks | None,
) -> None:
    decision: Values = {ApplicationRow.status: verdict, **decision_values(tx, caller, ApplicationRow, body)}
    await update_applications(tx, ids, decision)
    sites = []
    for some in slices(ids):
        query = sa.select(ApplicationRow.site).where(among(ApplicationRow.id, some))
        sites += await tx.all(query.order_by(ApplicationRow.seq))
    _tell_participant(tx, tx.programs[under_review.program], under_review.participant, sites, verdict, body)


def _tell_participant(
    tx: Transaction, program: Program, participant: str, sites: Sequence[str], verdict: _Verdict, body: Remarks | None
) -> None:
    outcome = "returned for correction" if verdict == "returned" else verdict
    if len(sites) > 1:
        subject = f"{len(sites):,} applications to {program.name} are {outcome}"
    else:
        subject = f"Your application to {program.name} is {outcome}"
    paragraphs = [f"Sites: {some_of(sites)}."]
    if body and body.reason:
        paragraphs.append(body.reason)
    email_participant(tx, participant, subject, *paragraphs, see="/applications")


async def _decide_one(
    runtime: Runtime, caller: Caller, application_id: str, verdict: _Verdict, body: Remarks | None
) -> ApplicationView:
    async with runtime.transaction() as tx:
        row = await lock_application(tx, caller, application_id)
        is_repeat = row.status == verdict or (row.status == "waiting" and verdict == "approved")
        if row.status == "submitted" and verdict == "approved":
            async with screening_stored(tx, row, [row.id]) as screening:
                await _approve(screening, caller, body)
        elif row.status == "submitted" or (row.status == "returned" and verdict == "rejected"):
            await _turn_down(tx, caller, row, [row.id], verdict, body)
        elif not is_repeat:
            raise Problem(409, "already_decided", f"The application is {row.status}.")
        return application_view(await find_application(tx, caller, application_id))


async def _approve_unless_overtaken(tx: Transaction, caller: Caller, batch: BatchRow, body: Remarks | None) -> bool:
    """The forms are read and judged before the portfolio is locked. Returns False if one has changed by then."""
    versions = await sum_of_row_versions(tx, batch.id)
    require_unchanged("batch", await load_batch_view(tx, batch))
    if ids := await find_undecided(tx, batch.id):
        async with screening_stored(tx, batch, ids) as screening:
            await tx.lock(Lock.PORTFOLIO, batch.participant)
            if await sum_of_row_versions(tx, batch.id) != versions:
                return False
            await _approve(screening, caller, body)
    return True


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
    async with runtime.transaction() as tx:
        batch = await find_own(tx, caller, BatchRow, "batch", id)
        while not await _approve_unless_overtaken(tx, caller, batch, body):
            pass
        return await load_batch_view(tx, batch)


@router.post("/application-batches/{id}/reject", dependencies=STEP)
async def reject_batch(id: Id, body: Grounds, runtime: CurrentRuntime, caller: Operator) -> ApplicationBatch:
    async with runtime.transaction() as tx:
        batch = await find_own(tx, caller, BatchRow, "batch", id)
        await tx.lock(Lock.PORTFOLIO, batch.participant)
        require_unchanged("batch", await load_batch_view(tx, batch))
        if ids := await find_undecided(tx, id):
            await _turn_down(tx, caller, batch, ids, "rejected", body)
        return await load_batch_view(tx, batch)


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
                async with screening_stored(tx, row, [id]) as screening:
                    await approve(screening, {}, row.rate)
        return application_view(await find_application(tx, caller, id))
