"""Read an event that business logic has written, as a request to the notification service."""

from collections import defaultdict
from datetime import datetime

from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_core.findings import quoted
from peakcall_meterdata.ids import check_id
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.creates import new_id
from peakcall_vtn.formats import END_OF_TIME, add_duration, read_duration, read_time
from peakcall_vtn.oadr3.bodies import NOW, EventBody, IntervalPeriod, ValuesMap
from peakcall_vtn.oadr3.lookups import require_program

_TARGET_TYPES = ("GROUP", "RESOURCE_NAME", "SERVICE_AREA")


def read_event_request(tx: Transaction, body: EventBody) -> EventRequested:
    """The request gets its program, kind, times and whether to dispatch. The caller adds the rest."""
    program = require_program(tx, body.program_id)
    start, end = _read_span(body, tx.now)
    payloads = [payload for interval in body.intervals or () for payload in interval.payloads]
    levels = [value for payload in payloads if payload.type == "SIMPLE" for value in payload.values]
    if any(level not in (0, 1, 2, 3) for level in levels) or (any(levels) and not all(levels)):
        raise invalid_field("SIMPLE", "every level must be 0, for an advisory, or every level 1 to 3.")
    if payloads and not levels:
        raise invalid_field("intervals", f"an event takes a SIMPLE payload, and not {quoted(payloads[0].type)} alone.")
    kind = next((str(value) for payload in payloads if payload.type == "KIND" for value in payload.values), "")
    return EventRequested(program=program.id, kind=kind, start=start, end=end, dispatch=all(levels))


def event_id_from_name(name: str | None, program: str) -> str:
    """An eventName that makes no valid id gets a random one."""
    try:
        return check_id((name or "").removesuffix(f"/{program}").replace("/", "-").strip())
    except ValueError:
        return new_id()


def read_targets(body: EventBody) -> dict[str, list[str]]:
    """Give the names by type of target. An unknown type is refused, since ignoring it would call too many sites."""
    names_by_type: dict[str, set[str]] = defaultdict(set)
    for target in body.targets or ():
        if isinstance(target, ValuesMap):
            if target.type not in _TARGET_TYPES or not target.values:
                known = ", ".join(_TARGET_TYPES)
                raise invalid_field("targets", f"{quoted(target.type)} must be {known}, with values.")
            names_by_type[target.type].update(map(str, target.values))
        else:
            prefix, _, name = target.partition(":")
            if prefix in _TARGET_TYPES:
                names_by_type[prefix].add(name)
            else:
                names_by_type["RESOURCE_NAME"].add(target)
    return {kind: sorted(names) for kind, names in names_by_type.items()}


def _read_span(body: EventBody, now: datetime) -> tuple[datetime, datetime]:
    """The event's period gives each interval's duration, and the first one's start, where they have none of their own.

    A span that ends when it starts means a cancellation.
    """
    default = body.interval_period or IntervalPeriod()
    periods = [interval.interval_period or IntervalPeriod() for interval in body.intervals or ()] or [default]
    first_start = periods[0].start or default.start
    if first_start is None:
        raise invalid_field("intervalPeriod", "it needs a start.")
    start = end = now.replace(microsecond=0) if first_start == NOW else read_time(first_start)
    if _is_zero(body.duration) or (len(periods) == 1 and _is_zero(default.duration)):
        return start, start
    for period in periods:
        if period.fixed_start not in (None, end):
            raise invalid_field("intervals", "each must start where the one before it ends.")
        duration = period.duration or default.duration or body.duration
        if duration is None:
            raise invalid_field("intervalPeriod", "it needs a duration.")
        end = add_duration(end, read_duration(duration))
    if len(periods) == 1 and _contradict(default, periods[0]):
        raise invalid_field(
            "intervalPeriod", "the event's and its one interval's differ. Give one, or make them agree."
        )
    if body.duration:
        end = add_duration(start, read_duration(body.duration))
    if end >= END_OF_TIME:
        raise invalid_field("duration", "an event under a program's rules needs an end.")
    return start, end


def _is_zero(duration: str | None) -> bool:
    return duration is not None and not read_duration(duration)


def _contradict(one: IntervalPeriod, other: IntervalPeriod) -> bool:
    if one.duration is None or other.duration is None:
        return False
    durations = {read_duration(one.duration), read_duration(other.duration)}
    return all(durations) and (len(durations) > 1 or len({one.start, other.start} - {None}) > 1)
