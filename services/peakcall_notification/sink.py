"""A sandbox's mail server: it takes real SMTP on loopback, keeps what it gets, and sends nothing on."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import datetime
from email import message_from_bytes, policy

from aiosmtpd.smtp import SMTP, Envelope, Session
from pydantic import BaseModel

from peakcall_notification.tables import caught_mail
from peakcall_rules.fields import Remark
from peakcall_runtime.app import Here
from peakcall_runtime.auth import Operator
from peakcall_runtime.http import api_router
from peakcall_runtime.paging import Page, Paging
from peakcall_runtime.service import Runtime

router = api_router("Sandbox")


class CaughtMessage(BaseModel):
    id: int
    channel: str = "email"
    at: datetime
    to: str
    subject: str
    body: str


class _Keeper:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    async def handle_DATA(self, _server: SMTP, _session: Session, envelope: Envelope) -> str:
        try:
            async with self._runtime.background() as tx:
                rows = [{"at": tx.now, "to": to, "raw": envelope.original_content} for to in envelope.rcpt_tos]
                await tx.execute(caught_mail.insert(), rows)
        except Exception:
            return "451 The sandbox cannot store mail right now"
        return "250 Caught by the sandbox"


@asynccontextmanager
async def mail_sink(runtime: Runtime) -> AsyncIterator[int]:
    """Gives the port that it listens on."""
    loop = asyncio.get_running_loop()
    server = await loop.create_server(lambda: SMTP(_Keeper(runtime), hostname="sandbox", loop=loop), "127.0.0.1", 0)
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()


@router.get("/sandbox/messages")
async def list_caught_messages(
    runtime: Here, _: Operator, paging: Paging, to: Remark | None = None
) -> Page[CaughtMessage]:
    """The notices that the sandbox caught, oldest first. Their links answer for their participants."""
    query = caught_mail.select().where(caught_mail.c.to == to) if to else caught_mail.select()
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(tx, query, caught_mail.c.id)
    items = []
    for row in rows:
        mail = message_from_bytes(row.raw, policy=policy.default)
        body = part.get_content().replace("\r\n", "\n") if (part := mail.get_body(("plain",))) else ""
        items.append(CaughtMessage(id=row.id, at=row.at, to=row.to, subject=mail["Subject"] or "", body=body))
    return Page(items=items, next=cursor)
