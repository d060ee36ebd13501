"""Replies, from openleadr's templates, with the escaping that it leaves off."""

from datetime import datetime, timedelta
from typing import Any
from urllib.parse import quote

from openleadr.messaging import TEMPLATES

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_rules.phrases import say_kind
from peakcall_vtn.oadr2.codes import OK
from peakcall_vtn.offers import Offer

_TEMPLATES = TEMPLATES.overlay(autoescape=True, auto_reload=False)


def write(message: str, request_id: str, code: int = OK, description: str = "OK", **values: Any) -> bytes:
    response = {"response_code": code, "response_description": description, "request_id": request_id}
    signed_object = _TEMPLATES.get_template(f"{message}.xml").render(
        **{"response": response, "request_id": request_id, **values}
    )
    return str(_TEMPLATES.get_template("oadrPayload.xml").render(signed_object=signed_object)).encode()


def wire_id(event: EventRevised) -> str:
    """With the program after it, so that no VEN's parser can take an id such as 007 for a number."""
    return f"{event.id}/{event.program}"


def own_id(wire: str) -> str:
    return wire.partition("/")[0]


def modification_number(event: EventRevised) -> int:
    return event.revision - 1


def event_values(offer: Offer, ven_id: str, now: datetime) -> dict[str, Any]:
    event = offer.event
    start, called_at = instant(event.start), instant(event.called_at)
    duration = _whole_seconds(instant(event.end) - start)
    # An advisory is at level 0, so that a VEN never sheds for an event that was not confirmed.
    level = float(event.status == "scheduled" and event.kind != "communication_test")
    active = offer.is_active(now)
    comment = f"{event.program_name} {say_kind(event.kind)}, {event.status}. {event.reason}"
    return {
        "event_descriptor": {
            "event_id": wire_id(event),
            "modification_number": modification_number(event),
            "modification_date_time": instant(event.revised_at),
            "priority": offer.priority,
            "market_context": f"urn:peakcall:program:{quote(event.program)}",
            "created_date_time": called_at,
            "event_status": "cancelled"
            if is_withdrawn(event)
            else "active"
            if active
            else "far"
            if now < start
            else "completed",
            "test_event": event.kind in ("test", "communication_test"),
            "vtn_comment": comment.strip(),
        },
        "active_period": {
            "dtstart": start,
            "duration": duration,
            "notification_period": _whole_seconds(start - instant(event.notify_at)),
        },
        "event_signals": [
            {
                "signal_name": "SIMPLE",
                "signal_type": "level",
                "signal_id": "SIMPLE",
                "intervals": [{"duration": duration, "signal_payload": level}],
                "current_value": level if active else 0.0,
            }
        ],
        "targets": [{"ven_id": ven_id}],
        "response_required": "always",
    }


def _whole_seconds(length: timedelta) -> timedelta:
    """At least one: the templates leave out a length of zero, and to a VEN that duration means endless."""
    return timedelta(seconds=max(int(length.total_seconds()), 1))
