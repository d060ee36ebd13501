"""EiOpt: a choice about one event, or a schedule of times when the VEN is in or out."""

from datetime import datetime

import sqlalchemy as sa

from peakcall_core.findings import quoted
from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.events.ven_events import VenEvent
from peakcall_vtn.formats import END_OF_TIME, add_duration
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.event_list import market_context
from peakcall_vtn.oadr2.reading import Node
from peakcall_vtn.oadr2.request import VenRequest
from peakcall_vtn.oadr2.services.events import ANSWERS, require_answerable_event
from peakcall_vtn.vens.empty_polls import invalidate_empty_polls
from peakcall_vtn.vens.status import announce_status
from peakcall_vtn.vens.tables import OptRow

_MOST_SPANS = 500


async def create_opt(request: VenRequest) -> str:
    """An opt replaces any earlier opt with the same optID."""
    message, tx, ven = request.message, request.tx, request.ven
    opt_id, answer = message.require("optID"), ANSWERS.get(message.require("optType").lower())
    if answer is None:
        raise RefusalError(codes.INVALID_DATA, "optType must be optIn or optOut.")
    if any(node.value not in ("", ven.id) for node in message.all("venID")):
        raise RefusalError(codes.TARGET_MISMATCH, "eiTarget names another VEN.")
    spans = [_read_span(available) for available in message.all("available")]
    is_for_event = bool(message.all("qualifiedEventID"))
    if is_for_event == bool(spans):
        raise RefusalError(codes.NOT_COMPLIANT, "An opt needs either qualifiedEventID or vavailability, and not both.")
    if is_for_event:
        ven_event = await require_answerable_event(request, message)
        if ven_event.event.set_points and answer == "declined":
            return _override_set_points(request, ven_event)
        ven_event.record_answer(tx, answer, opted=True)
        event_id, program, expires_at = ven_event.event.id, "", ven_event.served_until
    else:
        await _check_room(tx, ven.id, opt_id, len(spans))
        event_id, program, expires_at = None, _read_program(request), max(end for _, end in spans)
    replaced = await _delete_opt(tx, ven.id, opt_id)
    opt = OptRow(
        ven_id=ven.id,
        id=opt_id,
        opts_in=answer == "accepted",
        event_id=event_id,
        program=program,
        starts=[start for start, _ in spans],
        ends=[end for _, end in spans],
        expires_at=expires_at,
    )
    await tx.insert_all(OptRow, [opt])
    if spans or (replaced and replaced.starts):
        await announce_status(tx, [ven.id])
    return request.ok()


async def cancel_opt(request: VenRequest) -> str:
    """An event whose opt is cancelled is sent again, for a new answer."""
    tx, ven, opt_id = request.tx, request.ven, request.message.require("optID")
    opt = await _delete_opt(tx, ven.id, opt_id)
    if opt is None:
        raise RefusalError(codes.INVALID_ID, f"This VEN has no opt {quoted(opt_id)}.")
    for ven_event in request.ven_events:
        if ven_event.event.id == opt.event_id and ven_event.opted:
            ven_event.opted, ven_event.must_resend = False, True
            ven_event.save(tx)
            invalidate_empty_polls(tx, ven.participant)
    if opt.starts:
        await announce_status(tx, [ven.id])
    return request.ok()


async def _delete_opt(tx: Transaction, ven_id: str, opt_id: str) -> OptRow | None:
    return await tx.first(sa.delete(OptRow).where(OptRow.ven_id == ven_id, OptRow.id == opt_id).returning(OptRow))


async def _check_room(tx: Transaction, ven_id: str, opt_id: str, new_spans: int) -> None:
    other_spans = sa.select(sa.func.sum(sa.func.cardinality(OptRow.starts))).where(
        OptRow.ven_id == ven_id, OptRow.id != opt_id, OptRow.expires_at > tx.now
    )
    if (await tx.one(other_spans) or 0) + new_spans > _MOST_SPANS:
        raise RefusalError(codes.NOT_ALLOWED, f"A VEN's schedules may hold {_MOST_SPANS} times. Cancel some.")


def _override_set_points(request: VenRequest, ven_event: VenEvent) -> str:
    """Opting out of a thermostat schedule reports an override, at the homes that the opt names or else at all."""
    named = [node.value for node in request.message.all("resourceID")]
    try:
        ven_event.record_overrides(request.tx, named or ven_event.sites or [])
    except ValueError as error:
        raise RefusalError(codes.TARGET_MISMATCH, f"resourceID: {error}") from None
    return request.ok()


def _read_span(available: Node) -> tuple[datetime, datetime]:
    """A duration of zero means that the span has no end."""
    start, duration = available.time("dtstart"), available.length("duration")
    if start is None or duration is None:
        raise RefusalError(codes.INVALID_DATA, "Each available needs a dtstart and a duration.")
    return start, add_duration(start, duration) if duration else END_OF_TIME


def _read_program(request: VenRequest) -> str:
    """The result is empty if the opt counts for every program."""
    context = request.message.text("marketContext")
    program_id = next((program.id for program in request.tx.programs if market_context(program.id) == context), "")
    if context and not program_id:
        deviation = f"The marketContext {quoted(context)} is no program's. Its opt counts for all."
        request.ven.record_deviation(request.tx, deviation)
    return program_id
