"""Tells a service that does not answer from a request that is slow, by asking the service for a sign of life."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from contextvars import Context

import httpx

from peakcall_runtime.concurrency.tasks import end_tasks
from peakcall_runtime.concurrency.wakeup import wait_for_event
from peakcall_runtime.web.http import LIVENESS

TICK_SECONDS = 0.25
_SLOW_TICKS = 4
_PATIENCE_TICKS = 26
_ASK_AGAIN_TICKS = 8
"""Another replica may answer where the first does not."""


class Pulse:
    def __init__(self, client: httpx.AsyncClient, url: str) -> None:
        self._client, self._url = client, url + LIVENESS
        self._asking: asyncio.Task[None] | None = None
        self._unanswered_ticks = 0
        """Time is counted in ticks, so that a pause of the console is not blamed on the service."""

    async def is_alive(self) -> bool:
        """Waits for a sign of life. Callers share the wait, so a service that is known to be silent costs one tick."""
        if self._asking is None or self._asking.done():
            self._asking = asyncio.create_task(self._ask_until_answered(), context=Context())
        asking = self._asking
        while True:
            await asyncio.wait([asking], timeout=TICK_SECONDS)
            if asking.done() or self._unanswered_ticks >= _PATIENCE_TICKS:
                return asking.done()

    @asynccontextmanager
    async def watching(self) -> AsyncIterator[None]:
        """Raises TimeoutError once the service has fallen silent, however long it may work until then."""

        async def watch() -> None:
            while True:
                if not self._unanswered_ticks:
                    await asyncio.sleep(_SLOW_TICKS * TICK_SECONDS)
                if not await self.is_alive():
                    return limit.reschedule(0)

        async with asyncio.timeout(None) as limit:
            watcher = asyncio.create_task(watch())
            try:
                yield
            finally:
                watcher.cancel()

    async def _ask_until_answered(self) -> None:
        answered = asyncio.Event()
        questions: list[asyncio.Task[None]] = []
        try:
            while True:
                if self._unanswered_ticks % _ASK_AGAIN_TICKS == 0:
                    questions = [each for each in questions if not each.done()]
                    questions.append(asyncio.create_task(self._ask(answered)))
                if await wait_for_event(answered, TICK_SECONDS):
                    return
                self._unanswered_ticks += 1
        finally:
            self._unanswered_ticks = 0
            await end_tasks(questions)

    async def _ask(self, answered: asyncio.Event) -> None:
        with suppress(httpx.TimeoutException):
            # A refused connection is an answer too, since the request itself will be refused as quickly.
            with suppress(httpx.NetworkError, httpx.ProtocolError):
                await self._client.get(self._url, timeout=2 * _PATIENCE_TICKS * TICK_SECONDS)
            answered.set()
