"""EiOpt: a choice about one event, or a schedule of times when the VEN is in or out."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa

from peakcall_core.findings import quoted
from peakcall_vtn.events.ven_events import Offer
from peakcall_vtn.formats import END_OF_TIME, later
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.reading import Node
from peakcall_vtn.oadr2.request import Turn
from peakcall_vtn.oadr2.services.events import ANSWERS, answered_offer, market_context
from peakcall_vtn.tables import opts
from peakcall_vtn.vens.empty_polls import stir
from peakcall_vtn.vens.status import announce_status

MOST_TIMES = 500


async def create_opt(turn: Turn) -> str:
    """One with an optID that is known replaces it."""
    request, tx, ven = turn.request, turn.tx, turn.ven
    opt_id, answer = request.require("optID"), ANSWERS.get(request.require("optType").lower())
    if answer is None:
        raise RefusalError(codes.INVALID_DATA, "optType must be optIn or optOut.")
    if any(each.value not in ("", ven.id) for each in request.all("venID")):
        raise RefusalError(codes.TARGET_MISMATCH, "eiTarget names another VEN.")
    times, is_for_event = [_time(each) for each in request.all("available")], bool(request.all("qualifiedEventID"))
    if is_for_event == bool(times):
        raise RefusalError(codes.NOT_COMPLIANT, "An opt needs either qualifiedEventID or vavailability, and not both.")
    row: dict[str, Any] = {"starts": [start for start, _ in times], "ends": [end for _, end in times], "program": ""}
    if is_for_event:
        offer = await answered_offer(turn, request)
        if offer.event.set_points and answer == "declined":
            return _override(turn, offer)
        offer.record_answer(tx, answer, opted=True)
        row |= {"event_id": offer.event.id, "expires_at": offer.served_until}
    else:
        others = sa.select(sa.func.sum(sa.func.cardinality(opts.c.starts))).filter_by(ven_id=ven.id)
        if (await tx.legacy.value(others.where(opts.c.id != opt_id, opts.c.expires_at > tx.now)) or 0) + len(
            times
        ) > MOST_TIMES:
            raise RefusalError(codes.NOT_ALLOWED, f"A VEN's schedules may hold {MOST_TIMES} times. Cancel some.")
        row |= {"program": _program(turn), "expires_at": max(row["ends"])}
    replaced = await tx.legacy.first(opts.delete().filter_by(ven_id=ven.id, id=opt_id).returning(opts.c.starts))
    await tx.execute(opts.insert().values(**row, ven_id=ven.id, id=opt_id, opts_in=answer == "accepted"))
    if times or (replaced and replaced.starts):
        await announce_status(tx, [ven.id])
    return turn.ok()


def _override(turn: Turn, offer: Offer) -> str:
    """Opting out of a thermostat schedule reports an override, at the homes that it names or else at all."""
    try:
        offer.record_overrides(turn.tx, [each.value for each in turn.request.all("resourceID")] or offer.sites or [])
    except ValueError as error:
        raise RefusalError(codes.TARGET_MISMATCH, f"resourceID: {error}") from None
    return turn.ok()


async def cancel_opt(turn: Turn) -> str:
    """An event whose opt is cancelled is sent again, for a new answer."""
    opt_id = turn.request.require("optID")
    opt = await turn.tx.legacy.first(opts.delete().filter_by(ven_id=turn.ven.id, id=opt_id).returning(opts))
    if opt is None:
        raise RefusalError(codes.INVALID_ID, f"This VEN has no opt {quoted(opt_id)}.")
    for offer in turn.offers:
        if offer.event.id == opt.event_id and offer.opted:
            offer.opted, offer.is_owed = False, True
            offer.save(turn.tx)
            stir(turn.tx, turn.ven.participant)
    if opt.starts:
        await announce_status(turn.tx, [turn.ven.id])
    return turn.ok()


def _time(available: Node) -> tuple[datetime, datetime]:
    """A duration of zero has no end."""
    start, length = available.time("dtstart"), available.length("duration")
    if start is None or length is None:
        raise RefusalError(codes.INVALID_DATA, "Each available needs a dtstart and a duration.")
    return start, later(start, length) if length else END_OF_TIME


def _program(turn: Turn) -> str:
    context = turn.request.text("marketContext")
    program = next((each.id for each in turn.tx.programs if market_context(each.id) == context), "")
    if context and not program:
        turn.ven.deviates(turn.tx, f"The marketContext {quoted(context)} is no program's. Its opt counts for all.")
    return program
