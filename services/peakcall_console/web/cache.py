"""Costly answers, shared for a few seconds by every screen that shows them."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Hashable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")

_FORGET_AFTER_SECONDS = 60
_WAIT_SECONDS = 2
_WAIT_WITH_FALLBACK_SECONDS = 0.3


@dataclass(frozen=True)
class _Entry(Generic[T]):
    fresh_until: float
    task: asyncio.Task[T]
    fallback: asyncio.Task[T] | None
    """The fetch before this one, if it succeeded."""

    def needs_renewal(self, now: float) -> bool:
        return self.task.done() and (self.fresh_until < now or self.task.exception() is not None)


class AnswerCache:
    def __init__(self) -> None:
        self._entries: dict[Hashable, _Entry[Any]] = {}

    async def get(self, key: Hashable, seconds: float, fetch: Callable[[], Coroutine[Any, Any, T]]) -> T:
        """Gives the key's answer, and fetches a new one once the last is `seconds` old.

        While the new fetch is slow or fails, the answer before it is given. Without one, a slow fetch raises
        `TimeoutError`, and goes on for the next caller.
        """
        now = time.monotonic()
        self._forget_old(now)
        entry: _Entry[T] | None = self._entries.get(key)
        if entry is None or entry.needs_renewal(now):
            fallback = entry.task if entry and not entry.task.exception() else None
            task = asyncio.create_task(fetch())
            # Reading the exception keeps asyncio from logging a failure that no caller stayed to see.
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
            entry = self._entries[key] = _Entry(now + seconds, task, fallback)
        await asyncio.wait([entry.task], timeout=_WAIT_WITH_FALLBACK_SECONDS if entry.fallback else _WAIT_SECONDS)
        if entry.fallback and (not entry.task.done() or entry.task.exception()):
            return entry.fallback.result()
        if not entry.task.done():
            raise TimeoutError
        return entry.task.result()

    def _forget_old(self, now: float) -> None:
        self._entries = {
            key: entry
            for key, entry in self._entries.items()
            if entry.fresh_until > now - _FORGET_AFTER_SECONDS or not entry.task.done()
        }
