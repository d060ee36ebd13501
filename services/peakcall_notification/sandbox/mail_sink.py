"""A sandbox's mail server: it takes real SMTP on loopback, keeps what it gets, and sends nothing on."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiosmtpd.smtp import SMTP, Envelope, Session

from peakcall_notification.tables.sandbox import SandboxMessageRow
from peakcall_runtime.service import Runtime


class _StoringHandler:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    async def handle_DATA(self, _server: SMTP, _session: Session, envelope: Envelope) -> str:
        try:
            async with self._runtime.background() as tx:
                raw = envelope.original_content or b""
                messages = [SandboxMessageRow(at=tx.now, channel="email", to=to, raw=raw) for to in envelope.rcpt_tos]
                await tx.insert_all(SandboxMessageRow, messages)
        except Exception:
            return "451 The sandbox cannot store mail right now"
        return "250 Caught by the sandbox"


@asynccontextmanager
async def mail_sink(runtime: Runtime) -> AsyncIterator[int]:
    """Run the server, and yield the port that it listens on."""
    loop = asyncio.get_running_loop()
    server = await loop.create_server(
        lambda: SMTP(_StoringHandler(runtime), hostname="sandbox", loop=loop), "127.0.0.1", 0
    )
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
