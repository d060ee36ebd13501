"""Delete the rows that are kept only for a while."""

from datetime import timedelta

import sqlalchemy as sa

from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.service import Runtime
from peakcall_vtn.oadr2.tables import NonceRow
from peakcall_vtn.oadr3.tables import ObjectRow, PushRow
from peakcall_vtn.telemetry.tables import HELD_DAYS, HeldReadingRow
from peakcall_vtn.vens.tables import OptRow


async def forget_old_records(runtime: Runtime) -> bool:
    hour, retention, real_now = timedelta(hours=1), timedelta(days=HELD_DAYS), sa.func.now()
    async with runtime.background() as tx:
        for statement in (
            sa.delete(NonceRow).where(NonceRow.signed_at < real_now - hour),
            sa.delete(HeldReadingRow).where(HeldReadingRow.held_at < real_now - retention),
            sa.delete(OptRow).where(OptRow.expires_at < tx.now - retention),
            sa.delete(ObjectRow).where(ObjectRow.type == "REPORT", ObjectRow.modified_at < tx.now - retention),
        ):
            await tx.execute(statement)
    # A call needs the queue's lock, so it is held for nothing else.
    async with runtime.background() as tx:
        await tx.lock(Lock.PUSHES)
        await tx.execute(sa.delete(PushRow).where(PushRow.expires_at < tx.now - retention))
    return False
