"""Send through the utility's mail server, step by step, since what a failure means depends on its step."""

import asyncio
import socket
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from math import inf

import aiosmtplib
from aiosmtplib import SMTP, SMTPResponse, SMTPStatus

from peakcall_notification.channels.email import sender_of
from peakcall_notification.channels.limits import limits_of
from peakcall_notification.channels.smtp_pool import ConnectionPool, NoConnectionFreeError
from peakcall_notification.channels.smtp_replies import refusal_result
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.delivery.worker import SendResult
from peakcall_runtime.oauth import AccessToken, ClientCredentials

STEP_SECONDS: float = 10
FINAL_REPLY_SECONDS: float = 600
"""RFC 5321, section 4.5.3.2.6. The server may have the message by then, so giving up sooner makes copies."""
SILENCE_SECONDS: float = 30
"""After this much of that wait, the caller is told that the outcome is unknown so far."""
_DOWN_SECONDS = 0.5
_BROKEN = (aiosmtplib.SMTPException, OSError)

OnSilence = Callable[[SendResult], None]


class _NotSentError(Exception):
    """No address can get the message by this connection. Without a `result`, another connection may do."""

    def __init__(self, result: SendResult | None) -> None:
        self.result = result


class MailClient:
    def __init__(self, settings: Settings, sink_port: int | None) -> None:
        """With a `sink_port`, all mail goes there, whatever the SMTP settings say."""
        self._sender = sender_of(settings.mail_from)[1].encode()
        self._token = _access_token(settings)
        new_client = partial(_new_client, settings, socket.gethostname(), self._token, sink_port)
        self._pool = ConnectionPool(new_client, limits_of(settings, "email").connections)
        self._last_outage: SendResult | None = None
        self._down_until = 0.0

    async def send(
        self, to: Sequence[str], message: bytes, rank: float = inf, on_silence: OnSilence | None = None
    ) -> list[SendResult]:
        """Send one message, whose lines end in CRLF, and give a result for each address. A low `rank` goes first."""
        results: dict[str, SendResult] = {}
        while remaining := [address for address in dict.fromkeys(to) if address not in results]:
            try:
                client = await self._begin(rank)
            except _NotSentError as failure:
                results |= dict.fromkeys(remaining, failure.result) if failure.result else {}
                continue
            try:
                results |= await _transfer(client, remaining, message, on_silence)
            except BaseException:
                client.close()
                raise
            finally:
                self._pool.give_back(client)
        return [results[address] for address in to]

    async def probe(self) -> SendResult:
        """Find out whether the server takes the sender, and send nothing."""
        while True:
            try:
                client = await self._begin(inf)
            except _NotSentError as failure:
                if failure.result:
                    return failure.result
                continue
            await _reset(client)
            self._pool.give_back(client)
            return SendResult("queued", "The mail server takes the sender.")

    async def disconnect(self) -> None:
        await self._pool.close_free()

    async def _begin(self, rank: float) -> SMTP:
        """Take a connection on which the server has accepted the sender."""
        try:
            client = await self._pool.take(rank)
        except NoConnectionFreeError:
            detail = "Every connection to the mail server is held up by another message."
            raise _NotSentError(SendResult("deferred", detail, blame="nobody", is_stalled=True)) from None
        try:
            # An outage is remembered briefly, so that each waiting message need not find it out for itself.
            if time.monotonic() < self._down_until:
                raise _NotSentError(self._last_outage)
            was_open = client.is_connected
            if not was_open:
                await self._connect(client)
            await self._name_sender(client, was_open)
        except BaseException:
            client.close()
            self._pool.give_back(client)
            raise
        return client

    async def _connect(self, client: SMTP) -> None:
        try:
            await client.connect()
            if client.is_ehlo_or_helo_needed:
                await _greet(client)
        except _BROKEN as error:
            client.close()
            if isinstance(error, aiosmtplib.SMTPAuthenticationError):
                if self._token:
                    self._token.forget()
            elif _may_be_crowding(error) and self._pool.learn_ceiling():
                raise _NotSentError(None) from error
            raise self._outage(error) from error

    async def _name_sender(self, client: SMTP, was_open: bool) -> None:
        """A server may end a connection that has been open for a while, and that is no outage."""
        try:
            reply = await client.execute_command(b"MAIL", b"FROM:<%b>" % self._sender)
        except _BROKEN as error:
            if was_open and not isinstance(error, TimeoutError):
                raise _NotSentError(None) from error
            raise self._outage(error) from error
        if reply.code != SMTPStatus.completed:
            is_closing = was_open and reply.code == SMTPStatus.domain_unavailable
            raise _NotSentError(None if is_closing else refusal_result("MAIL", reply))

    def _outage(self, error: Exception) -> _NotSentError:
        self._last_outage, self._down_until = _server_failure(error), time.monotonic() + _DOWN_SECONDS
        return _NotSentError(self._last_outage)


