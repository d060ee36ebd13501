"""Run and end tasks that use clients which mishandle cancellation.

`asyncio.TaskGroup` cancels once, and waits for ever on a task that swallows it. It also overlooks a task
that a client ends with a stray `CancelledError`.
"""

import asyncio
from collections.abc import Collection, Coroutine
from typing import Any

_AGAIN_SECONDS = 2


async def end_tasks(tasks: Collection[asyncio.Task[None]]) -> None:
    """Cancel the tasks until they are done. What they raise on the way out is dropped."""
    while pending := [task for task in tasks if task.cancel()]:
        await asyncio.wait(pending, timeout=_AGAIN_SECONDS)
    await asyncio.gather(*tasks, return_exceptions=True)


async def run_together(*work: Coroutine[Any, Any, None]) -> None:
    """Run the coroutines side by side. The first failure ends the rest, and is raised."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        pending = set(tasks)
        while pending:
            done, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                if task.cancelled():
                    raise RuntimeError("a task was cancelled from within")
                task.result()
    finally:
        await end_tasks(tasks)
