"""A statement's way from provisional to final: issued, agreed or disputed by line, and invoiced."""

from fastapi import Response
from pydantic import Field

from peakcall_rules.basics.fields import Id, Remark, Strict, did_you_mean
from peakcall_rules.enrollment.models import Amount
from peakcall_runtime.legacy.creates import find_repeat
from peakcall_runtime.problems import Problem, at_field, id_taken, not_found, refused
from peakcall_runtime.web.auth import AdminOrParticipant, Analyst
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_settlement.statements.api import let_this_settle
from peakcall_settlement.statements.locked_statement import NewAdjustment, NewDispute, Seen, at_desk
from peakcall_settlement.statements.models import StatementId, StatementView
from peakcall_settlement.tables import disputes, statements

router = api_router("Statements")

_OPEN = ("issued", "disputed", "agreed")


class Resolution(Strict):
    resolution: Remark
    adjustment: Amount | None = Field(None, description="Adds a line, in a new version that is then to be issued.")


@router.post("/statements/{id}/issue", response_model=StatementView)
async def issue_statement(
    id: StatementId, runtime: CurrentRuntime, caller: Analyst, body: Seen | None = None
) -> Response:
    """Issue the latest version, once its period is over. From then on its figures never change."""
    is_current = await let_this_settle(runtime, caller, id)
    async with at_desk(runtime, caller, id) as desk:
        desk.require_seen(body)
        if (latest := desk.row).status == "provisional":
            if desk.program.day_of(desk.tx.now) <= desk.period.end:
                raise Problem(409, "period_open", f"Its period runs through {desk.period.end}. Issue it after that.")
            if not is_current:
                raise Problem(409, "not_current", "Newer facts are still being taken in. Try again shortly.")
            if latest.issued_version:
                await desk.turn_to_issued(None)
                await desk.set_status("superseded" if desk.row.status in _OPEN else desk.row.status)
                desk.row = latest
            await desk.tx.execute(statements.update().filter_by(id=id).values(issued_version=latest.version))
            await desk.set_status("disputed" if await desk.has_open_disputes() else "issued")
        return await desk.reply()


@router.post("/statements/{id}/agree", response_model=StatementView)
async def agree_to_statement(
    id: StatementId, runtime: CurrentRuntime, caller: AdminOrParticipant, body: Seen | None = None
) -> Response:
    """The participant accepts the issued version."""
    async with at_desk(runtime, caller, id) as desk:
        await desk.turn_to_issued(body)
        desk.require("agreed to", "issued", "agreed")
        await desk.set_status("agreed")
        return await desk.reply()


@router.post("/statements/{id}/disputes", status_code=201, response_model=StatementView)
async def dispute_line(
    id: StatementId, body: NewDispute, runtime: CurrentRuntime, caller: AdminOrParticipant
) -> Response:
    """Dispute one line of the issued version. It cannot become final until the dispute is resolved."""
    async with at_desk(runtime, caller, id) as desk:
        await desk.turn_to_issued(body)
        if (earlier := await find_repeat(desk.tx, disputes, "dispute", body.id, body)) is None:
            desk.require("disputed", *_OPEN)
            if body.line not in (kinds := {line["kind"] for line in desk.row.summary["lines"]}):
                raise refused(
                    "unknown_line", [at_field(["line"], f"it has no such line. {did_you_mean(body.line, kinds)}")]
                )
            await desk.record(disputes, body, version=desk.row.version, line=body.line, reason=body.reason)
            await desk.set_status("disputed")
        elif earlier.statement_id != id:
            raise id_taken("dispute", body.id)
        return await desk.reply(201)


@router.post("/statements/{id}/disputes/{dispute}/resolve", response_model=StatementView)
async def resolve_dispute(
    id: StatementId, dispute: Id, body: Resolution, runtime: CurrentRuntime, caller: Analyst
) -> Response:
    async with at_desk(runtime, caller, id) as desk:
        row = await desk.tx.legacy.get(disputes, dispute)
        if row is None or row.statement_id != id:
            raise not_found("dispute", dispute)
        if row.resolution is None:
            update = disputes.update().filter_by(id=dispute)
            await desk.tx.execute(update.values(resolution=body.resolution, resolved_by=caller.name))
            if body.adjustment:
                await desk.adjust(NewAdjustment.model_validate({"amount": body.adjustment, "reason": body.resolution}))
        elif row.resolution != body.resolution:
            raise Problem(409, "dispute_resolved", "This dispute already has another resolution.")
        await desk.turn_to_issued(None)
        if desk.row.status == "disputed" and not await desk.has_open_disputes():
            await desk.set_status("issued")
    await let_this_settle(runtime, caller, id)
    async with at_desk(runtime, caller, id) as desk:
        return await desk.reply()


@router.post("/statements/{id}/adjustments", status_code=201, response_model=StatementView)
async def adjust_statement(id: StatementId, body: NewAdjustment, runtime: CurrentRuntime, caller: Analyst) -> Response:
    """Add a line, with its reason, in a new version. To take one back, add its opposite."""
    async with at_desk(runtime, caller, id) as desk:
        await desk.adjust(body)
    await let_this_settle(runtime, caller, id)
    async with at_desk(runtime, caller, id) as desk:
        return await desk.reply(201)


@router.post("/statements/{id}/finalize", response_model=StatementView)
async def finalize_statement(
    id: StatementId, runtime: CurrentRuntime, caller: Analyst, body: Seen | None = None
) -> Response:
    """Make the issued version final, and invoice it. After an earlier invoice, this one is for the difference.

    If a newer version is waiting, issue that first, or name the older `version` to invoice it all the same.
    """
    is_current = await let_this_settle(runtime, caller, id)
    async with at_desk(runtime, caller, id) as desk:
        await desk.turn_to_issued(body)
        desk.require("made final", "issued", "agreed", "final")
        if desk.row.status == "issued" and desk.program.on(desk.period.start).billing.agree_before_invoice:
            raise Problem(409, "not_agreed", f"In {desk.program.name}, the participant must agree before the invoice.")
        if desk.row.status != "final":
            if (desk.row.version < desk.row.latest_version or not is_current) and not (body and body.version):
                message = (
                    f"There are newer figures. Issue them, or send version {desk.row.version} to invoice that one."
                )
                raise Problem(409, "newer_version", message)
            await desk.set_status("final", invoice=(await desk.invoice()).model_dump(mode="json"))
        return await desk.reply()
