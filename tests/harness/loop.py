"""An event loop on a thread of its own, so that tests stay plain functions while the services run."""

import asyncio
import threading
from contextvars import Context

import uvloop


def in_own_task(coroutine):
    """The task does not inherit the context of a request, whose audit entry and trace are not the task's."""
    return asyncio.create_task(coroutine, context=Context())


class LoopThread:
    def __init__(self):
        self._loop = uvloop.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="services", daemon=True)
        self._thread.start()

    def run(self, coroutine, seconds=120):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(seconds)

    def close(self):
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
