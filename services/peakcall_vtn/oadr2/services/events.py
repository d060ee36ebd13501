"""EiEvent: events out, answers in."""

import secrets
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, Self
from urllib.parse import quote
from xml.sax.saxutils import escape

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_core.findings import quoted
from peakcall_rules.basics.phrases import say_kind
from peakcall_runtime.web.creates import new_id
from peakcall_vtn.events.ven_events import Offer, in_order, is_active, level, load_offers, priority, set_points
from peakcall_vtn.formats import own_id, wire_id
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.reading import Node
from peakcall_vtn.oadr2.request import Turn
from peakcall_vtn.oadr2.writing import write
from peakcall_vtn.tables import events

ANSWERS = {"optin": "accepted", "optout": "declined"}
_MOST_SITES_NAMED = 200
_KILOWATTS = {
    "ns": "power",
    "name": "powerReal",
    "description": "RealPower",
    "unit": "W",
    "scale": "k",
    # The schema demands these. They describe no site.
    "power_attributes": {"hertz": 60, "voltage": 0, "ac": True},
}


# They stand for those ids in a list that is written once for a whole fleet. No user's text can guess them.
_VEN_ID, _REQUEST_ID = (f"x{secrets.token_hex(16)}" for _ in range(2))


@dataclass(frozen=True)
class _Entry:
    """All that an event's XML depends on, but for the VEN's id."""

    event: EventRevised = field(compare=False)
    key: tuple[str, int]
    status: str
    load_dispatch_kw: float | None
    sites: tuple[str, ...]
    offset_f: float
    """A thermostat schedule's, now."""

    @classmethod
    def of(cls, offer: Offer, now: datetime) -> Self:
        event = offer.event
        status = "active" if is_active(event, now) else "far" if now < instant(event.start) else "completed"
        return cls(
            event,
            (event.id, event.revision),
            "cancelled" if is_withdrawn(event) else status,
            offer.committed_kw if offer.ven.load_dispatch else None,
            tuple((offer.sites or ())[: None if event.set_points else _MOST_SITES_NAMED + 1]),
            next((offset for start, end, offset in set_points(event) if start <= now < end), 0)
            if event.set_points
            else 0,
        )


def market_context(program_id: str) -> str:
    return f"urn:peakcall:program:{quote(program_id)}"


def distribute(turn: Turn, limit: int | None = None, request_id: str | None = None) -> str:
    """Always the whole list, since a VEN cancels an event that is left out. A poll's has no eiResponse."""
    offers = in_order(turn.offers, turn.tx.now)[:limit]
    for offer in offers:
        offer.record_sent(turn.tx, "In oadrDistributeEvent.")
    entries = tuple(_Entry.of(offer, turn.tx.now) for offer in offers)
    text = _for_any_ven(turn.tx.settings.vtn_id, entries, is_poll=request_id is None)
    return text.replace(_VEN_ID, escape(turn.ven.id)).replace(_REQUEST_ID, escape(request_id or new_id()))


async def request_event(turn: Turn) -> str:
    return distribute(turn, turn.request.number("replyLimit") or None, turn.request.request_id)


async def created_event(turn: Turn) -> str:
    """One bad answer in a list does not lose the others."""
    refusals = []
    for response in turn.request.all("eventResponse"):
        try:
            offer = await answered_offer(turn, response)
            answer = ANSWERS.get((response.text("optType") or "").lower(), "received")
            if not response.is_success:
                turn.ven.deviates(turn.tx, f"It answered {offer.event.id} with code {response.text('responseCode')}.")
                # A VEN that could not take the event has not consented to it.
                answer = "declined" if answer == "declined" else "received"
            offer.record_answer(turn.tx, answer)
        except RefusalError as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]
    return turn.ok()


async def answered_offer(turn: Turn, node: Node) -> Offer:
    event_id, number, now = node.require("eventID"), node.number("modificationNumber"), turn.tx.now
    found = [offer for offer in turn.offers if offer.event.id == own_id(event_id)]
    found = found or (await load_offers(turn.tx, [turn.ven], events.c.id == own_id(event_id)))[turn.ven.id]
    if not found or found[0].served_from > now:
        raise RefusalError(codes.INVALID_ID, f"This VEN has no event {quoted(event_id)}.")
    if number != (current := found[0].event.revision - 1):
        raise RefusalError(codes.OUT_OF_SEQUENCE, f"Event {event_id} is at modification {current}, not {number}.")
    if now >= found[0].served_until:
        raise RefusalError(codes.NOT_ALLOWED, f"Event {event_id} is over.")
    return found[0]


@lru_cache(256)
def _for_any_ven(vtn_id: str, entries: tuple[_Entry, ...], *, is_poll: bool) -> str:
    values: dict[str, Any] = {"response": None} if is_poll else {}
    return write("oadrDistributeEvent", _REQUEST_ID, **values, vtn_id=vtn_id, events=list(map(_event_values, entries)))


def _event_values(entry: _Entry) -> dict[str, Any]:
    """Without the optional modificationDateTime, which pyoadr-ven cannot parse."""
    event, active = entry.event, entry.status == "active"
    start = instant(event.start)
    duration = _whole_seconds(instant(event.end) - start)

    def signal(name: str, kind: str, value: float, **more: object) -> dict[str, Any]:
        values = {"intervals": [{"duration": duration, "signal_payload": value}], "current_value": value * active}
        return {"signal_name": name, "signal_id": name, "signal_type": kind, **values, **more}

    signals = [signal("SIMPLE", "level", float(level(event)))]
    if entry.load_dispatch_kw is not None:
        owed_kw = round(float(entry.load_dispatch_kw * level(event)), 3)
        signals.append(signal("LOAD_DISPATCH", "delta", owed_kw, measurement=_KILOWATTS))
    comment = f"{event.program_name} {say_kind(event.kind)}, {event.status}."
    resources = [{"resource_id": site} for site in entry.sites if event.set_points]
    if event.set_points:
        intervals = [
            {"duration": _whole_seconds(b - a), "signal_payload": offset} for a, b, offset in set_points(event)
        ]
        signals = [signal("LOAD_CONTROL", "x-loadControlLevelOffset", entry.offset_f, intervals=intervals)]
    elif entry.sites:
        more = " and more" * (len(entry.sites) > _MOST_SITES_NAMED)
        comment += f" Sites: {', '.join(entry.sites[:_MOST_SITES_NAMED])}{more}."
    return {
        "event_descriptor": {
            "event_id": wire_id(event),
            "modification_number": event.revision - 1,
            "priority": priority(event),
            "market_context": market_context(event.program),
            "created_date_time": instant(event.called_at),
            "event_status": entry.status,
            "test_event": event.kind in ("test", "communication_test"),
            "vtn_comment": f"{comment} {event.reason}".strip(),
        },
        "active_period": {
            "dtstart": start,
            "duration": duration,
            "notification_period": _whole_seconds(start - instant(event.notify_at)),
        },
        "event_signals": signals,
        "targets": [{"ven_id": _VEN_ID}, *resources],
        "response_required": "always",
    }


def _whole_seconds(length: timedelta) -> timedelta:
    """At least one: the templates leave out a length of zero, and to a VEN that duration means endless."""
    return timedelta(seconds=max(int(length.total_seconds()), 1))
