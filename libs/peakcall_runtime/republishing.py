"""Publish all of a service's records of one kind again, once, for a new reader or a new field.

A migration asks for it, with `depends_on = "runtime_0002"`:

    op.execute("INSERT INTO republishing (name) VALUES ('fees') ON CONFLICT (name) DO UPDATE SET after = ''")

The service lists `republishing_job("fees", publish_some_fees)` among its jobs.
"""

from collections.abc import Awaitable, Callable

import sqlalchemy as sa

from peakcall_runtime.db.tables import RepublishingRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Job, Runtime

PublishSome = Callable[[Transaction, str], Awaitable[str | None]]
"""Publishes the next few records after the given key, and returns the last one's key, or None if there were none."""

_LOOK_AGAIN_SECONDS = 3600


def republishing_job(name: str, publish_some: PublishSome) -> Job:
    async def publish_again(runtime: Runtime) -> bool:
        async with runtime.background() as tx:
            progress = await tx.get(RepublishingRow, name, for_update=True)
            if progress is None:
                return False
            if (last_key := await publish_some(tx, progress.after)) is None:
                await tx.execute(sa.delete(RepublishingRow).where(RepublishingRow.name == name))
            else:
                await tx.update(RepublishingRow, name, {RepublishingRow.after: last_key})
        return True

    return Job(publish_again, every_seconds=_LOOK_AGAIN_SECONDS)
