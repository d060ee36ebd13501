"""What the VTN needs that uvicorn does not give: the client's certificate, its leaving, and replies without a task."""

import asyncio
from collections.abc import Sequence
from typing import Protocol

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from peakcall_runtime.config.tls import CLIENT_FINGERPRINT, fingerprint_of

Headers = Sequence[tuple[bytes, bytes]]
SHORT_BODY_BYTES = 4096
HAS_LEFT = "has_left"
"""In a request's state: a function that says whether its client has hung up."""


class AppWithCachedReplies(Protocol):
    """An app that has the reply to some short POSTs at hand."""

    def may_remember(self, target: bytes) -> bool: ...

    def recall(self, headers: Headers, body: bytes, fingerprint: str | None) -> bytes | None:
        """An XML reply with the status 200, or None to have the app called as usual."""


class VtnProtocol(HttpToolsProtocol):
    _app: AppWithCachedReplies
    _held: bytes | None = None
    """The body so far, of a request that the app has not been called for."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._app = self.config.app  # type: ignore[assignment]
        self.app_state = {**self.app_state, HAS_LEFT: transport.is_closing}
        if (tls := transport.get_extra_info("ssl_object")) and (der := tls.getpeercert(binary_form=True)):
            self.app_state[CLIENT_FINGERPRINT] = fingerprint_of(der)

    def on_headers_complete(self) -> None:
        parser, length = self.parser, dict(self.headers).get(b"content-length")
        if (
            self._app.may_remember(self.url)
            and length
            and int(length) <= SHORT_BODY_BYTES
            and (self.cycle is None or self.cycle.response_complete)
            and (parser.get_method(), parser.get_http_version()) == (b"POST", "1.1")
            and parser.should_keep_alive()
            and not (self.expect_100_continue or parser.should_upgrade() or self.flow.write_paused)
        ):
            self._held = b""
        else:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        if self._held is None:
            super().on_body(body)
        else:
            self._held += body

    def on_message_complete(self) -> None:
        body, self._held = self._held, None
        if body is not None:
            if reply := self._app.recall(self.headers, body, self.app_state.get(CLIENT_FINGERPRINT)):
                return self._send(reply)
            super().on_headers_complete()
            super().on_body(body)
        return super().on_message_complete()

    def _send(self, reply: bytes) -> None:
        usual = b"".join([b"%s: %s\r\n" % header for header in self.server_state.default_headers])
        head = b"HTTP/1.1 200 OK\r\n%scontent-type: application/xml\r\ncontent-length: %d\r\n\r\n" % (usual, len(reply))
        self.transport.write(head + reply)
        self.on_response_complete()
