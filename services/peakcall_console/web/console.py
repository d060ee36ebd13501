"""What all visits share. The console stores nothing: a session is a token, which the services check."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Hashable
from typing import Any, TypeVar
from urllib.parse import urlsplit

import httpx

from peakcall_console.directory import Directory
from peakcall_runtime.config.settings import SiteSettings

T = TypeVar("T")


class ConsoleSettings(SiteSettings):
    service_urls: dict[str, str]
    public_url: str = "http://127.0.0.1:8400"
    sandbox: bool = False


class Console:
    def __init__(self, settings: ConsoleSettings, client: httpx.AsyncClient) -> None:
        self.settings, self.client = settings, client
        self.directory = Directory(client, settings.service_urls)
        self.is_secure = settings.public_url.startswith("https:")
        self._recent: dict[Hashable, tuple[float, asyncio.Task[Any], asyncio.Task[Any] | None]] = {}

    def cookie_name(self, purpose: str) -> str:
        """A browser sends a host's cookies to all its ports, where a sandbox and a live system may both be."""
        return f"{'__Host-' * self.is_secure}peakcall-{purpose}-{urlsplit(self.settings.public_url).port or 0}"

    async def recent(self, key: Hashable, seconds: float, fetch: Callable[[], Coroutine[Any, Any, T]]) -> T:
        """One costly answer for every screen that watches it. While a new one is slow or fails, the last will do."""
        now = time.monotonic()
        self._recent = {own: entry for own, entry in self._recent.items() if entry[0] > now - 60 or not entry[1].done()}
        until, task, last = self._recent.get(key, (0, None, None))
        if task is None or (task.done() and (until < now or task.exception())):
            last = task if task and not task.exception() else None
            task = asyncio.create_task(fetch())
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
            self._recent[key] = now + seconds, task, last
        await asyncio.wait([task], timeout=0.3 if last else 2)
        if last and (not task.done() or task.exception()):
            task = last
        if not task.done():
            raise TimeoutError
        result: T = task.result()
        return result
