import asyncio
import time

from peakcall_runtime.concurrency.pacing import paced


def test_other_tasks_run_during_a_long_paced_loop():
    order = []

    async def work():
        asyncio.get_running_loop().call_soon(order.append, "other")
        async for item in paced("ab"):
            order.append(item)
            time.sleep(0.01)  # noqa: ASYNC251

    asyncio.run(work())
    assert order == ["a", "other", "b"]
