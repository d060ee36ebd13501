"""Builds a service's ASGI app from its parts."""

from functools import partial

from starlette.types import ASGIApp

from peakcall_runtime.checks.api import checks_router
from peakcall_runtime.service import Runtime
from peakcall_runtime.web import me_api
from peakcall_runtime.web.auth import authenticate
from peakcall_runtime.web.health import metrics, readiness
from peakcall_runtime.web.http import new_http_app
from peakcall_runtime.web.parked_api import parked_router
from peakcall_runtime.web.published_api import published_router


def create_app(runtime: Runtime) -> ASGIApp:
    service, settings = runtime.service, runtime.settings
    app = new_http_app(
        service.name,
        partial(authenticate, runtime),
        service.upload_paths,
        runtime.disks,
        lifespan=lambda _: runtime.running(),
    )
    app.state.runtime = runtime
    app.add_api_route("/readyz", readiness, include_in_schema=False)
    app.add_api_route("/metrics", metrics, include_in_schema=False)
    for router in (*service.routers, *(service.sandbox_routers if settings.sandbox else ())):
        app.include_router(router)
    app.include_router(me_api.router)
    app.include_router(parked_router(service.name))
    app.include_router(published_router(service.name))
    app.include_router(checks_router(service.name))
    return service.front(app, runtime) if service.front else app
