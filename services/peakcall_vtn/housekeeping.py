"""Drop what is kept only for a while."""

from datetime import timedelta

import sqlalchemy as sa

from peakcall_runtime.service import Runtime
from peakcall_vtn.tables import held_readings, nonces, objects, opts, pushes, request_answers
from peakcall_vtn.telemetry.sites import HELD_DAYS


async def forget_old_records(runtime: Runtime) -> bool:
    hour, weeks, real_now = timedelta(hours=1), timedelta(days=HELD_DAYS), sa.func.now()
    async with runtime.background() as tx:
        await tx.lock(pushes.name)
        for statement in (
            pushes.delete().where(pushes.c.expires_at < tx.now - weeks),
            nonces.delete().where(nonces.c.signed_at < real_now - hour),
            request_answers.delete().where(request_answers.c.answered_at < real_now - hour),
            held_readings.delete().where(held_readings.c.held_at < real_now - weeks),
            opts.delete().where(opts.c.expires_at < tx.now - weeks),
            objects.delete().where(objects.c.type == "REPORT", objects.c.modified_at < tx.now - weeks),
        ):
            await tx.execute(statement)
    return False
