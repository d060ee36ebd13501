"""The 2.0b endpoint. It is plain ASGI, since most requests are empty polls, which cost less than the framework."""

from starlette.types import ASGIApp, Receive, Scope, Send

from peakcall_runtime.config.tls import CLIENT_FINGERPRINT
from peakcall_runtime.messaging.audit import forget_audited_request
from peakcall_runtime.messaging.shared_catch_up import SharedCatchUp
from peakcall_runtime.problems import Problem
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.http import MAX_PUBLIC_BYTES
from peakcall_vtn.http_protocol import HAS_DISCONNECTED, Headers
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.batching import RequestBatcher
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.writing import envelope, write_reply
from peakcall_vtn.vens.empty_polls import EMPTY_POLLS

_PATHS = {
    f"/openadr2/simple/2.0b/{service}{slash}"
    for service in ("oadrpoll", "eievent", "eiopt", "eiregisterparty", "eireport")
    for slash in ("", "/")
}
_XML = (b"content-type", b"application/xml")
_MORE_HEADERS = {
    401: [(b"www-authenticate", b'Basic realm="VTN"')],
    405: [(b"allow", b"POST")],
    429: [(b"retry-after", b"2")],
    503: [(b"retry-after", b"2")],
}


class Oadr2Endpoint:
    """This wrapper answers the 2.0b paths itself, and passes every other request to the app."""

    def __init__(self, app: ASGIApp, runtime: Runtime) -> None:
        self._app, self._settings, self._rate_limit = app, runtime.settings, runtime.rate_limit
        self._catch_up = SharedCatchUp(runtime.bus)
        self._batcher = RequestBatcher(runtime)

    def may_be_cached(self, target: bytes) -> bool:
        return target == b"/OpenADR2/Simple/2.0b/OadrPoll"

    def cached_reply(self, headers: Headers, body: bytes, fingerprint: str | None) -> bytes | None:
        credential = dict(headers).get(b"authorization", b""), fingerprint
        return EMPTY_POLLS.reply_to(credential, body) if self._catch_up.is_current() else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"].lower() not in _PATHS:
            return await self._app(scope, receive, send)
        forget_audited_request()
        status, content = await self._answer(scope, receive)
        headers = [_XML, (b"content-length", b"%d" % len(content))]
        if status != 200:
            headers += _MORE_HEADERS.get(status, [])
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": content})
        return None

    async def _answer(self, scope: Scope, receive: Receive) -> tuple[int, bytes]:
        headers = dict(scope["headers"])
        credential = headers.get(b"authorization", b""), scope["state"].get(CLIENT_FINGERPRINT)
        if scope["method"] != "POST":
            return self._refuse(405, codes.NOT_ALLOWED, "OpenADR requests are sent by POST.")
        if not any(credential):
            # The status is 401, because some HTTP clients send their password only once they are challenged.
            advice = "Send the VEN's token as a bearer header or a Basic password, or connect with its certificate."
            return self._refuse(401, codes.NOT_AUTHORIZED, advice)
        body, size, has_more = b"", int(headers.get(b"content-length", 0)), True
        while has_more and size <= MAX_PUBLIC_BYTES:
            message = await receive()
            body, has_more = body + message.get("body", b""), message.get("more_body", False)
            size = max(size, len(body))
        if size > MAX_PUBLIC_BYTES:
            return self._refuse(413, codes.INVALID_DATA, f"A request may be at most {MAX_PUBLIC_BYTES >> 20} MiB.")
        if not self._catch_up.is_current():
            await self._catch_up.wait()
        if cached := EMPTY_POLLS.reply_to(credential, body):
            return 200, cached
        try:
            # The credential is not checked yet, and could be of any length.
            self._rate_limit.count(hash(credential))
            is_poll = "oadrpoll" in scope["path"].lower()
            return 200, await self._batcher.serve(
                credential,
                body,
                scope["state"][HAS_DISCONNECTED] if is_poll else None,
                self._catch_up.wait_for_backlog if self._catch_up.is_behind else None,
            )
        except Problem as problem:
            return self._refuse(problem.status_code, codes.OTHER, problem.detail)

    def _refuse(self, status: int, code: int, description: str) -> tuple[int, bytes]:
        return status, envelope(write_reply(self._settings, None, RefusalError(code, description)))
