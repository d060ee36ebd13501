"""Real VENs: openleadr's client, unmodified, on an event loop of their own."""

import asyncio
import logging
import threading
import warnings
from collections.abc import Callable, Coroutine
from typing import Any, Self, TypeVar

from peakcall_core.findings import InputError

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    from openleadr import OpenADRClient

T = TypeVar("T")


class VenFleet:
    def __init__(self, vtn_url: str) -> None:
        self._vtn_url = vtn_url
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._clients: list[OpenADRClient] = []
        for noisy in ("openleadr", "apscheduler"):
            logging.getLogger(noisy).setLevel(logging.CRITICAL)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        for client in self._clients:
            self.call(client.stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()

    def call(self, work: Coroutine[Any, Any, T]) -> T:
        """Runs `work` on the VENs' event loop, and waits up to a minute for its result."""
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(60)

    def start(
        self,
        name: str,
        token: str,
        decide: Callable[[dict[str, Any]], str],
        prepare: Callable[[OpenADRClient], None] | None = None,
    ) -> OpenADRClient:
        """Starts and registers a VEN. `decide` gets each new or changed event, and returns optIn or optOut."""

        async def on_event(event: dict[str, Any]) -> str:
            return decide(event)

        async def run() -> OpenADRClient:
            # openleadr has no option for a header, but sends a URL's name and password as HTTP Basic.
            client = OpenADRClient(name, self._vtn_url.replace("://", f"://ven:{token}@", 1), allow_jitter=False)
            client.add_handler("on_event", on_event)
            client.add_handler("on_update_event", on_event)
            if prepare:
                prepare(client)
            await client.run()
            return client

        client = self.call(run())
        if not client.registration_id:
            raise InputError(f"the VEN {name} could not register at {self._vtn_url}.")
        self._clients.append(client)
        return client
