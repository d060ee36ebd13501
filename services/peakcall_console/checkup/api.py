"""The front door's own routes."""

from typing import Any

import httpx
from fastapi import Request
from starlette.responses import PlainTextResponse, Response

from peakcall_console.checkup.gathering import run_checkup
from peakcall_console.checkup.report import Checkup
from peakcall_console.directory import unavailable
from peakcall_console.web.api import ApiClient
from peakcall_console.web.console import Console
from peakcall_runtime.checks.system_id import SYSTEM_ID_PATH
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import bearer_token
from peakcall_runtime.web.http import api_router, new_http_app

router = api_router("Operations")


@router.get("/checkup", openapi_extra={"security": [{"token": ["admin", "operator"]}]})
async def get_checkup(request: Request) -> Checkup:
    """Check the whole system, as `peakcall doctor` does. It changes nothing, and sends no message.

    It answers 200 also when a service, the database or the broker is down. No token can be checked without the
    database, so the report then holds only what `/readyz` tells anyone.
    """
    token = bearer_token(request.headers.get("authorization", ""))
    if not (token and token.isascii() and token.isprintable()):
        raise Problem(401, "unauthenticated", "Send a token in the header Authorization: Bearer TOKEN.")
    console: Console = request.app.state.console
    return await run_checkup(console, ApiClient(console, token))


@router.api_route("/checkup", methods=["POST", "PUT", "PATCH", "DELETE"], include_in_schema=False)
async def refuse_other_methods() -> None:
    """Without this, the request would be passed on, and no service has the route."""
    raise Problem(405, "method_not_allowed", "This route takes GET.")


async def pass_on_system_id(request: Request) -> Response:
    """The notification service asks for this at the public URL, to learn whether that address leads back to it."""
    console: Console = request.app.state.console
    try:
        reply = await console.client.get(console.directory.urls["notification"] + SYSTEM_ID_PATH, timeout=3)
    except httpx.HTTPError as error:
        raise unavailable(["notification"]) from error
    return PlainTextResponse(reply.text, reply.status_code, {"Cache-Control": "no-store"})


def document() -> dict[str, Any]:
    """The OpenAPI document of `router`, which is merged with those of the services."""
    app = new_http_app("console")
    app.include_router(router)
    return app.openapi()
