"""Ids, times and durations as both versions of OpenADR write them."""

import hashlib
import re
from datetime import UTC, datetime, timedelta

import isodate

from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_core.findings import quoted
from peakcall_meterdata.limits import YEARS

END_OF_TIME = datetime(YEARS[-1], 12, 31, tzinfo=UTC)


def openadr_event_id(event: EventRevised) -> str:
    """The program follows the id, so that no VEN's parser can take an id such as 007 for a number."""
    return f"{event.id}/{event.program}"


def peakcall_event_id(openadr_id: str) -> str:
    return openadr_id.partition("/")[0]


def object_id(name: str) -> str:
    """OpenADR 3 ids have only letters, digits, _ and -. Any other id goes by its hash."""
    is_allowed = re.fullmatch(r"[A-Za-z0-9-][A-Za-z0-9_-]*", name)
    return name if is_allowed else f"_{hashlib.sha256(name.encode()).hexdigest()[:32]}"


def read_time(text: str) -> datetime:
    """OpenADR's times are UTC, also where a VEN leaves out the Z."""
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a time like 2027-07-13T18:00:00Z.") from None
    if moment.year not in YEARS:
        raise ValueError(f"{quoted(text)} is outside the years {YEARS[0]} to {YEARS[-1]}.")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def write_time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def read_duration(text: str) -> timedelta:
    """Months and years are only ever a way to say "long", so they count as 30 and 365 days."""
    try:
        duration = isodate.parse_duration(text[:60])
        if isinstance(duration, isodate.Duration):
            duration = duration.tdelta + timedelta(days=float(duration.years * 365 + duration.months * 30))
        if duration >= timedelta():
            return timedelta(seconds=duration.total_seconds())
    except (ValueError, ArithmeticError):
        pass
    raise ValueError(f"{quoted(text)} is not a duration like PT15M.")


def add_duration(start: datetime, duration: timedelta) -> datetime:
    """The result stops at END_OF_TIME, since P9999Y is a legal duration and ends past Python's dates."""
    return start + min(duration, max(END_OF_TIME - start, timedelta()))
