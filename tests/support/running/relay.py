"""A utility's mail relay, on loopback. A test can make it refuse, stall and go away, or give it limits."""

import asyncio
import base64
import ssl
import threading
import time
from dataclasses import dataclass
from email import message_from_bytes, policy
from functools import cached_property

from aiosmtpd.smtp import SMTP, AuthResult

from peakcall_cli.client import wait_until
from peakcall_cli.stack.ports import reserve_ports


@dataclass
class Kept:
    to: list
    raw: bytes
    at: float

    @cached_property
    def message(self):
        return message_from_bytes(self.raw, policy=policy.default)

    @property
    def subject(self):
        return str(self.message["Subject"])

    @property
    def body(self):
        return self.message.get_body(["plain"]).get_content()


class _Session(SMTP):
    def connection_made(self, transport):
        super().connection_made(transport)
        relay = self.event_handler
        self.is_turned_away = len(relay.sessions - {self}) >= relay.greets_at_most
        if not self.is_turned_away:
            relay.sessions.add(self)
        relay.most_connections = max(relay.most_connections, len(relay.sessions))

    def connection_lost(self, error):
        self.event_handler.sessions.discard(self)
        super().connection_lost(error)

    async def push(self, status):
        if self.is_turned_away:
            await super().push("421 4.7.0 Too many connections from your host")
            self.transport.close()
        else:
            await super().push(status)


class Relay:
    """`connections` and `rate`, as messages and seconds, are enforced as Microsoft 365 does. See `throttled`."""

    def __init__(self, connections=None, rate=None, certificate=None, access_token=None):
        [self.port] = reserve_ports(1)
        self.kept, self.throttled, self.sessions, self.most_connections = [], [], set(), 0
        self.sender_refusal = None
        """While set, this is the reply to MAIL FROM."""
        self.recipient_reply = lambda address: "550 No such user" if address.startswith("gone@") else None
        self.stalls_for = lambda address: False
        """Whether RCPT gets no reply for this address."""
        self.seconds_to_acknowledge = 0
        self.hangs_up_after_keeping = False
        self.greets_at_most = float("inf")
        self.access_token = access_token
        self._connections, self._rate, self._tls, self._server = connections, rate, None, None
        if certificate:
            certificate.configure_cert(context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
            self._tls = context
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.come_back()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.go_away()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def come_back(self):
        def session():
            needs_sign_in = self.access_token is not None
            return _Session(self, hostname="relay", tls_context=self._tls, auth_required=needs_sign_in, loop=self._loop)

        async def listen():
            self._server = self._server or await self._loop.create_server(session, "127.0.0.1", self.port)

        asyncio.run_coroutine_threadsafe(listen(), self._loop).result()

    def go_away(self):
        """Closes the port, and cuts every connection."""

        async def close():
            if server := self._server:
                self._server = None
                server.close()
            for session in list(self.sessions):
                session.transport.abort()
            if others := asyncio.all_tasks() - {asyncio.current_task()}:
                await asyncio.wait(others, timeout=1)

        asyncio.run_coroutine_threadsafe(close(), self._loop).result()

    def mail_to(self, address):
        return [mail for mail in self.kept if address in mail.to]

    def await_mail(self, address, count=1, seconds=60):
        def enough():
            return mail if len(mail := self.mail_to(address)) >= count else None

        return wait_until(f"{count} e-mails to {address}", enough, seconds)

    async def auth_XOAUTH2(self, server, arguments):
        fields = dict(part.split("=", 1) for part in base64.b64decode(arguments[1]).decode().split("\x01") if part)
        return AuthResult(success=fields["auth"] == f"Bearer {self.access_token}", handled=False)

    async def handle_MAIL(self, server, session, envelope, address, options):
        if self._connections and len(self.sessions) > self._connections:
            return self._throttle("432 4.3.2 Concurrent connections limit exceeded")
        if self.sender_refusal:
            return self.sender_refusal
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if self.stalls_for(address):
            await asyncio.Event().wait()
        if refusal := self.recipient_reply(address):
            return refusal
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        now = time.monotonic()
        if self._rate and sum(now - mail.at < self._rate[1] for mail in self.kept) >= self._rate[0]:
            return self._throttle("421 4.4.2 Message submission rate for this client has exceeded the configured limit")
        self.kept.append(Kept(envelope.rcpt_tos, envelope.original_content, now))
        if self.hangs_up_after_keeping:
            server.transport.abort()
        await asyncio.sleep(self.seconds_to_acknowledge)
        return "250 Kept"

    def _throttle(self, reply):
        self.throttled.append(reply)
        return reply
