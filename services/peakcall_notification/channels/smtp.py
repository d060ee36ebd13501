"""Send through the utility's mail server, over a few connections that stay open while there is mail."""

import asyncio
import socket
import time
from collections.abc import Sequence
from contextlib import suppress

import aiosmtplib

from peakcall_notification.channels.email import sender_of
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.delivery.worker import SendResult

_CONNECTIONS = 8
_TIMEOUT_SECONDS = 15
_DOWN_SECONDS = 0.5


class MailClient:
    def __init__(self, settings: Settings, sink_port: int | None) -> None:
        """With a `sink_port`, all mail goes there, whatever the SMTP settings say."""
        self._sender = sender_of(settings.mail_from)[1]
        self._clients = [_client(settings, sink_port) for _ in range(_CONNECTIONS)]
        self._free = list(self._clients)
        self._slots = asyncio.Semaphore(_CONNECTIONS)
        self._connect_failure: SendResult | None = None
        self._down_until = 0.0

    async def send(self, to: str, message: bytes) -> SendResult:
        return (await self.send_to_all([to], message))[0]

    async def send_to_all(self, to: Sequence[str], message: bytes) -> list[SendResult]:
        """Send one message, and return a result for each address."""
        async with self._slots:
            client = self._free.pop()
            try:
                failure = await self._connect(client)
                return [failure] * len(to) if failure else await self._send(client, to, message)
            finally:
                self._free.append(client)

    async def disconnect(self) -> None:
        for client in self._clients:
            if client.is_connected:
                with suppress(aiosmtplib.SMTPException, OSError):
                    await client.quit(timeout=0.2)
                client.close()

    async def _connect(self, client: aiosmtplib.SMTP) -> SendResult | None:
        """Return the failure, if any. It is remembered briefly, so that each waiting message need not wait for it."""
        if client.is_connected:
            return None
        if time.monotonic() < self._down_until:
            return self._connect_failure
        try:
            client.close()
            await client.connect()
        except (aiosmtplib.SMTPException, OSError) as error:
            client.close()
            self._connect_failure = SendResult("deferred", f"The mail server cannot be used: {error}")
            self._down_until = time.monotonic() + _DOWN_SECONDS
            return self._connect_failure
        return None

    async def _send(self, client: aiosmtplib.SMTP, to: Sequence[str], message: bytes) -> list[SendResult]:
        try:
            # Refusals are returned if any address was taken, and raised if none was.
            refusals, reply = await client.sendmail(self._sender, list(dict.fromkeys(to)), message)
            delivered = SendResult("delivered", reply)
            return [_refused(refusals[address]) if address in refusals else delivered for address in to]
        except aiosmtplib.SMTPRecipientsRefused as refusal:
            by_address = {each.recipient: each for each in refusal.recipients}
            return [_refused(by_address[address]) for address in to]
        except (aiosmtplib.SMTPDataError, aiosmtplib.SMTPSenderRefused) as refusal:
            return [_refused(refusal)] * len(to)
        except (aiosmtplib.SMTPException, OSError) as error:
            client.close()
            return [SendResult("deferred", str(error))] * len(to)


def _refused(reply: aiosmtplib.SMTPResponseException | aiosmtplib.SMTPResponse) -> SendResult:
    return SendResult("failed" if reply.code >= 500 else "deferred", f"{reply.code} {reply.message}")


def _client(settings: Settings, sink_port: int | None) -> aiosmtplib.SMTP:
    local_hostname = socket.gethostname()
    if sink_port:
        return aiosmtplib.SMTP(hostname="127.0.0.1", port=sink_port, local_hostname=local_hostname, start_tls=False)
    security = settings.smtp_security
    if security == "auto" and settings.smtp_username:
        security = "starttls"
    return aiosmtplib.SMTP(
        hostname=settings.smtp_host,
        port=settings.smtp_port,
        local_hostname=local_hostname,
        username=settings.smtp_username,
        password=settings.smtp_password.get_secret_value() if settings.smtp_password else None,
        use_tls=security == "tls",
        start_tls=None if security == "auto" else security == "starttls",
        timeout=_TIMEOUT_SECONDS,
    )
