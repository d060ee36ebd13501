"""Takes the locks of `lock_table.py` for one transaction, which holds them until it ends.

A transaction waits only for a lock that comes after all that it holds, so these locks cannot deadlock. Any other lock
is taken if it is free, and otherwise the transaction fails as contention, and is tried again. That is expected where
messages share a transaction, since each starts from the top of the table. Anywhere else it is a bug, and is reported.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import asyncpg
import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from peakcall_runtime.concurrency.pacing import slices
from peakcall_runtime.db.lock_table import ROW_LOCKS, Lock
from peakcall_runtime.observability.logs import log

_KINDS = list(Lock)
_NAMES = "unnest(CAST(:names AS text[])) AS name"
_NUMBER = "hashtextextended(current_setting('search_path') || '/' || name, 0)"
_WAIT = sa.text(f"SELECT pg_advisory_xact_lock({_NUMBER}) FROM {_NAMES}")
_TRY = sa.text(f"SELECT name FROM {_NAMES} WHERE pg_try_advisory_xact_lock({_NUMBER})")
# The condition is never met, so a row that exists is locked and not written again.
_LOCK_ROWS = """
    INSERT INTO {0}_locks SELECT unnest(CAST(:keys AS text[]))
    ON CONFLICT ({0}) DO UPDATE SET {0} = excluded.{0} WHERE false
"""

_Place = tuple[int, str]
"""A lock's place in the order: that of its kind, and then its key."""
_TOP: _Place = (-1, "")


def report_disorder(wanted: str, held: str) -> None:
    log.error("lock taken out of order", wanted=wanted, held=held, stack_info=True)


class HeldLocks:
    def __init__(self, connection: AsyncConnection) -> None:
        self._connection = connection
        self._keys: defaultdict[Lock, set[str]] = defaultdict(set)
        self._last = self._last_of_part = _TOP

    async def take(self, kind: Lock, keys: Iterable[str]) -> None:
        if not (new := self._not_held(kind, keys)):
            return
        first = _KINDS.index(kind), new[0]
        if first < self._last_of_part:
            report_disorder(_describe(first), _describe(self._last_of_part))
        if first < self._last:
            await self._take_at_once(kind, new)
        elif kind in ROW_LOCKS:
            await self._lock_rows(kind, new)
        else:
            await self._connection.execute(_WAIT, {"names": [_name(kind, key) for key in new]})
        self._note(kind, new)

    async def take_available(self, kind: Lock, keys: Sequence[str]) -> list[str]:
        """Returns the keys that nobody else held. This never waits, so it may come at any point in the order."""
        assert kind not in ROW_LOCKS
        names = set(await self._connection.scalars(_TRY, {"names": [_name(kind, key) for key in keys]}))
        taken = [key for key in keys if _name(kind, key) in names]
        self._note(kind, sorted(taken))
        return taken

    def begin_part(self) -> None:
        """What follows is other work that shares the transaction, such as the next message of a batch."""
        self._last_of_part = _TOP

    @contextmanager
    def released_on_error(self) -> Iterator[None]:
        """Surrounds a savepoint, whose rollback gives up the locks that were taken inside it."""
        before = {kind: set(keys) for kind, keys in self._keys.items()}, self._last, self._last_of_part
        try:
            yield
        except Exception:
            keys, self._last, self._last_of_part = before
            self._keys = defaultdict(set, keys)
            raise

    def _not_held(self, kind: Lock, keys: Iterable[str]) -> list[str]:
        # A file's keys are mostly in order already, which a set would undo, and which makes them quick to sort.
        held = self._keys[kind]
        return sorted(key for key in dict.fromkeys(keys) if key not in held)

    def _note(self, kind: Lock, sorted_keys: Sequence[str]) -> None:
        if sorted_keys:
            self._keys[kind].update(sorted_keys)
            place = _KINDS.index(kind), sorted_keys[-1]
            self._last, self._last_of_part = max(self._last, place), max(self._last_of_part, place)

    async def _take_at_once(self, kind: Lock, keys: Sequence[str]) -> None:
        if kind in ROW_LOCKS:
            usual = await self._connection.scalar(sa.select(sa.func.current_setting("lock_timeout")))
            await self._connection.execute(sa.select(sa.func.set_config("lock_timeout", "1ms", True)))
            await self._lock_rows(kind, keys)
            await self._connection.execute(sa.select(sa.func.set_config("lock_timeout", usual, True)))
        elif len(await self.take_available(kind, keys)) < len(keys):
            raise asyncpg.LockNotAvailableError(f"other work holds the lock {kind.name}")

    async def _lock_rows(self, kind: Lock, keys: Sequence[str]) -> None:
        for some in slices(keys):
            await self._connection.execute(sa.text(_LOCK_ROWS.format(kind.value)), {"keys": some})


def _name(kind: Lock, key: str) -> str:
    return "/".join(filter(None, (kind.value, key)))


def _describe(place: _Place) -> str:
    return f"{_KINDS[place[0]].name} {place[1]}".strip()
