"""Every route of the API sends its reply's ETag, and every list names the filters that it ignored."""

from collections.abc import Awaitable, Callable, Coroutine, Iterator
from functools import cached_property, wraps
from typing import Any, get_type_hints

import orjson
from fastapi import Request
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from starlette.responses import Response

from peakcall_core.findings import Finding, quoted
from peakcall_runtime.web.paging import Page
from peakcall_runtime.web.revisions import STEP, Reviewable, reply_with_etag, tracking_revisions

ETAG_HEADER = {"headers": {"ETag": {"description": "Send it as `If-Match`.", "schema": {"type": "string"}}}}
"""What the OpenAPI document says of a reply that has an ETag."""
_STALE = {
    "description": "`If-Match` names another revision than the current one. Nothing was changed.",
    "content": {"application/problem+json": {"schema": {"$ref": "#/components/schemas/ProblemBody"}}},
}
_MOST_WARNINGS = 20


class ApiRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Awaitable[Any]], **options: Any) -> None:
        responses = dict(options.get("responses") or {})
        if _derives_from(get_type_hints(endpoint).get("return"), Reviewable):
            endpoint = _sending_etag(endpoint)
            responses.setdefault(options.get("status_code") or 200, ETAG_HEADER)
        if STEP[0] in (options.get("dependencies") or ()):
            responses[412] = _STALE
        options["responses"] = responses
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_and_annotate(request: Request) -> Response:
            with tracking_revisions() as revisions:
                response = await handle(request)
            if revisions.replied:
                response.headers["ETag"] = revisions.replied
            if request.method == "GET" and _derives_from(self.response_model, Page):
                _add_warnings(response, list(self._ignored_parameters(request))[:_MOST_WARNINGS])
            return response

        return handle_and_annotate

    @cached_property
    def _takes_several(self) -> dict[str, bool]:
        """For each query parameter of the route, whether it may be repeated."""
        return dict(_query_parameters(self.dependant))

    def _ignored_parameters(self, request: Request) -> Iterator[Finding]:
        known = self._takes_several
        for name in request.query_params:
            if name not in known:
                takes = ", ".join(sorted(known)) or "no parameters"
                yield Finding("unknown_filter", f"{quoted(name)} was ignored. This list takes {takes}.")
            elif not known[name] and len(set(request.query_params.getlist(name))) > 1:
                yield Finding("repeated_filter", f"{quoted(name)} takes one value, so only its last was used.")


def _derives_from(annotation: object, base: type) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, base)


def _sending_etag(endpoint: Callable[..., Awaitable[Reviewable]]) -> Callable[..., Awaitable[Reviewable]]:
    @wraps(endpoint)
    async def send(**arguments: Any) -> Reviewable:
        reply = await endpoint(**arguments)
        reply_with_etag(reply.etag)
        return reply

    return send


def _query_parameters(dependant: Dependant) -> Iterator[tuple[str, bool]]:
    for parameter in dependant.query_params:
        yield parameter.alias, "list[" in str(parameter.field_info.annotation)
    for dependency in dependant.dependencies:
        yield from _query_parameters(dependency)


def _add_warnings(response: Response, warnings: list[Finding]) -> None:
    """The finished body is rewritten, since some lists write their JSON themselves. A file or a stream is left."""
    if warnings and response.headers.get("content-type") == "application/json":
        page = orjson.loads(response.body)
        response.body = orjson.dumps(page | {"warnings": [*page.get("warnings", ()), *warnings]})
        response.headers["content-length"] = str(len(response.body))
