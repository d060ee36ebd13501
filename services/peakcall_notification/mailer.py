"""Send waiting notices over SMTP, at least once each, and publish how each attempt went."""

import socket
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from email.message import EmailMessage
from typing import Literal

import aiosmtplib
import sqlalchemy as sa

from peakcall_contracts.v1.deliveries_pb2 import DeliveryAttempted
from peakcall_notification.letters import compose, to_participant
from peakcall_notification.queue import claim
from peakcall_notification.tables import events, notices, participants, recipients
from peakcall_runtime.logs import log
from peakcall_runtime.service import Runtime
from peakcall_runtime.settings import Settings
from peakcall_runtime.transaction import Row, Transaction

_BATCH = 25
_TIMEOUT_SECONDS = 15
_LONGEST_PAUSE_SECONDS = 30
_ALWAYS_WORTH_SENDING = timedelta(hours=1)


@dataclass(frozen=True)
class Attempt:
    outcome: Literal["delivered", "deferred", "failed"]
    detail: str


class _Session:
    """One connection for a batch. If it cannot be made, the rest of the batch does not wait to find that out."""

    def __init__(self, client: aiosmtplib.SMTP) -> None:
        self._client = client
        self._unreachable: Attempt | None = None

    async def send(self, message: EmailMessage) -> Attempt:
        if self._unreachable:
            return self._unreachable
        try:
            if not self._client.is_connected:
                await self._client.connect()
        except (aiosmtplib.SMTPException, OSError) as error:
            self._unreachable = Attempt("deferred", f"The mail server cannot be used: {error}")
            return self._unreachable
        try:
            # With one recipient, a refusal is always raised and never just returned.
            sender, to = (message[header].addresses[0].addr_spec for header in ("From", "To"))
            return Attempt("delivered", (await self._client.sendmail(sender, [to], message.as_bytes()))[1])
        except aiosmtplib.SMTPRecipientsRefused as refusal:
            return _refused(refusal.recipients[0])
        except aiosmtplib.SMTPDataError as refusal:
            return _refused(refusal)
        except (aiosmtplib.SMTPException, OSError) as error:
            self._client.close()
            return Attempt("deferred", str(error))

    async def close(self) -> None:
        with suppress(aiosmtplib.SMTPException, OSError):
            await self._client.quit(timeout=1)
        self._client.close()


def _refused(reply: aiosmtplib.SMTPResponseException) -> Attempt:
    return Attempt("failed" if reply.code >= 500 else "deferred", f"{reply.code} {reply.message}")


class Mailer:
    def __init__(self) -> None:
        self.sink_port: int | None = None
        """In a sandbox, all mail goes here, whatever the SMTP settings say."""

    async def send_notices(self, runtime: Runtime) -> bool:
        async with runtime.background() as tx:
            due = await claim(tx, _BATCH)
            if due:
                session = _Session(self._client(runtime.settings))
                try:
                    for notice in due:
                        await _send(runtime, tx, session, notice)
                finally:
                    await session.close()
        return bool(due)

    def _client(self, settings: Settings) -> aiosmtplib.SMTP:
        name = socket.gethostname()
        if settings.sandbox:
            return aiosmtplib.SMTP(hostname="127.0.0.1", port=self.sink_port, local_hostname=name, start_tls=False)
        security = settings.smtp_security
        if security == "auto" and settings.smtp_username:
            security = "starttls"
        return aiosmtplib.SMTP(
            hostname=settings.smtp_host,
            port=settings.smtp_port,
            local_hostname=name,
            username=settings.smtp_username,
            password=settings.smtp_password.get_secret_value() if settings.smtp_password else None,
            use_tls=security == "tls",
            start_tls=None if security == "auto" else security == "starttls",
            timeout=_TIMEOUT_SECONDS,
        )


async def _send(runtime: Runtime, tx: Transaction, session: _Session, notice: Row) -> None:
    update = notices.update().where(notices.c.id == notice.id)
    event = await tx.get(events, notice.event_id) if notice.event_id else None
    if event and event.revision > notice.revision:
        return await tx.execute(update.values(status="superseded"))
    text, expires_at = notice.text, notice.expires_at
    if event and notice.participant:
        recipient = await tx.one(
            sa.select(recipients, participants.c.name)
            .join_from(recipients, participants, recipients.c.participant == participants.c.id)
            .where(recipients.c.event_id == event.id, recipients.c.participant == notice.participant)
        )
        text = to_participant(runtime.settings, event, notice, recipient)
        expires_at = max(event.end, event.revised_at + _ALWAYS_WORTH_SENDING)
    if tx.now > expires_at:
        attempt = Attempt("failed", f"It was too late to be of use before it could be sent. {notice.detail}".strip())
    else:
        try:
            attempt = await session.send(compose(runtime.settings, notice, text, tx.now))
        except ValueError as error:
            attempt = Attempt("failed", f"The message cannot be written: {error}")

    now = await runtime.clock.now(tx.connection)
    detail = attempt.detail.encode(errors="replace").decode().replace("\0", "")[:500]
    if attempt.outcome != "delivered":
        log.warning("notice not sent", event_id=notice.event_id, participant=notice.participant, detail=detail)
    await tx.execute(
        update.values(
            status={"delivered": "sent", "deferred": "waiting", "failed": "failed"}[attempt.outcome],
            attempts=notice.attempts + 1,
            detail=detail,
            sent_at=now if attempt.outcome == "delivered" else None,
            due_at=now + timedelta(seconds=min(2 ** min(notice.attempts, 10), _LONGEST_PAUSE_SECONDS)),
        )
    )
    if notice.participant:
        message = DeliveryAttempted(
            event_id=notice.event_id,
            revision=notice.revision,
            participant=notice.participant,
            channel="email",
            address=notice.address,
            outcome=attempt.outcome,
            detail=detail,
            at=now,
        )
        tx.publish(message, key=notice.event_id)
    return None
