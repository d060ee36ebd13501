"""Ways to go through a very long list on the event loop, while the service goes on answering."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager
from typing import Any, TypeVar

T = TypeVar("T")

SLICE = 5000
_TURN_SECONDS = 0.002
"""A request needs the loop about a hundred times, and may wait this long for each."""
_FREED_AT_ONCE = 500


def slices(items: Sequence[T]) -> Iterator[Sequence[T]]:
    """Each slice is short enough to be a statement's parameter, or its result, without holding up the loop."""
    return (items[start : start + SLICE] for start in range(0, len(items), SLICE))


async def paced(items: Iterable[T]) -> AsyncIterator[T]:
    """Gives the items, and lets the other tasks run whenever the loop over them has had its turn."""
    turn_ends = time.monotonic() + _TURN_SECONDS
    for item in items:
        yield item
        if time.monotonic() > turn_ends:
            await asyncio.sleep(0)
            turn_ends = time.monotonic() + _TURN_SECONDS


@asynccontextmanager
async def emptying(items: list[Any]) -> AsyncIterator[None]:
    """Empties the list afterward, little by little. Python would free all of its items in one step."""
    try:
        yield
    finally:
        async for _ in paced(range(0, len(items), _FREED_AT_ONCE)):
            del items[-_FREED_AT_ONCE:]
