"""Programs, events, VENs and stored objects, as each version writes them."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.clock import real_time
from peakcall_vtn.events.ven_events import Offer, level, priority, set_points
from peakcall_vtn.formats import object_id, wire_id, write_time
from peakcall_vtn.oadr3.clients import V30
from peakcall_vtn.vens.records import Ven

Json = dict[str, Any]
ACKNOWLEDGEMENT = "ACKNOWLEDGEMENT"
OVERRIDE = "OVERRIDE"
_OFFSET = "CONTROL_LEVEL_OFFSET"
_STARTED = real_time()
_REPORTS_WANTED = [
    {"payloadType": ACKNOWLEDGEMENT, "startInterval": 0, "numIntervals": 1, "historical": False},
    {"payloadType": "USAGE", "readingType": "DIRECT_READ", "units": "KWH"},
]


def _stamped(kind: str, own_id: str, created: datetime, modified: datetime) -> Json:
    times = {"createdDateTime": write_time(created), "modificationDateTime": write_time(modified)}
    return {"id": own_id, **times, "objectType": kind}


def _values_maps(values: Mapping[str, Sequence[object]]) -> list[Json]:
    return [{"type": name, "values": list(each)} for name, each in values.items() if each]


def program_view(program: Program, version: str) -> Json:
    """Programs are files, so their times are when this service read them."""
    view = _stamped("PROGRAM", object_id(program.id), _STARTED, _STARTED) | {"programName": program.id}
    if version == V30:
        return view | {"programLongName": program.name, "retailerName": program.utility, "bindingEvents": True}
    named = {"PROGRAM_LONG_NAME": (program.name,), "RETAILER_NAME": (program.utility,), "BINDING_EVENTS": (True,)}
    return view | {"attributes": _values_maps(named)}


def event_view(
    event: EventRevised, version: str, targets: Mapping[str, Sequence[str]], kw: float | None = None
) -> Json:
    """A cancelled event lasts PT0S."""
    start = instant(event.start)
    seconds = 0 if is_withdrawn(event) else max(int((instant(event.end) - start).total_seconds()), 1)
    period = {"start": write_time(start), "duration": f"PT{seconds}S"}
    payloads: dict[str, list[object]] = {"SIMPLE": [level(event)]}
    if kw is not None:
        payloads["LOAD_DISPATCH"] = [round(kw * level(event), 3)]
    payloads |= {"REVISION": [event.revision], "STATUS": [event.status], "KIND": [event.kind]}
    descriptors = [{"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": name} for name in payloads]
    if kw is not None:
        descriptors[1]["units"] = "KW"
    intervals = [{"id": 0, "intervalPeriod": period, "payloads": _values_maps(payloads)}]
    if event.set_points:
        intervals = _offsets(event, {name: payloads[name] for name in ("REVISION", "STATUS", "KIND")})
        descriptors = [descriptors[0] | {"payloadType": _OFFSET, "units": "FAHRENHEIT"}, *descriptors[-3:]]
    bare = ("VEN_NAME", "RESOURCE_NAME")
    names = [name if kind in bare else f"{kind}:{name}" for kind, each in targets.items() for name in each]
    return _stamped("EVENT", object_id(event.id), instant(event.called_at), instant(event.revised_at)) | {
        "programID": object_id(event.program),
        "eventName": wire_id(event),
        **({"priority": priority(event)} if priority(event) else {}),
        "targets": _values_maps(targets) if version == V30 else names,
        "reportDescriptors": [{"payloadType": OVERRIDE}] if event.set_points else _REPORTS_WANTED,
        "payloadDescriptors": descriptors,
        "intervalPeriod": period,
        "intervals": intervals,
    }


def _offsets(event: EventRevised, payloads: dict[str, list[object]]) -> list[Json]:
    return [
        {
            "id": n,
            "intervalPeriod": {
                "start": write_time(start),
                "duration": f"PT{int((end - start).total_seconds()) * (not is_withdrawn(event))}S",
            },
            "payloads": _values_maps({_OFFSET: [offset], **payloads}),
        }
        for n, (start, end, offset) in enumerate(set_points(event))
    ]


def offer_view(offer: Offer, version: str) -> Json:
    """It names only the VEN that receives it, and its own sites where not all of them are called."""
    targets = {"VEN_NAME": [ven_name(offer.ven)], "RESOURCE_NAME": offer.sites or []}
    return event_view(offer.event, version, targets, offer.committed_kw if offer.ven.load_dispatch else None)


def ven_name(ven: Ven) -> str:
    return str(ven.profile.get("venName", ven.id))


def ven_view(ven: Ven, version: str) -> Json:
    view = _stamped("VEN", ven.object_id, ven.created_at, ven.created_at) | {"venName": ven.id} | ven.profile
    return view if version == V30 else view | {"clientID": ven.id, "targets": [ven_name(ven)]}


def object_view(row: Any, version: str, reader: str | None = None) -> Json:
    """A subscription's bearer tokens are shown only to its owner."""
    view: Json = _stamped(row.type, row.id, row.created_at, row.modified_at) | row.body
    if row.type == "SUBSCRIPTION" and reader != row.owner:
        view["objectOperations"] = [each | {"bearerToken": None} for each in view["objectOperations"]]
    return view if version == V30 else view | {"clientID": row.owner}
