"""Convert between messages and the plain values that models and JSON columns hold."""

from datetime import UTC, datetime
from typing import Any, TypeVar

from google.protobuf.json_format import MessageToDict, ParseDict
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from peakcall_contracts.v1.enrollments_pb2 import EnrollmentRevised
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded

M = TypeVar("M", bound=Message)


def to_message(kind: type[M], values: dict[str, Any]) -> M:
    """Build a message. A value that it has no field for is an error, so a new field cannot be lost on the way."""
    return ParseDict(values, kind())


def to_values(message: Message) -> dict[str, Any]:
    return MessageToDict(message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True)


def instant(stamp: Timestamp) -> datetime:
    return stamp.ToDatetime(UTC)


def instant_or_none(message: Message, field: str) -> datetime | None:
    return instant(getattr(message, field)) if message.HasField(field) else None


def to_row(message: Message) -> dict[str, Any]:
    """A flat message's fields, as a table with the same columns takes them."""
    values = {name: getattr(message, name) for name in message.DESCRIPTOR.fields_by_name if name != "published_again"}
    return {name: instant(value) if isinstance(value, Timestamp) else value for name, value in values.items()}


def enrollment_terms(message: EnrollmentRecorded | EnrollmentRevised) -> dict[str, Any]:
    """The enrollment as a case file would hold it, without what only the registry's record of it has."""
    fields, of_the_record = message.DESCRIPTOR.fields_by_name, ("version", "participant", "program", "period")
    # The fields from `recorded_on` on are about the record too, or about the message.
    return {
        name: value
        for name, value in to_values(message).items()
        if name not in of_the_record and fields[name].number < message.RECORDED_ON_FIELD_NUMBER
    }


def is_withdrawn(event: EventRevised) -> bool:
    """Whether the event was cancelled or has lapsed. Either is an event's last revision."""
    return event.status in ("cancelled", "lapsed")


def told_at(event: EventRevised) -> datetime | None:
    """When participants may know of the event, or None if it was withdrawn before its notice was to go out."""
    notify_at = instant(event.notify_at)
    return None if is_withdrawn(event) and instant(event.revised_at) < notify_at else notify_at


def without_recipients(event: EventRevised) -> bytes:
    """The event, serialized without its recipients, so that it is cheap to read however many it calls."""
    bare = EventRevised()
    bare.CopyFrom(event)
    for name in ("recipients", "excused_sites", "published_again"):
        bare.ClearField(name)
    return bare.SerializeToString()
