"""Catch up with the bus once for many requests, and still see all that any caller was told about.

A reader relies on a catch-up that began less than `_LEASE_SECONDS` ago. A writer waits that long after
publishing before it answers, so every request that follows its answer needs a catch-up that began later.
"""

import asyncio
import time

from peakcall_contracts.topics import CREDENTIALS, EVENTS, FROM_REGISTRY
from peakcall_runtime.messaging.bus import CATCH_UP_SECONDS, Bus
from peakcall_runtime.messaging.lag import Patience
from peakcall_runtime.messaging.progress import LEAST_WAIT_SECONDS

_LEASE_SECONDS = 0.03
_WAIT_SECONDS = 1


async def wait_for_catch_up_leases() -> None:
    """Afterward no reader trusts a catch-up that it made before this call."""
    await asyncio.sleep(_LEASE_SECONDS)


class SharedCatchUp:
    def __init__(self, bus: Bus) -> None:
        self._bus = bus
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
        return not await self._bus.behind_on([CREDENTIALS], Patience(_WAIT_SECONDS, CATCH_UP_SECONDS))

    def _renewal(self) -> "asyncio.Task[None]":
        self._running = self._running or asyncio.create_task(self._renew())
        return self._running

    async def _renew(self) -> None:
        began = time.monotonic()
        try:
            # A site that was just created is worth a moment's wait, and a file of homes is not.
            behind, _ = await asyncio.gather(
                self._bus.behind_on([CREDENTIALS, EVENTS], Patience(_WAIT_SECONDS)),
                self._bus.behind_on(FROM_REGISTRY, Patience(LEAST_WAIT_SECONDS, is_hurried=True), ask_registry=False),
            )
            self.is_behind = bool(behind)
        finally:
            self._began, self._running = began, None