async def _greet(client: SMTP) -> None:
    try:
        await client.ehlo()
    except aiosmtplib.SMTPHeloError:
        await client.helo()


def _may_be_crowding(error: Exception) -> bool:
    """A server with too many connections takes a new one, and then greets it with a refusal or drops it."""
    is_dropped = isinstance(error.__cause__ or error, aiosmtplib.SMTPServerDisconnected | ConnectionResetError)
    return is_dropped or isinstance(error, aiosmtplib.SMTPResponseException)


def _server_failure(error: Exception) -> SendResult:
    is_stalled = isinstance(error, TimeoutError)
    cause = f"it did not answer within {STEP_SECONDS:g} s." if is_stalled else str(error)
    if isinstance(error, aiosmtplib.SMTPResponseException):
        cause = f"{error.code} {error.message}"
    return SendResult("deferred", f"The mail server cannot be used: {cause}", blame="provider", is_stalled=is_stalled)


async def _transfer(
    client: SMTP, to: Sequence[str], message: bytes, on_silence: OnSilence | None
) -> dict[str, SendResult]:
    """If one address stalls, the connection is lost, and the addresses that have no result yet need another."""
    refused: dict[str, SendResult] = {}
    for address in to:
        try:
            reply = await client.execute_command(b"RCPT", b"TO:<%b>" % address.encode())
        except TimeoutError:
            detail = f"The mail server did not answer for this address within {STEP_SECONDS:g} s."
            return refused | {address: SendResult("deferred", detail, is_stalled=True)}
        except _BROKEN as error:
            client.close()
            return dict.fromkeys(to, _server_failure(error)) | refused
        if reply.code not in (SMTPStatus.completed, SMTPStatus.will_forward):
            refused[address] = refusal_result("RCPT", reply)
    if len(refused) == len(to):
        await _reset(client)
        return refused
    result = await _send_content(client, message, on_silence)
    if result.outcome != "delivered":
        client.close()
    return dict.fromkeys(to, result) | refused


async def _send_content(client: SMTP, message: bytes, on_silence: OnSilence | None) -> SendResult:
    """aiosmtplib's own `data` has one time limit for both replies, and does not say which of them failed to come."""
    try:
        reply = await client.execute_command(b"DATA")
        if reply.code != SMTPStatus.start_input:
            return refusal_result("DATA", reply)
        if (protocol := client.protocol) is None:
            raise aiosmtplib.SMTPServerDisconnected("Connection lost")
        protocol.write(message.removesuffix(b"\r\n").replace(b"\n.", b"\n..") + b"\r\n.\r\n")
    except _BROKEN as error:
        return _server_failure(error)
    so_far = SendResult("unknown", "The mail server has the whole message, and has yet to say if it kept it.")
    alarm = asyncio.get_running_loop().call_later(SILENCE_SECONDS, on_silence, so_far) if on_silence else None
    try:
        return _final_result(await protocol.read_response(FINAL_REPLY_SECONDS))
    except _BROKEN as error:
        ending = f"said nothing for {FINAL_REPLY_SECONDS:g} s" if isinstance(error, TimeoutError) else "hung up"
        return SendResult("unknown", f"The mail server had the whole message, and {ending}. It may have kept it.")
    finally:
        if alarm:
            alarm.cancel()


def _final_result(reply: SMTPResponse) -> SendResult:
    return SendResult("delivered", reply.message) if 200 <= reply.code < 300 else refusal_result("DATA", reply)


async def _reset(client: SMTP) -> None:
    with suppress(*_BROKEN):
        await client.rset()
        return
    client.close()


def _access_token(settings: Settings) -> AccessToken | None:
    url, client, secret = (
        settings.smtp_oauth_token_url,
        settings.smtp_oauth_client_id,
        settings.smtp_oauth_client_secret,
    )
    if not (url and client and secret):
        return None
    setting = "PEAKCALL_SMTP_OAUTH_TOKEN_URL"
    return AccessToken(ClientCredentials(setting, url, client, secret, settings.smtp_oauth_scope, by_basic=False))


def _new_client(settings: Settings, local_hostname: str, token: AccessToken | None, sink_port: int | None) -> SMTP:
    if sink_port:
        return SMTP(
            hostname="127.0.0.1", port=sink_port, local_hostname=local_hostname, start_tls=False, timeout=STEP_SECONDS
        )
    security = settings.smtp_security
    if security == "auto" and settings.smtp_username:
        security = "starttls"
    return SMTP(
        hostname=settings.smtp_host,
        port=settings.smtp_port,
        local_hostname=local_hostname,
        username=settings.smtp_username,
        password=settings.smtp_password.get_secret_value() if settings.smtp_password else None,
        oauth_token_generator=token.get if token else None,
        use_tls=security == "tls",
        start_tls=None if security == "auto" else security == "starttls",
        timeout=STEP_SECONDS,
    )
