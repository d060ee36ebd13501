"""Routes whose refusals are pages."""

from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request
from fastapi.routing import APIRoute
from starlette.responses import Response

from peakcall_console.web.api import url
from peakcall_console.web.blocks import refusal_notes
from peakcall_console.web.visit import Visit
from peakcall_runtime.problems import Problem, as_problem

_TITLES = {403: "Not allowed", 404: "Not found", 500: "Something went wrong", 503: "Unavailable"}


async def refusal_page(request: Request, problem: Problem) -> Response:
    """Shows a refusal as a page. A browser that is not signed in is sent to sign in instead."""
    visit: Visit = getattr(request.state, "visit", None) or Visit(request)
    if problem.status_code == 401:
        if "authorization" in request.headers or visit.is_from_script:
            return problem.response()
        can_return = request.method == "GET" and visit.address != "/"
        return visit.redirect(url("/sign-in", next=visit.address if can_return else None))
    if problem.status_code == 404 and not visit.is_signed_in:
        with suppress(Problem):
            await visit.identify()
    title = _TITLES.get(problem.status_code, "Refused")
    return visit.page(title, refusal_notes(problem), status=problem.status_code, trail=[("Now", "/")])


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_as_page(request: Request) -> Response:
            try:
                return await handle(request)
            except Exception as error:
                return await refusal_page(request, as_problem(error))

        return handle_as_page


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute)
