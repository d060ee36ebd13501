"""Keeps the parts of large messages in the database until each is whole, so that any replica can finish one."""

from collections.abc import Collection
from datetime import timedelta

import sqlalchemy as sa
from google.protobuf.message import DecodeError

from peakcall_contracts.parts import PART_TYPE, join
from peakcall_contracts.v1.parts_pb2 import MessagePart
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import PartRow
from peakcall_runtime.db.transaction import Transaction

_LONGEST_NAME = 200


def part_in(type_name: str, payload: bytes) -> MessagePart | None:
    """None for any other message, and for a part that is malformed."""
    if type_name != PART_TYPE:
        return None
    try:
        part = MessagePart.FromString(payload)
    except DecodeError:
        return None
    is_named = all(0 < len(name) <= _LONGEST_NAME and "\0" not in name for name in (part.message_id, part.type))
    return part if is_named and 1 <= part.number <= part.count else None


async def keep_part(tx: Transaction, part: MessagePart) -> None:
    row = PartRow(message_id=part.message_id, total=part.count, number=part.number, data=part.data)
    await tx.insert_all(PartRow, [row], skip_existing=True)


async def whole_payload(tx: Transaction, part: MessagePart) -> bytes | None:
    """The payload of the part's message, or None while any of its parts is missing."""
    is_sibling = (PartRow.message_id == part.message_id) & (PartRow.total == part.count)
    if await tx.one(sa.select(sa.func.count()).where(is_sibling)) < part.count:
        return None
    rows = await tx.all(sa.select(PartRow).where(is_sibling))
    return join(MessagePart(number=row.number, count=row.total, data=row.data) for row in rows)


async def drop_parts(tx: Transaction, message_ids: Collection[str]) -> None:
    await tx.execute(sa.delete(PartRow).where(among(PartRow.message_id, message_ids)))


async def drop_parts_older_than(tx: Transaction, age: timedelta) -> None:
    """A part stays behind when it is repeated after its message was applied."""
    await tx.execute(sa.delete(PartRow).where(PartRow.received_at < sa.func.now() - age))
