"""Review applications. Approval checks each again, registers its site, and enrolls it."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from pydantic import Field

from peakcall_core.findings import some_of
from peakcall_registry.applications.api import application_view, batch_view
from peakcall_registry.applications.approval import join_alone, join_contract, join_pool, stay
from peakcall_registry.applications.assets import qualify_assets
from peakcall_registry.applications.models import ApplicationBatch, ApplicationView
from peakcall_registry.applications.screening import Candidate, screen
from peakcall_registry.decisions import Grounds, Remarks, decision
from peakcall_registry.sites.api import Site, record_sites
from peakcall_registry.strata.homes import add_homes
from peakcall_registry.tables import ENROLLING, applications, batches
from peakcall_rules.basics.fields import Id, Price
from peakcall_rules.enrollment.application import Application
from peakcall_rules.forms.reader import FilledForm, RowLocation
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.legacy.lookups import update_row
from peakcall_runtime.problems import Problem
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Operator
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import refuse_mistakes
from peakcall_runtime.web.http import api_router

router = api_router("Enrollment")

_OF_SITE = Site.model_fields.keys() & Application.model_fields.keys()
_SAID = {"approved": "approved", "rejected": "rejected", "returned": "returned for correction"}


class Approval(Remarks):
    rate: Price | None = Field(None, description="$/kW, for a new enrollment whose program sets none.")


async def _approve(tx: Transaction, rows: Sequence[Row], rate: Decimal | None) -> None:
    """They are one participant's, in one program."""
    program, participant, found = tx.programs[rows[0].program], rows[0].participant, FilledForm[Application]()
    candidates = await asyncio.to_thread(
        lambda: [
            Candidate(row.id, RowLocation(item=row.id), Application(**row.form), row.applied_on, row.first_day)
            for row in rows
        ]
    )
    await screen(tx, program, participant, candidates, found)
    refuse_mistakes(found, "application_refused")
    registered = [
        Site.model_construct(
            id=each.form.site,
            participant=participant,
            name=each.form.customer,
            **{name: getattr(each.form, name) for name in _OF_SITE},
        )
        for each in candidates
    ]
    await record_sites(tx, registered)
    waiting = {each.id for each in candidates if any(reason.code == "permit_pending" for reason in each.warnings)}
    if program.at(tx.now).sampling:
        await _set(tx, [each.id for each in candidates], status="waiting")
        await add_homes(tx, program, participant, candidates, rate)
        return
    await _set(tx, list(waiting), status="waiting", rate=rate)
    joined = await _join(tx, program, participant, [each for each in candidates if each.id not in waiting], rate)
    changes = [{"own": each.id, "first_day": each.first_day, "enrollment": joined.get(each.id)} for each in candidates]
    await tx.execute(applications.update().where(applications.c.id == sa.bindparam("own")), changes)


async def _join(
    tx: Transaction, program: Program, participant: str, candidates: Sequence[Candidate], rate: Decimal | None
) -> dict[str, str]:
    """Gives each application's enrollment."""
    joins, joined = program.at(tx.now).admission.joins, dict[str, str]()
    if joins == "assets":
        await qualify_assets(tx, program, participant, [each.form for each in candidates])
        return {}
    if joins == "own":
        return await join_alone(tx, program, participant, candidates, rate)
    groups = defaultdict(list)
    for each in candidates:
        groups[each.contract].append(each)
    for contract, own in groups.items():
        stays, residential = (
            [stay(each.form, each.first_day) for each in own if each.first_day],
            own[0].form.customer_class == "residential",
        )
        name = await (
            join_contract(tx, contract, stays)
            if contract
            else join_pool(tx, program, participant, stays, rate, residential=residential)
        )
        joined |= dict.fromkeys((each.id for each in own), name)
    return joined


async def _set(tx: Transaction, ids: Sequence[str], **values: Any) -> None:
    await tx.execute(applications.update().where(among(applications.c.id, ids)).values(values))


async def _decide(tx: Transaction, caller: Caller, rows: Sequence[Row], status: str, body: Remarks | None) -> None:
    if not rows:
        return
    await _set(tx, [row.id for row in rows], **decision(tx, caller, status, body))
    if status == "approved":
        await _approve(tx, rows, body.rate if isinstance(body, Approval) else None)
    what = (
        f"{len(rows):,} applications to {tx.programs[rows[0].program].name} are"
        if rows[1:]
        else f"Your application to {tx.programs[rows[0].program].name} is"
    )
    paragraphs = [f"Sites: {some_of([row.site for row in rows])}.", *filter(None, [body.reason if body else None])]
    email_participant(tx, rows[0].participant, f"{what} {_SAID[status]}", *paragraphs, see="/applications")


async def _decide_one(
    runtime: Runtime, caller: Caller, row_id: str, status: str, body: Remarks | None
) -> ApplicationView:
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        row = await find_own(tx, caller, applications, "application", row_id)
        if row.status == "submitted" or (row.status, status) == ("returned", "rejected"):
            await _decide(tx, caller, [row], status, body)
        elif row.status != status and (row.status, status) != ("waiting", "approved"):
            raise Problem(409, "already_decided", f"The application is {row.status}.")
        return await application_view(tx, caller, row_id)


async def _decide_batch(
    runtime: Runtime, caller: Caller, batch_id: str, status: str, body: Remarks | None
) -> ApplicationBatch:
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        await find_own(tx, caller, batches, "batch", batch_id)
        undecided = applications.select().filter_by(batch=batch_id, status="submitted").order_by(applications.c.seq)
        await _decide(tx, caller, await tx.legacy.all(undecided), status, body)
        return await batch_view(tx, caller, batch_id)


@router.post("/applications/{id}/approve")
async def approve_application(
    id: Id, runtime: CurrentRuntime, caller: Operator, body: Approval | None = None
) -> ApplicationView:
    return await _decide_one(runtime, caller, id, "approved", body)


@router.post("/applications/{id}/reject")
async def reject_application(id: Id, body: Grounds, runtime: CurrentRuntime, caller: Operator) -> ApplicationView:
    return await _decide_one(runtime, caller, id, "rejected", body)


@router.post("/applications/{id}/return")
async def return_application(id: Id, body: Grounds, runtime: CurrentRuntime, caller: Operator) -> ApplicationView:
    """For the participant to correct."""
    return await _decide_one(runtime, caller, id, "returned", body)


@router.post("/application-batches/{id}/approve")
async def approve_batch(
    id: Id, runtime: CurrentRuntime, caller: Operator, body: Approval | None = None
) -> ApplicationBatch:
    """All of it that is still `submitted`. Reject or return single applications first."""
    return await _decide_batch(runtime, caller, id, "approved", body)


@router.post("/application-batches/{id}/reject")
async def reject_batch(id: Id, body: Grounds, runtime: CurrentRuntime, caller: Operator) -> ApplicationBatch:
    return await _decide_batch(runtime, caller, id, "rejected", body)


@router.post("/applications/{id}/permit")
async def record_permit(id: Id, runtime: CurrentRuntime, caller: Operator) -> ApplicationView:
    """Its generator's permit has been issued, and is on file. An approved site then joins."""
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        row = await find_own(tx, caller, applications, "application", id)
        if row.form.get("permit") == "applied":
            kept = [each for each in row.warnings if each["code"] != "permit_pending"]
            form = row.form | {"permit": "issued"}
            status = "approved" if row.status == "waiting" else row.status
            changed = await update_row(tx, applications, id, form=form, warnings=kept, status=status)
            if row.status == "waiting":
                await _approve(tx, [changed], row.rate)
        return await application_view(tx, caller, id)
