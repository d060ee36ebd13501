"""A mail relay in a process of its own, and the bare aiosmtplib loop that peakcall's e-mail is measured beside."""

import asyncio
import multiprocessing
import socket
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import aiosmtplib
import uvloop
from aiosmtpd.smtp import SMTP

from peakcall_cli.client import wait_until
from peakcall_cli.stack.ports import bind_ports, port_of

_SEPARATOR = b"\0"


@dataclass(frozen=True)
class Relay:
    port: int
    arrivals: Any
    """For each participant by its number, when its first message came, or 0."""
    spool: Path

    def seconds_until_most_arrived(self, since: float) -> float:
        """Waits for every participant's message, and gives the time by which 99% had come."""
        wait_until("the mail", lambda: all(self.arrivals), 300)
        return float(sorted(self.arrivals)[int(len(self.arrivals) * 0.99) - 1] - since)

    def seconds_for_bare_loop(self, connections: int) -> float:
        """Sends the messages that peakcall sent, ready made, and measures them the same way."""
        parts = self.spool.read_bytes().split(_SEPARATOR)
        messages = [(to.decode(), raw) for to, raw in zip(parts[::2], parts[1::2], strict=False)][: len(self.arrivals)]
        self.arrivals[:] = [0.0] * len(self.arrivals)
        began = time.time()
        uvloop.run(_send_all(self.port, messages, connections))
        return self.seconds_until_most_arrived(began)


async def _send_all(port: int, messages: Sequence[tuple[str, bytes]], connections: int) -> None:
    async def send(share: Sequence[tuple[str, bytes]]) -> None:
        async with aiosmtplib.SMTP(hostname="127.0.0.1", port=port, local_hostname="bare") as client:
            for to, raw in share:
                await client.sendmail("peakcall@localhost", [to], raw)

    await asyncio.gather(*(send(messages[first::connections]) for first in range(connections)))


def _receive(listener: socket.socket, arrivals: Any, spool: Path) -> None:
    class Handler:
        async def handle_DATA(self, server: SMTP, session: Any, envelope: Any) -> str:
            [to] = envelope.rcpt_tos
            number = int(to.partition("@")[0][1:])
            if not arrivals[number]:
                file.write(to.encode() + _SEPARATOR + envelope.original_content + _SEPARATOR)
                arrivals[number] = time.time()
            return "250 OK"

    async def serve() -> None:
        server = await asyncio.get_running_loop().create_server(lambda: SMTP(Handler(), hostname="mail"), sock=listener)
        await server.serve_forever()

    with spool.open("ab", buffering=0) as file:
        uvloop.run(serve())


@contextmanager
def mail_relay(participants: int) -> Iterator[Relay]:
    arrivals, [listener] = multiprocessing.RawArray("d", participants), bind_ports("127.0.0.1", 0, 1)
    with tempfile.TemporaryDirectory() as folder:
        spool = Path(folder) / "mail"
        process = multiprocessing.Process(target=_receive, args=(listener, arrivals, spool), daemon=True)
        process.start()
        try:
            yield Relay(port_of(listener), arrivals, spool)
        finally:
            process.terminate()
