"""A client that calls the public API with one visitor's token, and gives back typed replies."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar
from urllib.parse import quote, urlencode

import httpx
from pydantic import ValidationError
from pydantic_core import to_json

from peakcall_console.directory import unavailable
from peakcall_console.web.console import Console
from peakcall_contracts.api.base import Page, Route
from peakcall_runtime.problems import Problem, ProblemBody, not_found
from peakcall_runtime.web.http import API, READING_METHODS
from peakcall_runtime.web.routing import BEHIND_HEADER, UNSENT_HEADER

ReplyT = TypeVar("ReplyT")
ItemT = TypeVar("ItemT")

PATH_PARAMETER = re.compile(r"{(\w+)}")
_LARGEST_PAGE = 1000


def url(template: str, /, *ids: object, **query: object) -> str:
    """Puts an id in the place of each `{}`. A query value that is None or empty is left out."""
    given = {name: value for name, value in query.items() if value not in (None, "")}
    path = template.format(*map(segment, ids))
    return f"{path}?{urlencode(given)}" if given else path


def route_url(route: Route[object], /, *ids: object, **query: object) -> str:
    """Gives the route's address below `/api/v1`. The ids are in the order of the path's parameters."""
    return url(PATH_PARAMETER.sub("{}", route.path), *ids, **query)


def segment(name: object) -> str:
    """Quotes an id for a path. An id that would lead to another route is refused."""
    if "/" in str(name) or str(name) in ("", ".", ".."):
        raise not_found("such id as", str(name))
    return quote(str(name), safe="")


class ApiClient:
    """Every method raises a service's refusal as a `Problem`. `options` are those of `httpx.Client.build_request`."""

    def __init__(self, console: Console, token: str) -> None:
        self._console = console
        self._token = token
        self.has_stale_reply = False
        """Whether a service has said that it may not have heard the latest."""
        self.has_unsent_change = False

    async def get(self, route: Route[ReplyT], /, *ids: object, **query: object) -> ReplyT:
        return route.parse((await self.request(route.method, route_url(route, *ids, **query))).content)

    async def send(self, route: Route[ReplyT], /, *ids: object, **options: Any) -> ReplyT:
        return route.parse((await self.request(route.method, route_url(route, *ids), **options)).content)

    async def items(self, route: Route[Page[ItemT]], /, *ids: object, most: int = 1000, **query: object) -> list[ItemT]:
        """Follows a list from page to page, until it ends or has given `most` items."""
        items: list[ItemT] = []
        cursor = None
        while True:
            page = await self.get(route, *ids, **query, limit=min(most - len(items), _LARGEST_PAGE), cursor=cursor)
            items += page.items
            cursor = page.next
            if not cursor or len(items) >= most:
                return items

    async def get_from(self, service: str, route: Route[ReplyT], **options: Any) -> ReplyT:
        """Asks one named service, for a route that every service answers."""
        return route.parse((await self._request_at(service, route.method, API + route.path, **options)).content)

    async def authenticate(self, route: Route[ReplyT], body: Mapping[str, object]) -> ReplyT:
        """Calls one of the registry's routes under `/auth`, which only the console can reach."""
        return route.parse((await self._request_at("registry", route.method, f"/auth{route.path}", json=body)).content)

    async def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Gives the reply unparsed. With `stream=True`, its body is not yet read."""
        service = await self._console.directory.service_for(method, API + path.partition("?")[0])
        return await self._request_at(service, method, API + path, **options)

    async def _request_at(
        self, service: str, method: str, path: str, *, stream: bool = False, **options: Any
    ) -> httpx.Response:
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        if "json" in options:
            options["content"] = to_json(options.pop("json"))
            headers["Content-Type"] = "application/json"
        headers |= options.pop("headers", {})
        directory = self._console.directory
        request = self._console.client.build_request(method, directory.urls[service] + path, headers=headers, **options)
        reply = await directory.send(service, request, stream=stream)
        if reply.is_success:
            self.has_stale_reply |= BEHIND_HEADER in reply.headers
            self.has_unsent_change |= UNSENT_HEADER in reply.headers
            return reply
        try:
            refusal = ProblemBody.model_validate_json(await reply.aread())
        except (httpx.TransportError, ValidationError) as error:
            raise unavailable([service], None if method in READING_METHODS else "unknown") from error
        more = refusal.model_dump(include={"part", "outcome"})
        raise Problem(reply.status_code, refusal.code, refusal.detail, violations=refusal.violations or [], **more)
