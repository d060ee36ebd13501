"""Leads a browser from an API address to the page about the same thing. E-mail from earlier releases has such links."""

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route

from peakcall_console.pages.routers import ROUTERS
from peakcall_console.web import security
from peakcall_runtime.web.http import API

_PAGE_PATTERNS = [
    route.path_regex
    for router in ROUTERS
    for route in router.routes
    if isinstance(route, Route) and "GET" in (route.methods or ())
]
_LISTED_ON = {"offers": "/bids", "resources": "/bids", "qualifications": "/applications"}
"""The collections whose list is a part of another page."""


def redirect_to_page(request: Request) -> Response | None:
    """Gives None for a program, which sends a token or does not ask for HTML, and for an address without a page."""
    accepted = request.headers.get("accept", "")
    is_browser = "text/html" in accepted and "json" not in accepted and "authorization" not in request.headers
    path = request.scope["raw_path"].decode(errors="replace")
    if not (is_browser and request.method == "GET" and path.startswith(f"{API}/")):
        return None
    page = _page_for(path.removeprefix(API), request.url.query)
    return RedirectResponse(security.local_path(page), 303, security.PAGE_HEADERS) if page else None


def _page_for(api_path: str, query: str) -> str | None:
    """The page with the same path keeps the query. Otherwise it is the nearest page above."""
    if _is_page(api_path):
        return f"{api_path}?{query}" if query else api_path
    above = api_path
    while above := above.rpartition("/")[0]:
        if _is_page(above):
            return above
    return _LISTED_ON.get(api_path.split("/")[1])


def _is_page(path: str) -> bool:
    return any(pattern.match(path) for pattern in _PAGE_PATTERNS)
