"""Catch up with the bus once for many requests, and still see all that any caller was told about.

A reader relies on a catch-up that began less than `_LEASE_SECONDS` ago. A writer waits that long after
publishing before it answers, so every request that follows its answer needs a catch-up that began later.
"""

import asyncio
import time

from peakcall_contracts.topics import Topic
from peakcall_runtime.messaging.bus import CATCH_UP_SECONDS, Bus

_LEASE_SECONDS = 0.03
_WAIT_SECONDS = 1


async def wait_for_catch_up_leases() -> None:
    """Afterward no reader trusts a catch-up that it made before this call."""
    await asyncio.sleep(_LEASE_SECONDS)


class SharedCatchUp:
    def __init__(self, bus: Bus, *topics: Topic) -> None:
        self._bus, self._topics = bus, topics
        self._began = -float("inf")
        self._running: asyncio.Task[None] | None = None
        self.is_behind = False
        """Whether the latest catch-up gave up before it had applied everything."""

    def is_current(self) -> bool:
        """Whether a recent catch-up can be relied on. The lease is renewed early, so steady requests never wait."""
        age = time.monotonic() - self._began
        if age > _LEASE_SECONDS * 0.7:
            self._renewal()
        return age < _LEASE_SECONDS

    async def wait(self) -> None:
        """While the bus is down, the wait ends after a second or two, and the request goes on with what is known."""
        needed = time.monotonic() - _LEASE_SECONDS
        while self._began <= needed:
            await asyncio.shield(self._renewal())

    async def wait_for_backlog(self) -> bool:
        """Wait longer, as before an unknown credential is refused. Replicas take 2 s to hand over a partition."""
        return await self._bus.catch_up(*self._topics, seconds=_WAIT_SECONDS, backlog_seconds=CATCH_UP_SECONDS)

    def _renewal(self) -> "asyncio.Task[None]":
        self._running = self._running or asyncio.create_task(self._renew())
        return self._running

    async def _renew(self) -> None:
        began = time.monotonic()
        try:
            self.is_behind = not await self._bus.catch_up(*self._topics, seconds=_WAIT_SECONDS)
        finally:
            self._began, self._running = began, None
