"""Pass a request to its service as it came. The console vouches for nobody: the service checks the token."""

from collections.abc import AsyncIterator

import httpx
from starlette.requests import Request
from starlette.responses import StreamingResponse

from peakcall_console.directory import ServiceDirectory

_REQUEST_HEADERS = (
    b"accept",
    b"authorization",
    b"content-length",
    b"content-type",
    b"if-match",
    b"last-event-id",
    b"x-twilio-signature",
)
_HOP_HEADERS = {"connection", "date", "keep-alive", "server", "transfer-encoding"}


async def forward(client: httpx.AsyncClient, directory: ServiceDirectory, request: Request) -> StreamingResponse:
    scope = request.scope
    service = await directory.service_for(request.method, scope["path"])
    target = scope["raw_path"] + (b"?" + scope["query_string"] if scope["query_string"] else b"")
    has_body = "content-length" in request.headers or "transfer-encoding" in request.headers
    outgoing = client.build_request(
        request.method,
        directory.urls[service],
        headers=[(name, value) for name, value in request.headers.raw if name in _REQUEST_HEADERS],
        content=request.stream() if has_body else None,
        extensions={"target": target},
    )
    return stream_back(await directory.send(service, outgoing, stream=True))


def stream_back(reply: httpx.Response) -> StreamingResponse:
    """Streams a service's reply to the caller, without the headers that belong to one connection."""

    async def body() -> AsyncIterator[bytes]:
        try:
            async for chunk in reply.aiter_raw():
                yield chunk
        finally:
            await reply.aclose()

    headers = {name: value for name, value in reply.headers.items() if name not in _HOP_HEADERS}
    return StreamingResponse(body(), reply.status_code, headers)
