"""A signal that background loops sleep on, so that work starts at a commit and not at the next poll."""

import asyncio
from contextlib import suppress


class Wakeup:
    def __init__(self) -> None:
        self._next = asyncio.Event()

    def ticket(self) -> asyncio.Event:
        """Take a ticket before looking for work, so that a ring during the look is not missed."""
        return self._next

    def ring(self) -> None:
        self._next.set()
        self._next = asyncio.Event()


async def wait_for_event(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()
