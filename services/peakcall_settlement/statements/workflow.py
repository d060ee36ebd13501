"""The routes that take a statement from provisional to final: issued, agreed or disputed by line, and invoiced."""

from decimal import Decimal

from fastapi import Response

from peakcall_rules.basics.fields import Id, did_you_mean
from peakcall_rules.basics.money import cents
from peakcall_rules.basics.phrases import say_money
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.stored_findings import to_findings
from peakcall_runtime.messaging.lag import MONEY, current_lag, when_behind
from peakcall_runtime.problems import Problem, at_field, id_taken, not_found, refused
from peakcall_runtime.web.auth import AdminOrParticipant, Analyst
from peakcall_runtime.web.creates import find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.revisions import STEP
from peakcall_runtime.web.routing import ETAG_HEADER
from peakcall_settlement.stale.waiting import RecomputeStatus
from peakcall_settlement.statements.locked_statement import LockedStatement, lock_statement
from peakcall_settlement.statements.models import (
    Issuing,
    NewAdjustment,
    NewDispute,
    Resolution,
    Seen,
    StatementId,
    StatementView,
)
from peakcall_settlement.statements.versions import wait_for_statement
from peakcall_settlement.tables.statements import DisputeRow, StatementRow, StatementStatus

router = api_router("Statements")

_ISSUED_BUT_NOT_FINAL: tuple[StatementStatus, ...] = ("issued", "disputed", "agreed")


@router.post("/statements/{id}/issue", responses={200: ETAG_HEADER}, response_model=StatementView, dependencies=STEP)
@when_behind(MONEY)
async def issue_statement(
    id: StatementId, runtime: CurrentRuntime, caller: Analyst, body: Issuing | None = None
) -> Response:
    """Issue the latest version, once its period is over. From then on its figures never change.

    A statement that has `doubts` is refused with `needs_review`, until `accept_warnings` is sent.
    A void version is issued only to take back what was invoiced. Its status stays `void`, and `steps` has the rest.
    """
    intake = await wait_for_statement(runtime, caller, id)
    async with lock_statement(runtime, caller, id) as locked:
        await locked.require_unchanged()
        locked.require_seen(body)
        latest = locked.selected
        if locked.stage == "provisional":
            await locked.require_standing_or_invoiced(to_be="issued")
            if locked.program.day_of(locked.tx.now) <= locked.period.end:
                raise Problem(409, "period_open", f"Its period runs through {locked.period.end}. Issue it after that.")
            await _require_current(locked, intake, "not_current")
            doubts = to_findings(locked.statement.doubts)
            if doubts and not (body and body.accept_warnings):
                causes = " ".join(doubt.message for doubt in doubts)
                message = (
                    f"The amount is in doubt. {causes} Put that right, or send accept_warnings to issue it as it is."
                )
                raise Problem(409, "needs_review", message, violations=doubts)
            if locked.statement.issued_version:
                await locked.select_issued()
                if locked.stage in _ISSUED_BUT_NOT_FINAL:
                    await locked.set_status("superseded")
                locked.selected = latest
            await locked.tx.update(StatementRow, id, {StatementRow.issued_version: latest.version})
            await locked.set_status("disputed" if await locked.has_open_disputes() else "issued", doubts)
        return await locked.reply()


@router.post("/statements/{id}/agree", responses={200: ETAG_HEADER}, response_model=StatementView, dependencies=STEP)
async def agree_to_statement(
    id: StatementId, runtime: CurrentRuntime, caller: AdminOrParticipant, body: Seen | None = None
) -> Response:
    """The participant accepts the issued version."""
    async with lock_statement(runtime, caller, id) as locked:
        await locked.require_unchanged()
        await locked.select_issued(body)
        await locked.require_not_voided(to_be="agreed to")
        locked.require_status("issued", "agreed", to_be="agreed to")
        await locked.set_status("agreed")
        return await locked.reply()


@router.post(
    "/statements/{id}/disputes",
    status_code=201,
    responses={201: ETAG_HEADER},
    response_model=StatementView,
    dependencies=STEP,
)
async def dispute_line(
    id: StatementId, body: NewDispute, runtime: CurrentRuntime, caller: AdminOrParticipant
) -> Response:
    """Dispute one line of the issued version. The version cannot become final until the dispute is resolved."""
    async with lock_statement(runtime, caller, id) as locked:
        await locked.select_issued(body)
        earlier = await find_repeat(locked.tx, DisputeRow, "dispute", body.id, body)
        if earlier is None:
            await locked.require_unchanged()
            locked.require_status(*_ISSUED_BUT_NOT_FINAL, to_be="disputed")
            kinds = {line["kind"] for line in locked.selected.summary["lines"]}
            if body.line not in kinds:
                cause = f"it has no such line. {did_you_mean(body.line, kinds)}"
                raise refused("unknown_line", [at_field(["line"], cause)])
            await locked.add_dispute(body)
            await locked.set_status("disputed")
        elif earlier.statement_id != id:
            raise id_taken("dispute", body.id)
        return await locked.reply(201)


