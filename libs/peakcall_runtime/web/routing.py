"""Every route of the API catches up by its policy, says what it went without, and sends its reply's ETag.

Every list also names the filters that it ignored.
"""

from collections.abc import Awaitable, Callable, Coroutine, Iterator
from functools import cached_property, wraps
from typing import Any, ClassVar, get_type_hints

import orjson
from fastapi import Request
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from starlette.responses import Response

from peakcall_contracts.topics import CREDENTIALS
from peakcall_core.findings import Finding, quoted
from peakcall_runtime.db.lanes import in_lane
from peakcall_runtime.messaging.lag import CALL, CHANGE, READ, Lag, Policy, declared_policy, lagging
from peakcall_runtime.problems import Problem
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import authenticate_again
from peakcall_runtime.web.paging import Page
from peakcall_runtime.web.revisions import STEP, Reviewable, reply_with_etag, tracking_revisions

ETAG_HEADER = {"headers": {"ETag": {"description": "Send it as `If-Match`.", "schema": {"type": "string"}}}}
"""What the OpenAPI document says of a reply that has an ETag."""
_STALE = {
    "description": "`If-Match` names another revision than the current one. Nothing was changed.",
    "content": {"application/problem+json": {"schema": {"$ref": "#/components/schemas/ProblemBody"}}},
}
_MOST_WARNINGS = 20
BEHIND_HEADER = "Peakcall-Behind"
UNSENT_HEADER = "Peakcall-Unsent"


class ApiRoute(APIRoute):
    router_policy: ClassVar[Policy | None] = None
    """The policy of a route that declares none. Without it, that is `READ` or `CHANGE`."""

    def __init__(self, path: str, endpoint: Callable[..., Awaitable[Any]], **options: Any) -> None:
        is_read = "GET" in (options.get("methods") or ["GET"])
        self._policy: Policy = declared_policy(endpoint) or self.router_policy or (READ if is_read else CHANGE)
        options["openapi_extra"] = {**(options.get("openapi_extra") or {}), "x-when-behind": self._policy.name}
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
            with in_lane(self._policy.lane), tracking_revisions() as revisions:
                lag = await self._catch_up(request)
                with lagging(lag):
                    try:
                        response = await handle(request)
                    except Problem as refusal:
                        _qualify(refusal, lag)
                        raise
            self._say_what_lags(request, response, lag)
            if revisions.replied:
                response.headers["ETag"] = revisions.replied
            if request.method == "GET" and _derives_from(self.response_model, Page):
                _add_warnings(response, list(self._ignored_parameters(request))[:_MOST_WARNINGS])
            return response

        return handle_and_annotate

    async def _catch_up(self, request: Request) -> Lag:
        if not hasattr(request.state, "caller"):
            # The front door's own routes have no copies to be behind with.
            return Lag(self._policy)
        runtime: Runtime = request.app.state.runtime
        if request.state.credentials_are_current:
            return await runtime.find_lag(self._policy)
        lag = await runtime.find_lag(self._policy, CREDENTIALS)
        await authenticate_again(runtime, request)
        return lag

    def _say_what_lags(self, request: Request, response: Response, lag: Lag) -> None:
        """A record that is read may be sent back, so it gains no field. A call has warnings in its own words."""
        if lag.behind:
            response.headers[BEHIND_HEADER] = ", ".join(topic.subject for topic in lag.behind)
        if lag.has_unsent:
            response.headers[UNSENT_HEADER] = "true"
        takes_warnings = request.method != "GET" or "warnings" in getattr(self.response_model, "model_fields", ())
        if takes_warnings and self._policy is not CALL:
            _add_warnings(response, lag.warnings())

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


def _qualify(refusal: Problem, lag: Lag) -> None:
    """A record that seems not to exist may only not have arrived."""
    if lag.behind and refusal.status_code in (404, 422):
        refusal.body = refusal.body.model_copy(update={"warnings": lag.warnings()})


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
    is_json = response.headers.get("content-type") == "application/json"
    if warnings and is_json and getattr(response, "body", b"")[:1] == b"{":
        page = orjson.loads(response.body)
        response.body = orjson.dumps(page | {"warnings": [*page.get("warnings", ()), *warnings]})
        response.headers["content-length"] = str(len(response.body))
