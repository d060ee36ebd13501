"""The VTN's HTTP protocol, which extends uvicorn's through its private parts.

It gives the app the client's certificate, says whether the client has hung up, and sends cached replies without
starting a task.
"""

import asyncio
from collections.abc import Sequence
from typing import Protocol

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from peakcall_runtime.config.tls import CLIENT_FINGERPRINT, fingerprint_of

Headers = Sequence[tuple[bytes, bytes]]
SHORT_BODY_BYTES = 4096
HAS_DISCONNECTED = "has_disconnected"
"""Under this key, a request's state has a function that says whether the client has hung up."""


class AppWithCachedReplies(Protocol):
    """An app that has the reply to some short POSTs at hand."""

    def may_be_cached(self, target: bytes) -> bool: ...

    def cached_reply(self, headers: Headers, body: bytes, fingerprint: str | None) -> bytes | None:
        """Give an XML reply to send with the status 200, or None to have the app called as common."""


class VtnProtocol(HttpToolsProtocol):
    _app: AppWithCachedReplies
    _buffered_body: bytes | None = None
    """This is the body so far of a request that may have a cached reply. The app has not been called for it."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._app = self.config.app  # type: ignore[assignment]
        self.app_state = {**self.app_state, HAS_DISCONNECTED: transport.is_closing}
        tls = transport.get_extra_info("ssl_object")
        certificate = tls.getpeercert(binary_form=True) if tls else None
        if certificate:
            self.app_state[CLIENT_FINGERPRINT] = fingerprint_of(certificate)

    def on_headers_complete(self) -> None:
        parser, length = self.parser, dict(self.headers).get(b"content-length")
        if (
            self._app.may_be_cached(self.url)
            and length
            and int(length) <= SHORT_BODY_BYTES
            and (self.cycle is None or self.cycle.response_complete)
            and (parser.get_method(), parser.get_http_version()) == (b"POST", "1.1")
            and parser.should_keep_alive()
            and not (self.expect_100_continue or parser.should_upgrade() or self.flow.write_paused)
        ):
            self._buffered_body = b""
        else:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        if self._buffered_body is None:
            super().on_body(body)
        else:
            self._buffered_body += body

    def on_message_complete(self) -> None:
        body, self._buffered_body = self._buffered_body, None
        if body is not None:
            if reply := self._app.cached_reply(self.headers, body, self.app_state.get(CLIENT_FINGERPRINT)):
                return self._send_cached(reply)
            super().on_headers_complete()
            super().on_body(body)
        return super().on_message_complete()

    def _send_cached(self, reply: bytes) -> None:
        common = b"".join([b"%s: %s\r\n" % header for header in self.server_state.default_headers])
        head = b"HTTP/1.1 200 OK\r\n%scontent-type: application/xml\r\ncontent-length: %d\r\n\r\n" % (
            common,
            len(reply),
        )
        self.transport.write(head + reply)
        self.on_response_complete()
