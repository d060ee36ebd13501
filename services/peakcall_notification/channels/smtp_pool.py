"""Connections to the mail server. The most urgent message gets the next one, and a stalled one holds up no other."""

import asyncio
import heapq
import itertools
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import aiosmtplib

_WORKING = 16
"""This many connections are used while each is quick."""
_SLOW_SECONDS = 0.3
"""A connection that has had its message for this long no longer counts as working, and another is opened."""
_CHECK_SECONDS = 0.1
_LONGEST_WAIT_SECONDS = 10
"""A message gives up waiting once no connection has finished another for this long."""
_CROWDED_SECONDS = 30


class NoConnectionFreeError(Exception):
    pass


class _Waiter(NamedTuple):
    rank: float
    arrival: int
    since: float
    turn: "asyncio.Future[aiosmtplib.SMTP]"


class ConnectionPool:
    def __init__(self, new_client: Callable[[], aiosmtplib.SMTP], most: int) -> None:
        self._new_client, self._most = new_client, most
        self._free: list[aiosmtplib.SMTP] = []
        self._taken_at: dict[aiosmtplib.SMTP, float] = {}
        self._waiters: list[_Waiter] = []
        self._arrivals = itertools.count()
        self._check: asyncio.TimerHandle | None = None
        self._allowed, self._allowed_until = most, 0.0
        self._progressed_at = 0.0

    async def take(self, rank: float) -> aiosmtplib.SMTP:
        """The lowest `rank` goes first. The client may need to connect, and must be given back."""
        turn: asyncio.Future[aiosmtplib.SMTP] = asyncio.get_running_loop().create_future()
        heapq.heappush(self._waiters, _Waiter(rank, next(self._arrivals), time.monotonic(), turn))
        self._hand_out()
        return await turn

    def give_back(self, client: aiosmtplib.SMTP) -> None:
        del self._taken_at[client]
        if client.is_connected:
            self._free.append(client)
            self._progressed_at = time.monotonic()
        self._hand_out()

    def learn_ceiling(self) -> bool:
        """After one connection was turned away, keep to the others for a while. False if there is no other."""
        others = len(self._free) + len(self._taken_at) - 1
        self._allowed, self._allowed_until = others, time.monotonic() + _CROWDED_SECONDS if others else 0
        return others > 0

    async def close_free(self) -> None:
        clients, self._free = self._free, []
        await asyncio.gather(*map(_quit, clients))

    def _hand_out(self) -> None:
        now = time.monotonic()
        most = self._allowed if now < self._allowed_until else self._most
        working = sum(now - taken_at < _SLOW_SECONDS for taken_at in self._taken_at.values())
        while self._waiters and working < _WORKING and len(self._taken_at) < most:
            turn = heapq.heappop(self._waiters).turn
            if not turn.done():
                client = self._free.pop() if self._free else self._new_client()
                self._taken_at[client] = now
                working += 1
                turn.set_result(client)
        if self._waiters and self._check is None:
            self._check = asyncio.get_running_loop().call_later(_CHECK_SECONDS, self._check_waiters)

    def _check_waiters(self) -> None:
        self._check, oldest_allowed = None, time.monotonic() - _LONGEST_WAIT_SECONDS
        for waiter in self._waiters:
            if max(waiter.since, self._progressed_at) < oldest_allowed and not waiter.turn.done():
                waiter.turn.set_exception(NoConnectionFreeError())
        self._waiters = sorted(waiter for waiter in self._waiters if not waiter.turn.done())
        self._hand_out()


async def _quit(client: aiosmtplib.SMTP) -> None:
    with suppress(aiosmtplib.SMTPException, OSError):
        await client.quit(timeout=0.2)
    client.close()
