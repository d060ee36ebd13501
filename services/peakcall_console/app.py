"""The front door's app: the pages, the API's documentation, and a proxy for every other path."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import httpx
from fastapi import FastAPI, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.staticfiles import StaticFiles

from peakcall_console.api_links import redirect_to_page
from peakcall_console.checkup import api as checkup_api
from peakcall_console.metrics import gather_metrics
from peakcall_console.openapi import merge
from peakcall_console.pages.meter_data import upload_form
from peakcall_console.pages.routers import ROUTERS
from peakcall_console.proxy import forward
from peakcall_console.web.console import Console, ConsoleSettings
from peakcall_console.web.routing import refusal_page
from peakcall_console.web.security import DOCS_HEADERS
from peakcall_console.web.templates import TEMPLATES
from peakcall_runtime.checks.system_id import SYSTEM_ID_PATH
from peakcall_runtime.observability.tracing import HEADER, traceparent
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.http import API, new_http_app


async def _pass_on_trace(request: httpx.Request) -> None:
    if own := traceparent():
        request.headers[HEADER] = own


def create_app(settings: ConsoleSettings) -> FastAPI:
    # trust_env is off so that a proxy in the environment never sees a caller's token.
    client = httpx.AsyncClient(timeout=httpx.Timeout(120, connect=5), trust_env=False, limits=httpx.Limits())
    client.event_hooks = {"request": [_pass_on_trace]}
    console = Console(settings, client)
    directory = console.directory

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with client:
            yield

    # Each service applies its own, smaller limits to what is passed on.
    app = new_http_app("console", upload_paths=(API, upload_form.PATH), openapi_url=None, lifespan=lifespan)
    app.state.console = console
    app.mount("/docs/assets", StaticFiles(packages=[("fastapi_swagger", "resources")]))
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    for router in ROUTERS:
        app.include_router(router)
    app.add_api_route("/metrics", gather_metrics)
    app.include_router(checkup_api.router)
    app.add_api_route(SYSTEM_ID_PATH, checkup_api.pass_on_system_id)

    @app.get("/readyz")
    async def readiness() -> Response:
        services = await directory.readiness()
        ready = all(report["ready"] for report in services.values())
        return JSONResponse({"ready": ready, "services": services}, 200 if ready else 503)

    @app.get("/openapi.json")
    async def openapi() -> Response:
        return JSONResponse(merge({"services": await directory.document(), "console": checkup_api.document()}))

    @app.get("/docs")
    async def docs() -> Response:
        return HTMLResponse(TEMPLATES.get_template("docs.html").render(), headers=DOCS_HEADERS)

    @app.api_route("/{path:path}", methods=["GET", "POST", "PUT", "PATCH", "DELETE"])
    async def pass_on(request: Request) -> Response:
        if redirect := redirect_to_page(request):
            return redirect
        try:
            return await forward(client, directory, request)
        except Problem as problem:
            if request.url.path.startswith(API) or "text/html" not in request.headers.get("accept", ""):
                raise
            return await refusal_page(request, problem)

    return app
