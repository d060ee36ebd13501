"""What an event means in OpenADR's terms: its priority, its level, its set points, and its place in a list."""

from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised

_PRIORITIES = {"test": 2, "communication_test": 0}


class SetPointInterval(NamedTuple):
    start: datetime
    end: datetime
    offset_f: float


def event_priority(event: EventRevised) -> int:
    """In OpenADR, 1 is the highest priority and 0 is the lowest."""
    return _PRIORITIES.get(event.kind, 1)


def signal_level(event: EventRevised) -> int:
    """An advisory is at level 0, so that a VEN never sheds for an event that was not confirmed."""
    return 1 if event.status == "scheduled" and event.kind != "communication_test" else 0


def set_point_intervals(event: EventRevised) -> list[SetPointInterval]:
    """Only a thermostat schedule has set points."""
    edges = [*(instant(set_point.start) for set_point in event.set_points), instant(event.end)]
    return [
        SetPointInterval(start, end, set_point.offset_f)
        for (start, end), set_point in zip(pairwise(edges), event.set_points, strict=True)
    ]


def is_active(event: EventRevised, now: datetime) -> bool:
    return not is_withdrawn(event) and instant(event.start) <= now < instant(event.end)


def listing_order(event: EventRevised, now: datetime) -> tuple[bool, float, datetime, str]:
    """This sort key puts active events first, by priority and start. The rest follow by start."""
    if is_active(event, now):
        return False, event_priority(event) or float("inf"), instant(event.start), event.id
    return True, 0, instant(event.start), event.id
