"""The API's files for a browser, which has a session cookie and no bearer token."""

from starlette.responses import Response

from peakcall_console.proxy import stream_back
from peakcall_console.web import security
from peakcall_console.web.api import segment, url
from peakcall_console.web.routing import page_router
from peakcall_console.web.visit import SignedIn

router = page_router()


@router.get("/download/{path:path}")
async def download(path: str, visit: SignedIn) -> Response:
    quoted = "".join(f"/{segment(part)}" for part in path.split("/"))
    response = stream_back(await visit.api.request("GET", quoted + url("", **visit.query), stream=True))
    response.headers.setdefault("Content-Disposition", "attachment")
    response.headers.update(security.PAGE_HEADERS)
    return response
