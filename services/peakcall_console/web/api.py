"""The public API, as one visitor."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, urlencode

import httpx
import orjson
from pydantic_core import to_json

from peakcall_console.directory import unavailable
from peakcall_console.web.console import Console
from peakcall_core.findings import Finding
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.http import API

Item = dict[str, Any]


def url(template: str, *ids: object, **query: object) -> str:
    """Each `{}` takes an id. A query value that is None or empty is left out."""
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return template.format(*map(segment, ids)) + (f"?{urlencode(given)}" if given else "")


def segment(name: object) -> str:
    if "/" in str(name) or str(name) in ("", ".", ".."):
        raise not_found("such id as", str(name))
    return quote(str(name), safe="")


class Api:
    def __init__(self, console: Console, token: str) -> None:
        self._console, self._token = console, token

    async def open(
        self, service: str, method: str, path: str, *, stream: bool = False, **options: Any
    ) -> httpx.Response:
        """A refusal is raised again, as it came."""
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        if "json" in options:
            options["content"], headers["Content-Type"] = to_json(options.pop("json")), "application/json"
        client, headers = self._console.client, headers | options.pop("headers", {})
        try:
            request = client.build_request(
                method, self._console.directory.urls[service] + path, headers=headers, **options
            )
            reply = await client.send(request, stream=stream)
            if reply.is_success:
                return reply
            body = orjson.loads(await reply.aread())
        except (httpx.TransportError, orjson.JSONDecodeError) as error:
            raise unavailable([service]) from error
        violations = [Finding(each["code"], each["message"]) for each in body.get("violations") or ()]
        raise Problem(reply.status_code, body["code"], body["detail"], violations=violations)

    async def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        service = await self._console.directory.service_for(method, API + path.partition("?")[0])
        return await self.open(service, method, API + path, **options)

    async def send(self, method: str, path: str, **options: Any) -> Item:
        return orjson.loads((await self.request(method, path, **options)).content or b"{}")  # type: ignore[no-any-return]

    async def get(self, template: str, *ids: object, **query: object) -> Item:
        return await self.send("GET", url(template, *ids, **query))

    async def items(self, template: str, *ids: object, most: int = 1000, **query: object) -> list[Item]:
        found: list[Item] = []
        cursor = None
        while True:
            page = await self.get(template, *ids, **query, limit=min(most - len(found), 1000), cursor=cursor)
            found += page["items"]
            if not (cursor := page["next"]) or len(found) >= most:
                return found

    async def sign(self, step: str, body: Mapping[str, object]) -> Item:
        """The registry's routes for signing in and out, which only the console reaches."""
        return dict(orjson.loads((await self.open("registry", "POST", f"/auth/{step}", json=body)).content or b"{}"))
