"""Write oadrDistributeEvent. A list is rendered once for a whole fleet, and each VEN's ids are then put in."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, Self
from urllib.parse import quote
from xml.sax.saxutils import escape

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_rules.basics.phrases import say_kind
from peakcall_runtime.web.creates import new_id
from peakcall_vtn.events.signals import event_priority, is_active, set_point_intervals, signal_level
from peakcall_vtn.events.ven_events import VenEvent
from peakcall_vtn.formats import openadr_event_id
from peakcall_vtn.oadr2.writing import write

_MOST_SITES_NAMED = 200
_KILOWATTS = {
    "ns": "power",
    "name": "powerReal",
    "description": "RealPower",
    "unit": "W",
    "scale": "k",
    # The schema demands these attributes. They describe no site.
    "power_attributes": {"hertz": 60, "voltage": 0, "ac": True},
}

# The placeholders are random, so that no user's text can contain one.
_VEN_ID_PLACEHOLDER = f"x{secrets.token_hex(16)}"
_REQUEST_ID_PLACEHOLDER = f"x{secrets.token_hex(16)}"


@dataclass(frozen=True)
class _ListedEvent:
    """All that an event's XML depends on, but for the VEN's id. This is a key of the cache of rendered lists."""

    event: EventRevised = field(compare=False)
    id_and_revision: tuple[str, int]
    status: str
    load_dispatch_kw: float | None
    sites: tuple[str, ...]
    current_offset_f: float

    @classmethod
    def of(cls, ven_event: VenEvent, now: datetime) -> Self:
        event, sites, offset_f = ven_event.event, ven_event.sites or [], 0.0
        if event.set_points:
            offset_f = next((offset for start, end, offset in set_point_intervals(event) if start <= now < end), 0)
        else:
            # One site beyond the limit is enough to show that there are more.
            sites = sites[: _MOST_SITES_NAMED + 1]
        load_dispatch_kw = ven_event.committed_kw if ven_event.ven.load_dispatch else None
        return cls(event, (event.id, event.revision), _status(event, now), load_dispatch_kw, tuple(sites), offset_f)


def market_context(program_id: str) -> str:
    return f"urn:peakcall:program:{quote(program_id)}"


def write_event_list(
    vtn_id: str, ven_id: str, ven_events: Sequence[VenEvent], now: datetime, request_id: str | None
) -> str:
    """Without a `request_id`, the list answers a poll and has no eiResponse."""
    listed = tuple(_ListedEvent.of(ven_event, now) for ven_event in ven_events)
    text = _render_for_any_ven(vtn_id, listed, is_poll=request_id is None)
    text = text.replace(_VEN_ID_PLACEHOLDER, escape(ven_id))
    return text.replace(_REQUEST_ID_PLACEHOLDER, escape(request_id or new_id()))


def _status(event: EventRevised, now: datetime) -> str:
    if is_withdrawn(event):
        return "cancelled"
    if is_active(event, now):
        return "active"
    return "far" if now < instant(event.start) else "completed"


@lru_cache(256)
def _render_for_any_ven(vtn_id: str, listed: tuple[_ListedEvent, ...], *, is_poll: bool) -> str:
    values: dict[str, Any] = {"vtn_id": vtn_id, "events": list(map(_template_values, listed))}
    if is_poll:
        values["response"] = None
    return write("oadrDistributeEvent", _REQUEST_ID_PLACEHOLDER, **values)


def _template_values(listed: _ListedEvent) -> dict[str, Any]:
    """The optional modificationDateTime is left out, since pyoadr-ven cannot parse it."""
    event = listed.event
    start = instant(event.start)
    duration = _whole_seconds(instant(event.end) - start)
    homes = [{"resource_id": site} for site in listed.sites] if event.set_points else []
    return {
        "event_descriptor": {
            "event_id": openadr_event_id(event),
            "modification_number": event.revision - 1,
            "priority": event_priority(event),
            "market_context": market_context(event.program),
            "created_date_time": instant(event.called_at),
            "event_status": listed.status,
            "test_event": event.kind in ("test", "communication_test"),
            "vtn_comment": _comment(listed),
        },
        "active_period": {
            "dtstart": start,
            "duration": duration,
            "notification_period": _whole_seconds(start - instant(event.notify_at)),
        },
        "event_signals": _signals(listed, duration),
        "targets": [{"ven_id": _VEN_ID_PLACEHOLDER}, *homes],
        "response_required": "always",
    }


def _signals(listed: _ListedEvent, duration: timedelta) -> list[dict[str, Any]]:
    event = listed.event

    def signal(name: str, kind: str, value: float, **more: object) -> dict[str, Any]:
        return {
            "signal_name": name,
            "signal_id": name,
            "signal_type": kind,
            "intervals": [{"duration": duration, "signal_payload": value}],
            "current_value": value if listed.status == "active" else 0.0,
            **more,
        }

    if event.set_points:
        intervals = [
            {"duration": _whole_seconds(end - start), "signal_payload": offset_f}
            for start, end, offset_f in set_point_intervals(event)
        ]
        return [signal("LOAD_CONTROL", "x-loadControlLevelOffset", listed.current_offset_f, intervals=intervals)]
    signals = [signal("SIMPLE", "level", float(signal_level(event)))]
    if listed.load_dispatch_kw is not None:
        owed_kw = round(float(listed.load_dispatch_kw * signal_level(event)), 3)
        signals.append(signal("LOAD_DISPATCH", "delta", owed_kw, measurement=_KILOWATTS))
    return signals


def _comment(listed: _ListedEvent) -> str:
    event = listed.event
    comment = f"{event.program_name} {say_kind(event.kind)}, {event.status}."
    if listed.sites and not event.set_points:
        more = " and more" if len(listed.sites) > _MOST_SITES_NAMED else ""
        comment += f" Sites: {', '.join(listed.sites[:_MOST_SITES_NAMED])}{more}."
    return f"{comment} {event.reason}".strip()


def _whole_seconds(duration: timedelta) -> timedelta:
    """The result is at least a second. The templates leave out a duration of zero, which to a VEN means endless."""
    return timedelta(seconds=max(int(duration.total_seconds()), 1))
