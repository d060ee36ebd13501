"""Publish all of a service's records of one kind again, for a new reader, a new field or a damaged copy.

An admin asks for it by a route. A migration does so with `depends_on = "runtime_0002"` and the kind's name:

    op.execute("INSERT INTO republishing (name) VALUES ('fees') ON CONFLICT (name) DO UPDATE SET after = ''")
"""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager

import sqlalchemy as sa

from peakcall_runtime.copies.published import Published
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import OutboxRow, RepublishingRow, RepublishingRunRow
from peakcall_runtime.db.transaction import Transaction

_LOOK_AGAIN_SECONDS = 30
"""An idle replica looks this often for work that another replica has left."""
_PAGES_AHEAD = 25
"""Publishing waits while this many pages are not yet applied, so that it fills no disk and delays no live message."""


class Republisher:
    def __init__(self, begin: Callable[[], AbstractAsyncContextManager[Transaction]], kinds: Sequence[Published]):
        self._begin = begin
        self.kinds = {kind.name: kind for kind in kinds}
        self._idle_since = -math.inf

    async def start(self, tx: Transaction, name: str, by: str) -> None:
        """A run that is under way begins again, since its reader may have missed the first part."""
        await tx.upsert(RepublishingRow, [RepublishingRow(name=name, after="")])
        await _begin_run(tx, self.kinds[name], by)
        tx.after_commit.append(self._wake)

    async def stop(self, tx: Transaction, name: str) -> None:
        await tx.execute(sa.delete(RepublishingRow).where(RepublishingRow.name == name))

    async def publish_page(self) -> bool:
        """Says whether there was a page to publish. The kinds go in the order of their declarations."""
        if not self.kinds or time.monotonic() - self._idle_since < _LOOK_AGAIN_SECONDS:
            return False
        # This is set before the look, so that a start during the look is not forgotten.
        self._idle_since = time.monotonic()
        async with self._begin() as tx:
            asked_for = await tx.all(sa.select(RepublishingRow.name).where(among(RepublishingRow.name, self.kinds)))
            if not asked_for:
                return False
            self._wake()
            kind = next(kind for kind in self.kinds.values() if kind.name in asked_for)
            return not await _is_far_ahead(tx, kind) and await _publish_page(tx, kind)

    def _wake(self) -> None:
        self._idle_since = -math.inf


async def next_keys(
    tx: Transaction,
    progress: RepublishingRow,
    key: sa.SQLColumnExpression[str],
    *where: sa.ColumnElement[bool],
    size: int,
) -> list[str]:
    return await tx.all(sa.select(key).distinct().where(key > progress.after, *where).order_by(key).limit(size))


async def move_past(tx: Transaction, progress: RepublishingRow, keys: Sequence[str]) -> None:
    """With no keys, the work is finished, and its progress is deleted."""
    if keys:
        await tx.update(RepublishingRow, progress.name, {RepublishingRow.after: keys[-1]})
    else:
        await tx.execute(sa.delete(RepublishingRow).where(RepublishingRow.name == progress.name))


async def _publish_page(tx: Transaction, kind: Published) -> bool:
    progress = await tx.get(RepublishingRow, kind.name, for_update=True)
    if progress is None:
        return False
    run = await tx.get(RepublishingRunRow, kind.name)
    if run is None or (not progress.after and (run.done or run.finished_at)):
        run = await _begin_run(tx, kind, by=None)
    keys = await next_keys(tx, progress, kind.key, *kind.where, size=kind.at_once)
    if not keys and await tx.exists(_is_of(kind), OutboxRow.cluster.is_(None)):
        # An outside reader relies on it that a finished run's messages are all on the broker.
        return False
    await move_past(tx, progress, keys)
    changes: Values
    if keys:
        tx.is_publishing_again = True
        await kind.publish(tx, keys)
        done = run.done + len(keys)
        changes = {RepublishingRunRow.done: done, RepublishingRunRow.total: max(run.total, done)}
    else:
        changes = {RepublishingRunRow.finished_at: tx.now, RepublishingRunRow.total: run.done}
    await tx.update(RepublishingRunRow, kind.name, changes)
    return True


async def _begin_run(tx: Transaction, kind: Published, by: str | None) -> RepublishingRunRow:
    total = await tx.one(sa.select(sa.func.count(sa.distinct(kind.key))).where(*kind.where))
    run = RepublishingRunRow(name=kind.name, started_by=by, started_at=tx.now, finished_at=None, done=0, total=total)
    await tx.upsert(RepublishingRunRow, [run])
    return run


async def _is_far_ahead(tx: Transaction, kind: Published) -> bool:
    """The outbox keeps a message until every reader has applied it."""
    unapplied = sa.select(OutboxRow.seq).where(_is_of(kind))
    return await tx.first(unapplied.offset(_PAGES_AHEAD * kind.at_once).limit(1)) is not None


def _is_of(kind: Published) -> sa.ColumnElement[bool]:
    return OutboxRow.type == kind.message.DESCRIPTOR.full_name
