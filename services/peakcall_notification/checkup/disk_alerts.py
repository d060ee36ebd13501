"""Operators hear of a disk that runs short, while the database still has room to queue the message."""

from datetime import timedelta

import sqlalchemy as sa

from peakcall_notification.notices.fixed_texts import control_room_zone, render
from peakcall_notification.notices.operator_alerts import queue_for_operators
from peakcall_notification.notices.queue import lock_queue
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.disks.room import FIX, Disk, say_state
from peakcall_runtime.service import Runtime

_REPEAT_AFTER = timedelta(days=1)


async def alert_of_short_disks(runtime: Runtime) -> bool:
    """A disk's state is told once a day, however often the disk enters it, and however many replicas see it."""
    short = [disk for disk in runtime.disks.disks() if disk.state != "ok"]
    if not short or not (runtime.settings.operator_emails or runtime.settings.operator_phones):
        return False
    # Temporary files often share the database's disk, and one message is then enough.
    if len(short) == 2 and _are_one_disk(*short):
        del short[1]
    async with runtime.background() as tx:
        for disk in short:
            subject = say_state(disk.name, disk.state).removesuffix(".")
            if await _was_told(tx, subject):
                continue
            await lock_queue(tx)
            if not await _was_told(tx, subject):
                text = render("disk.txt", tx.settings, control_room_zone(tx), subject=subject, disk=disk, fix=FIX)
                await queue_for_operators(tx, text, tx.now + _REPEAT_AFTER)
    return False


def _are_one_disk(first: Disk, second: Disk) -> bool:
    return bool(first.room and second.room and first.room.device == second.room.device)


async def _was_told(tx: Transaction, subject: str) -> bool:
    is_recent = sa.and_(NoticeRow.event_id.is_(None), NoticeRow.purpose == "operator", NoticeRow.expires_at > tx.now)
    return await tx.exists(is_recent, NoticeRow.text.startswith(f"{subject}\n"))
