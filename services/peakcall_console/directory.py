"""Which service answers which route, learned from the services' own OpenAPI documents."""

import asyncio
import re
import time
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import httpx

from peakcall_console.openapi import Document, merge
from peakcall_console.pulse import Pulse
from peakcall_runtime.disks.watch import DiskWatch
from peakcall_runtime.observability.logs import log
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.http import API, READING_METHODS
from peakcall_runtime.web.outages import Outcome, full_database_disk, outage

_EVENTS = f"{API}/event".encode()
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout)


@dataclass(frozen=True)
class _KnownRoute:
    method: str
    pattern: re.Pattern[str]
    service: str


class ServiceDirectory:
    def __init__(
        self,
        client: httpx.AsyncClient,
        urls: Mapping[str, str],
        remembered_seconds: float = 60,
        disks: DiskWatch | None = None,
    ) -> None:
        self._client, self._remembered_seconds = client, remembered_seconds
        self._disks = disks
        self.urls = urls
        self._pulses: dict[str, Pulse] = {}
        self._documents: dict[str, Document] = {}
        self._routes: list[_KnownRoute] = []
        self._asked_all_at = time.monotonic()
        self.roles: dict[tuple[str, str], list[str]] = {}
        """The roles that may use each route, by its method and its path as the documents write it."""
        self.answered_by: dict[str, str] = {}
        """For each service whose address another one answers at, the name of that other."""

    async def send(self, service: str, request: httpx.Request, *, stream: bool = False) -> httpx.Response:
        """Waits for as long as the service shows signs of life.

        A change is sent only to a service that has just shown one, so that its refusal can mostly be definite.
        """
        if service not in self._pulses:
            self._pulses[service] = Pulse(self._client, self.urls[service])
        pulse, is_change = self._pulses[service], request.method not in READING_METHODS
        if is_change and not await pulse.is_alive():
            raise self._full_disk("not_stored") or unavailable([service], "not_stored")
        # A large change, such as an approval, may itself keep its service from answering. An event's cannot wait.
        is_watched = not is_change or request.extensions.get("target", request.url.raw_path).startswith(_EVENTS)
        try:
            async with pulse.watching() if is_watched else nullcontext():
                return await self._client.send(request, stream=stream)
        except (httpx.TransportError, TimeoutError) as error:
            outcome: Outcome | None = None
            if is_change:
                outcome = "not_stored" if isinstance(error, _NEVER_SENT) else "unknown"
            raise self._full_disk(outcome) or unavailable([service], outcome) from error

    def _full_disk(self, outcome: Outcome | None) -> Problem | None:
        """A service cannot start while the database's disk is full, and so cannot name that cause itself."""
        return full_database_disk(outcome) if self._disks and self._disks.is_database_full() else None

    async def learn(self, *, again: bool = False) -> list[str]:
        """Asks each service that has not been heard from for its document, and returns the names of the silent ones.

        With `again`, every service is asked, at most once a minute, since a service may have been upgraded.
        """
        ask_all = again and time.monotonic() - self._asked_all_at >= self._remembered_seconds
        if ask_all:
            self._asked_all_at = time.monotonic()
        await asyncio.gather(*(self._learn(name) for name in self.urls if ask_all or name not in self._documents))
        return [name for name in self.urls if name not in self._documents]

    async def _learn(self, service: str) -> None:
        try:
            reply = await self._client.get(f"{self.urls[service]}/openapi.json", timeout=5)
            document = reply.raise_for_status().json()
            title = document["info"]["title"]
        except (httpx.HTTPError, ValueError, LookupError, TypeError):
            return
        if self._confirm_name(service, title):
            self._documents[service] = document
            self._index_routes()

    async def readiness(self) -> dict[str, dict[str, Any]]:
        """Each service's own report, with `ready`. A service is ready only if it is the one that answers."""
        reports = dict(zip(self.urls, await asyncio.gather(*map(self._ask_readiness, self.urls)), strict=True))
        if all(report["ready"] for report in reports.values()):
            for service in await self.learn():
                reports[service] = self._not_ready(service)
        return reports

    async def _ask_readiness(self, service: str) -> dict[str, Any]:
        try:
            reply = await self._client.get(f"{self.urls[service]}/readyz", timeout=1.5)
            report = {**reply.json(), "ready": reply.is_success}
        except (httpx.HTTPError, ValueError, TypeError):
            return {"ready": False}
        # A replica of version 0.1.0 gives no name here, so only its document's title is checked.
        if "service" in report and not self._confirm_name(service, report["service"]):
            return self._not_ready(service)
        return report

    def _not_ready(self, service: str) -> dict[str, Any]:
        if service in self.answered_by:
            return {"ready": False, "answered_by": self.answered_by[service]}
        return {"ready": False}

    def _confirm_name(self, service: str, name: str) -> bool:
        """Whether `name` is the service's. If not, its routes are forgotten, so that no request goes to the other."""
        if name == service:
            self.answered_by.pop(service, None)
            return True
        if self.answered_by.get(service) != name:
            log.error("wrong service answers", expected=service, answered_by=name, url=self.urls[service])
        self.answered_by[service] = name
        if self._documents.pop(service, None):
            self._index_routes()
        return False

    def _unavailable(self, services: list[str], outcome: Outcome | None = None) -> Problem:
        notes = {service: f" ({name} answers at its address)" for service, name in self.answered_by.items()}
        names = ", ".join(service + notes.get(service, "") for service in services)
        return self._full_disk(outcome) or outage(f"There is no answer from {names}.", services[0], outcome)

    def _index_routes(self) -> None:
        self._routes = []
        for name, document in self._documents.items():
            for path, operations in document["paths"].items():
                pattern = re.compile("[^/]+".join(map(re.escape, re.split(r"\{\w+\}", path))))
                self._routes += [_KnownRoute(method.upper(), pattern, name) for method in operations]
                for method, operation in operations.items():
                    self.roles[method.upper(), path] = operation.get("security", [{}])[0].get("token", [])

    async def service_for(self, method: str, path: str) -> str:
        if service := self._find(method, path):
            return service
        silent = await self.learn(again=True)
        if service := self._find(method, path):
            return service
        if silent:
            raise self._unavailable(silent, None if method in READING_METHODS else "not_stored")
        if methods := sorted({route.method for route in self._routes if route.pattern.fullmatch(path)}):
            raise Problem(405, "method_not_allowed", f"This route takes {' and '.join(methods)}.")
        raise Problem(404, "not_found", "There is no such route. /docs lists them.")

    def _find(self, method: str, path: str) -> str | None:
        for route in self._routes:
            if route.method == method and route.pattern.fullmatch(path):
                return route.service
        return None

    async def document(self) -> Document:
        if silent := await self.learn(again=True):
            raise self._unavailable(silent)
        return merge({name: self._documents[name] for name in self.urls})


def unavailable(services: list[str], outcome: Outcome | None = None) -> Problem:
    return outage(f"There is no answer from the {' or the '.join(services)} service.", services[0], outcome)
