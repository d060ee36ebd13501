"""Programs, events, VENs and stored objects, as each version writes them."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.clock import real_time
from peakcall_vtn.events.signals import event_priority, set_point_intervals, signal_level
from peakcall_vtn.events.tables import EventRow
from peakcall_vtn.events.ven_events import VenEvent
from peakcall_vtn.formats import object_id, openadr_event_id, write_time
from peakcall_vtn.oadr3.clients import V30
from peakcall_vtn.oadr3.tables import ObjectRow
from peakcall_vtn.vens.records import Ven

Json = dict[str, Any]
ACKNOWLEDGEMENT = "ACKNOWLEDGEMENT"
OVERRIDE = "OVERRIDE"
_OFFSET = "CONTROL_LEVEL_OFFSET"
_PROGRAMS_READ_AT = real_time()
_REPORTS_WANTED = [
    {"payloadType": ACKNOWLEDGEMENT, "startInterval": 0, "numIntervals": 1, "historical": False},
    {"payloadType": "USAGE", "readingType": "DIRECT_READ", "units": "KWH"},
]


def _common_fields(kind: str, id: str, created: datetime, modified: datetime) -> Json:
    times = {"createdDateTime": write_time(created), "modificationDateTime": write_time(modified)}
    return {"id": id, **times, "objectType": kind}


def _values_maps(values_by_type: Mapping[str, Sequence[object]]) -> list[Json]:
    return [{"type": kind, "values": list(values)} for kind, values in values_by_type.items() if values]


def program_view(program: Program, version: str) -> Json:
    """Programs are files, so their times are when this service read them."""
    view = _common_fields("PROGRAM", object_id(program.id), _PROGRAMS_READ_AT, _PROGRAMS_READ_AT) | {
        "programName": program.id
    }
    if version == V30:
        return view | {"programLongName": program.name, "retailerName": program.utility, "bindingEvents": True}
    attributes = {"PROGRAM_LONG_NAME": (program.name,), "RETAILER_NAME": (program.utility,), "BINDING_EVENTS": (True,)}
    return view | {"attributes": _values_maps(attributes)}


def _event_view(
    event: EventRevised, version: str, targets: Mapping[str, Sequence[str]], kw: float | None = None
) -> Json:
    """A cancelled event lasts PT0S. With `kw`, the event also has a LOAD_DISPATCH payload."""
    start = instant(event.start)
    seconds = 0 if is_withdrawn(event) else max(int((instant(event.end) - start).total_seconds()), 1)
    period = {"start": write_time(start), "duration": f"PT{seconds}S"}
    payloads: dict[str, list[object]] = {"SIMPLE": [signal_level(event)]}
    if kw is not None:
        payloads["LOAD_DISPATCH"] = [round(kw * signal_level(event), 3)]
    payloads |= {"REVISION": [event.revision], "STATUS": [event.status], "KIND": [event.kind]}
    descriptors = [{"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": name} for name in payloads]
    if kw is not None:
        descriptors[1]["units"] = "KW"
    intervals = [{"id": 0, "intervalPeriod": period, "payloads": _values_maps(payloads)}]
    if event.set_points:
        intervals = _offset_intervals(event, {name: payloads[name] for name in ("REVISION", "STATUS", "KIND")})
        descriptors = [descriptors[0] | {"payloadType": _OFFSET, "units": "FAHRENHEIT"}, *descriptors[-3:]]
    unprefixed = ("VEN_NAME", "RESOURCE_NAME")
    names = [name if kind in unprefixed else f"{kind}:{name}" for kind, group in targets.items() for name in group]
    return _common_fields("EVENT", object_id(event.id), instant(event.called_at), instant(event.revised_at)) | {
        "programID": object_id(event.program),
        "eventName": openadr_event_id(event),
        **({"priority": event_priority(event)} if event_priority(event) else {}),
        "targets": _values_maps(targets) if version == V30 else names,
        "reportDescriptors": [{"payloadType": OVERRIDE}] if event.set_points else _REPORTS_WANTED,
        "payloadDescriptors": descriptors,
        "intervalPeriod": period,
        "intervals": intervals,
    }


def _offset_intervals(event: EventRevised, payloads: dict[str, list[object]]) -> list[Json]:
    intervals = []
    for index, (start, end, offset_f) in enumerate(set_point_intervals(event)):
        seconds = 0 if is_withdrawn(event) else int((end - start).total_seconds())
        period = {"start": write_time(start), "duration": f"PT{seconds}S"}
        values = _values_maps({_OFFSET: [offset_f], **payloads})
        intervals.append({"id": index, "intervalPeriod": period, "payloads": values})
    return intervals


def ven_event_view(ven_event: VenEvent, version: str) -> Json:
    """The event names only the VEN that receives it, and that VEN's sites if only some of them are called."""
    targets = {"VEN_NAME": [ven_name(ven_event.ven)], "RESOURCE_NAME": ven_event.sites or []}
    return _event_view(
        ven_event.event, version, targets, ven_event.committed_kw if ven_event.ven.load_dispatch else None
    )


def business_event_view(row: EventRow, version: str) -> Json:
    """The event names the targets that business logic gave, and no VEN."""
    return _event_view(EventRevised.FromString(row.message), version, row.targets or {})


def ven_name(ven: Ven) -> str:
    return str(ven.profile.get("venName", ven.id))


def ven_view(ven: Ven, version: str) -> Json:
    view = _common_fields("VEN", ven.object_id, ven.created_at, ven.created_at) | {"venName": ven.id} | ven.profile
    return view if version == V30 else view | {"clientID": ven.id, "targets": [ven_name(ven)]}


def object_view(row: ObjectRow, version: str, reader: str | None = None) -> Json:
    """A subscription's bearer tokens are shown only to its owner."""
    view: Json = _common_fields(row.type, row.id, row.created_at, row.modified_at) | row.body
    if row.type == "SUBSCRIPTION" and reader != row.owner:
        view["objectOperations"] = [entry | {"bearerToken": None} for entry in view["objectOperations"]]
    return view if version == V30 else view | {"clientID": row.owner}
