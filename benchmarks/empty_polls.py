"""Authenticated empty polls a second: peakcall's VTN and openleadr's server, one process each, in turn.

One client drives both, over 32 connections, going round all the VENs. peakcall checks each VEN's token, and
runs with the rest of its system. openleadr looks each VEN up in a dict. Usage: [VENS [SECONDS]]
"""

import asyncio
import itertools
import multiprocessing
import re
import statistics
import sys
import time
from collections.abc import Iterator

import psutil
import uvloop
from openleadr import OpenADRServer

from benchmarks.support.participants import live_system
from benchmarks.support.systems import Figures, peak_memory
from peakcall_cli.client import wait_until
from peakcall_cli.stack.ports import reserve_ports
from peakcall_vtn.oadr2.writing import envelope, write

CONNECTIONS, ROUNDS = 32, 3
_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)


def serve_openleadr(port: int, ven_ids: list[str]) -> None:
    known = {ven_id: {"ven_id": ven_id, "ven_name": ven_id, "registration_id": ven_id} for ven_id in ven_ids}

    async def serve() -> None:
        def ven_lookup(ven_id: str) -> dict[str, str] | None:
            return known.get(ven_id)

        await OpenADRServer("PEER", http_host="127.0.0.1", http_port=port, ven_lookup=ven_lookup).run()
        await asyncio.Future()

    sys.stdout = None
    uvloop.run(serve())


def poll_request(ven_id: str, token: str) -> bytes:
    body = envelope(write("oadrPoll", "", ven_id=ven_id))
    headers = f"Host: 127.0.0.1\r\nAuthorization: Bearer {token}\r\nContent-Type: application/xml"
    return (
        f"POST /OpenADR2/Simple/2.0b/OadrPoll HTTP/1.1\r\n{headers}\r\nContent-Length: {len(body)}\r\n\r\n".encode()
        + body
    )


class Poller(asyncio.Protocol):
    """Sends one request at a time. Every reply must be an oadrResponse with the code 200."""

    def __init__(self, polls: Iterator[bytes]) -> None:
        self.polls, self.count, self.buffer = polls, 0, b""
        self.done: asyncio.Future[int] = asyncio.Future()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = transport
        self.send()

    def send(self) -> None:
        if (request := next(self.polls, None)) is None:
            self.done.set_result(self.count)
            self.transport.close()
        else:
            self.transport.write(request)

    def data_received(self, data: bytes) -> None:
        self.buffer += data
        head, found, body = self.buffer.partition(b"\r\n\r\n")
        if found and len(body) >= int(_LENGTH.search(head)[1]):
            if b"oadrResponse" not in body or b"responseCode>200<" not in body:
                self.done.set_exception(RuntimeError(self.buffer))
                return
            self.count, self.buffer = self.count + 1, b""
            self.send()


async def drive(port: int, polls: Iterator[bytes]) -> int:
    loop = asyncio.get_running_loop()
    made = [await loop.create_connection(lambda: Poller(polls), "127.0.0.1", port) for _ in range(CONNECTIONS)]
    return sum(await asyncio.gather(*(poller.done for _, poller in made)))


def polls_per_second(port: int, polls: list[bytes], seconds: float) -> float:
    began = time.perf_counter()
    timed = itertools.takewhile(lambda _: time.perf_counter() < began + seconds, itertools.cycle(polls))
    return uvloop.run(drive(port, timed)) / (time.perf_counter() - began)


def first_round_seconds(port: int, polls: list[bytes]) -> float:
    began = time.perf_counter()
    uvloop.run(drive(port, iter(polls)))
    return time.perf_counter() - began


def measure(count: int) -> Figures:
    """Measures peakcall alone. A later round is timed by the best of 15 seconds, since the rate wavers."""
    with live_system(count) as (stack, tokens):
        port, polls = (
            int(stack.vtn_origin.rpartition(":")[2]),
            [poll_request(ven_id, token) for ven_id, token in tokens.items()],
        )
        return {
            "every VEN's first poll, s": first_round_seconds(port, polls),
            "each later round, s": count / max(polls_per_second(port, polls, 1) for _ in range(15)),
            **peak_memory(stack, "vtn"),
        }


def main(count: int = 10_000, seconds: int = 5) -> None:
    [peer_port] = reserve_ports(1)
    with live_system(count) as (stack, tokens):
        peer = multiprocessing.Process(target=serve_openleadr, args=(peer_port, list(tokens)), daemon=True)
        peer.start()
        wait_until("openleadr", lambda: any(c.status == "LISTEN" for c in psutil.Process(peer.pid).net_connections()))
        polls = [poll_request(ven_id, token) for ven_id, token in tokens.items()]
        ports = {"peakcall": int(stack.vtn_origin.rpartition(":")[2]), "openleadr": peer_port}
        for name, port in ports.items():
            print(f"{name}: each VEN's first poll, {count / first_round_seconds(port, polls):,.0f} a second")
        rates = [{name: polls_per_second(port, polls, seconds) for name, port in ports.items()} for _ in range(ROUNDS)]
        memory = stack.child("vtn").memory_info().rss / 1e6
        peer.terminate()
    ours, theirs = (statistics.median(round_rates[name] for round_rates in rates) for name in ports)
    print(
        f"{count:,} VENs, median of {ROUNDS} rounds: peakcall {ours:,.0f} polls a second in {memory:.0f} MB,", end=" "
    )
    print(f"openleadr {theirs:,.0f}: {ours / theirs:.1f} times")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