@router.post(
    "/statements/{id}/disputes/{dispute}/resolve",
    responses={200: ETAG_HEADER},
    response_model=StatementView,
    dependencies=STEP,
)
async def resolve_dispute(
    id: StatementId, dispute: Id, body: Resolution, runtime: CurrentRuntime, caller: Analyst
) -> Response:
    async with lock_statement(runtime, caller, id) as locked:
        await locked.require_unchanged()
        row = await locked.tx.get(DisputeRow, dispute)
        if row is None or row.statement_id != id:
            raise not_found("dispute", dispute)
        if row.resolution is None:
            outcome: Values = {
                DisputeRow.resolution: body.resolution,
                DisputeRow.resolved_by: caller.name,
                DisputeRow.adjustment: cents(body.adjustment) if body.adjustment else None,
            }
            await locked.tx.update(DisputeRow, dispute, outcome)
            if body.adjustment:
                adjustment = NewAdjustment.model_validate({"amount": body.adjustment, "reason": body.resolution})
                await locked.add_adjustment(adjustment)
        elif (row.resolution, row.adjustment or 0) != (body.resolution, body.adjustment or 0):
            amount = f"an adjustment of {say_money(row.adjustment)}" if row.adjustment else "no adjustment"
            message = f"{row.resolved_by} has resolved this dispute, with {amount}. To change that, add an adjustment."
            raise Problem(409, "dispute_resolved", message)
        await locked.select_issued()
        if locked.stage == "disputed" and not await locked.has_open_disputes():
            await locked.set_status("issued")
    await wait_for_statement(runtime, caller, id)
    async with lock_statement(runtime, caller, id) as locked:
        return await locked.reply()


@router.post(
    "/statements/{id}/adjustments",
    status_code=201,
    responses={201: ETAG_HEADER},
    response_model=StatementView,
    dependencies=STEP,
)
async def adjust_statement(id: StatementId, body: NewAdjustment, runtime: CurrentRuntime, caller: Analyst) -> Response:
    """Add a line, with its reason, in a new version. To take an adjustment back, add its opposite."""
    async with lock_statement(runtime, caller, id) as locked:
        await locked.add_adjustment(body)
    await wait_for_statement(runtime, caller, id)
    async with lock_statement(runtime, caller, id) as locked:
        return await locked.reply(201)


@router.post("/statements/{id}/finalize", responses={200: ETAG_HEADER}, response_model=StatementView, dependencies=STEP)
@when_behind(MONEY)
async def finalize_statement(
    id: StatementId, runtime: CurrentRuntime, caller: Analyst, body: Seen | None = None
) -> Response:
    """Make the issued version final, and invoice it. After an earlier invoice, the new one is for the difference.

    If a newer version is waiting, issue that first. Only if it pays the same can the older `version` be named instead.
    """
    intake = await wait_for_statement(runtime, caller, id)
    async with lock_statement(runtime, caller, id) as locked:
        await locked.require_unchanged()
        await locked.select_issued(body)
        if locked.stage != "final":
            await locked.require_not_voided(to_be="made final")
            locked.require_status("issued", "agreed", to_be="made final")
            program = locked.program
            if locked.stage == "issued" and program.on(locked.period.start).billing.agree_before_invoice:
                raise Problem(409, "not_agreed", f"In {program.name}, the participant must agree before the invoice.")
            await _require_not_overtaken(locked, is_named=bool(body and body.version))
            await _require_current(locked, intake, "newer_version")
            await locked.set_status("final")
        return await locked.reply()


async def _require_current(locked: LockedStatement, intake: RecomputeStatus, code: str) -> None:
    if causes := [*intake.failures, *intake.on_its_way]:
        raise Problem(409, code, " ".join(cause.message for cause in causes), violations=causes)
    if current_lag().behind or not intake.is_current or await locked.lacks_an_adjustment():
        raise Problem(409, code, "Newer facts are still being taken in. Try again shortly.")


async def _require_not_overtaken(locked: LockedStatement, *, is_named: bool) -> None:
    issued, latest = locked.selected, await locked.latest()
    if latest.version == issued.version:
        return
    pays_the_same = all(issued.summary[key] == latest.summary[key] for key in ("total", "payees"))
    if not (pays_the_same and is_named):
        message = f"Version {latest.version} is newer, and comes to {say_money(Decimal(latest.summary['total']))}."
        way_out = f"Issue it, or send version {issued.version}, which pays the same." if pays_the_same else "Issue it."
        raise Problem(409, "newer_version", f"{message} {way_out}")
