import asyncio
from contextlib import suppress

import pytest

from peakcall_runtime.concurrency.tasks import run_together


def run(*work):
    asyncio.run(asyncio.wait_for(run_together(*work), 30))


async def end_with(error):
    await asyncio.sleep(0)
    raise error


def test_a_failure_ends_a_task_that_swallows_a_cancellation():
    ended = []

    async def stubborn():
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        try:
            await asyncio.Event().wait()
        finally:
            ended.append(True)

    with pytest.raises(ConnectionError, match="lost"):
        run(stubborn(), asyncio.sleep(0), end_with(ConnectionError("lost")))
    assert ended


def test_a_stray_cancellation_is_a_failure():
    with pytest.raises(RuntimeError, match="cancelled from within"):
        run(asyncio.Event().wait(), end_with(asyncio.CancelledError()))
