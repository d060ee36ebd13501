"""A message that is too large for a broker travels as parts. These functions split it, and join it again."""

import math
from collections.abc import Iterable
from contextlib import suppress

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.message import DecodeError, Message

from peakcall_contracts.topics import MAX_MESSAGE_BYTES
from peakcall_contracts.v1.parts_pb2 import MessagePart

PART_TYPE: str = MessagePart.DESCRIPTOR.full_name
MAX_PAYLOAD_BYTES = MAX_MESSAGE_BYTES - 10_000
"""The rest of a message's room is for its key, its headers and Kafka's own framing."""
_ABRIDGED_BYTES = 32_000
_DATA_BYTES = MAX_PAYLOAD_BYTES - _ABRIDGED_BYTES - 8_000


def split(message_id: str, type_name: str, payload: bytes) -> list[MessagePart]:
    """The parts are of equal size, so that any two splits with the same count agree."""
    count = math.ceil(len(payload) / _DATA_BYTES)
    size = math.ceil(len(payload) / count)
    parts = [
        MessagePart(
            message_id=message_id,
            type=type_name,
            number=index + 1,
            count=count,
            data=payload[index * size : (index + 1) * size],
        )
        for index in range(count)
    ]
    # A payload that this version cannot read still travels, for its readers to judge.
    with suppress(KeyError, DecodeError):
        kind = message_factory.GetMessageClass(descriptor_pool.Default().FindMessageTypeByName(type_name))
        message = kind.FromString(payload)
        parts[0].left_out.extend(_abridge(message))
        parts[0].abridged = message.SerializeToString()
    return parts


def join(parts: Iterable[MessagePart]) -> bytes | None:
    """The payload of the one message that these are parts of, or None while any is missing. Repeats do no harm."""
    by_number = {part.number: part for part in parts}
    ordered = [by_number[number] for number in sorted(by_number)]
    if not ordered or len(ordered) != ordered[0].count:
        return None
    return b"".join(part.data for part in ordered)


def _abridge(message: Message) -> list[str]:
    """Clears the message's largest fields until it is small, and returns their names."""
    left_out = []
    message.DiscardUnknownFields()
    while message.ByteSize() > _ABRIDGED_BYTES:
        left_out.append(_clear_largest_field(message))
    return left_out


def _clear_largest_field(message: Message) -> str:
    field, value = max(message.ListFields(), key=lambda item: type(message)(**{item[0].name: item[1]}).ByteSize())
    if isinstance(value, Message) and value.ListFields():
        return f"{field.name}.{_clear_largest_field(value)}"
    message.ClearField(field.name)
    return str(field.name)
