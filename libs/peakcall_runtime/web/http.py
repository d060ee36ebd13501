"""The parts of an HTTP app that all services share: limits, refusals, the trace, and the check of the caller."""

import re
from collections.abc import Awaitable, Callable
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from opentelemetry.trace import Span, SpanKind
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from peakcall_meterdata.limits import FILE_BYTES
from peakcall_runtime.db.attendance import Attendance, attending
from peakcall_runtime.db.failures import is_outage
from peakcall_runtime.disks.watch import DiskWatch
from peakcall_runtime.messaging.audit import forget_audited_request
from peakcall_runtime.messaging.lag import Policy
from peakcall_runtime.observability.tracing import HEADER, mark_failed, traceparent, tracing
from peakcall_runtime.problems import MEDIA_TYPE, Problem, ProblemBody, as_problem
from peakcall_runtime.web.outages import storage_outage
from peakcall_runtime.web.routing import ApiRoute
from peakcall_runtime.web.storable_text import require_storable_text

API = "/api/v1"
LIVENESS = "/livez"
READING_METHODS = ("GET", "HEAD")
FORMS = "/do/"
"""The prefix of the console's forms, which the console reads only once it knows their sender."""
MAX_JSON_BYTES = 32 << 20
MAX_UPLOAD_BYTES = FILE_BYTES + (1 << 20)
MAX_PUBLIC_BYTES = 2 << 20
"""The limit for routes outside the API, which check no token before they read a body."""

Guard = Callable[[Request], Awaitable[None]]


def api_router(tag: str, when_behind: Policy | None = None) -> APIRouter:
    class Route(ApiRoute):
        router_policy = when_behind

    schema = {"$ref": f"#/components/schemas/{ProblemBody.__name__}"}
    refusal = {"description": "A refusal", "content": {MEDIA_TYPE: {"schema": schema}}}
    return APIRouter(prefix=API, tags=[tag], responses={"4XX": refusal}, route_class=Route)


def attachment(name: str, media_type: str, content: bytes) -> Response:
    safe = re.sub(r"[^A-Za-z0-9._-]", "_", name)
    headers = {"Content-Disposition": f'attachment; filename="{safe}"'}
    return Response(content, headers=headers, media_type=media_type)


def new_http_app(
    title: str,
    guard: Guard | None = None,
    upload_paths: tuple[str, ...] = (),
    disks: DiskWatch | None = None,
    **options: Any,
) -> FastAPI:
    """`guard` sees every API request before its body is read. Paths under `upload_paths` take large bodies.

    With `disks`, the refusal of a database that does not answer can name a full disk as the cause.
    """
    app = FastAPI(
        title=title,
        version=version("peakcall"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        dependencies=[Depends(require_storable_text)],
        generate_unique_id_function=lambda route: route.name,
        # FastAPI's own spans hold each request's path and query, and so would hold answer links.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        **options,
    )

    async def refuse(_: Request, error: Exception) -> Response:
        return as_problem(error).response()

    app.add_exception_handler(HTTPException, refuse)
    app.add_exception_handler(RequestValidationError, refuse)
    app.add_middleware(_GuardMiddleware, guard=guard, upload_paths=upload_paths, disks=disks)
    app.add_middleware(_TraceMiddleware)
    app.add_middleware(_LivenessMiddleware)
    return app


class _LivenessMiddleware:
    """Shows that the event loop runs, and nothing else. It is asked often, so it leaves no trace."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_asked = scope["type"] == "http" and scope["path"] == LIVENESS
        await (Response() if is_asked else self._app)(scope, receive, send)


class _TraceMiddleware:
    """Continues the caller's trace, or begins one, and names it in the reply."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        with tracing(Headers(scope=scope).get(HEADER), scope["method"], SpanKind.SERVER) as span:
            header = traceparent()

            async def traced_send(message: Message) -> None:
                if header and message["type"] == "http.response.start":
                    MutableHeaders(scope=message)[HEADER] = header
                    if span.is_recording():
                        _describe_request(span, scope, message["status"])
                await send(message)

            return await self._app(scope, receive, traced_send)


def _describe_request(span: Span, scope: Scope, status: int) -> None:
    """The span gets the route's template and never the path, since the path of an answer link is a credential."""
    span.set_attributes({"http.request.method": scope["method"], "http.response.status_code": status})
    if route := scope.get("route"):
        span.update_name(f"{scope['method']} {route.path}")
        span.set_attribute("http.route", route.path)
    if status >= 500:
        mark_failed(span, str(status))


class _GuardMiddleware:
    """Limits a request's body, checks an API request's caller, and turns any error into a problem reply."""

    def __init__(
        self, app: ASGIApp, guard: Guard | None, upload_paths: tuple[str, ...], disks: DiskWatch | None
    ) -> None:
        self._app, self._guard, self._upload_paths, self._disks = app, guard, upload_paths, disks

    def _body_limit(self, path: str) -> int:
        if path.startswith(self._upload_paths):
            return MAX_UPLOAD_BYTES
        return MAX_JSON_BYTES if path.startswith((API, FORMS)) else MAX_PUBLIC_BYTES

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        forget_audited_request()
        request = Request(scope)
        limit = self._body_limit(scope["path"])
        received, answered = 0, False
        attendance = Attendance(is_change=request.method not in READING_METHODS)
        read_ahead: list[Message] = []

        def check_size(size: int) -> None:
            if size > limit:
                raise Problem(413, "too_large", f"The body is larger than this route's {limit >> 20:,} MiB.")

        async def limited_receive() -> Message:
            nonlocal received
            message = read_ahead.pop() if read_ahead else await receive()
            received += len(message.get("body", b""))
            check_size(received)
            return message

        async def watched_send(message: Message) -> None:
            nonlocal answered
            answered = True
            await send(message)

        try:
            check_size(int(request.headers.get("content-length", 0)))
            with attending(attendance):
                if self._guard and scope["path"].startswith(API):
                    await self._guard(request)
                    if attendance.is_change:
                        # A change that lay in the socket until its sender gave up must not be made now.
                        read_ahead.append(await receive())
                        if read_ahead[0]["type"] == "http.disconnect":
                            raise ClientDisconnect
                await self._app(scope, limited_receive, watched_send)
        except Exception as error:
            if answered:
                raise
            if is_outage(error):
                error = storage_outage(error, attendance, self._disks)
            await as_problem(error).response()(scope, receive, send)
