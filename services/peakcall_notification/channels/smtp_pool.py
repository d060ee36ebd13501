"""Connections to the mail server. The most urgent message gets the next one, and a stalled one holds up no other."""

import asyncio
import time
from collections import deque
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
    since: float
    turn: "asyncio.Future[aiosmtplib.SMTP]"


class _Use(NamedTuple):
    since: float
    rank: float


class ConnectionPool:
    def __init__(self, new_client: Callable[[], aiosmtplib.SMTP], most: int) -> None:
        self._new_client, self._most = new_client, most
        self._free: list[aiosmtplib.SMTP] = []
        self._taken: dict[aiosmtplib.SMTP, _Use] = {}
        self._waiters: dict[float, deque[_Waiter]] = {}
        """By rank, which the notices of one event share."""
        self._check: asyncio.TimerHandle | None = None
        self._allowed, self._allowed_until = most, 0.0
        self._progressed_at = 0.0

    async def take(self, rank: float) -> aiosmtplib.SMTP:
        """The lowest `rank` goes first. The client may need to connect, and must be given back."""
        turn: asyncio.Future[aiosmtplib.SMTP] = asyncio.get_running_loop().create_future()
        self._waiters.setdefault(rank, deque()).append(_Waiter(time.monotonic(), turn))
        self._hand_out()
        return await turn

    def give_back(self, client: aiosmtplib.SMTP) -> None:
        del self._taken[client]
        if client.is_connected:
            self._free.append(client)
            self._progressed_at = time.monotonic()
        self._hand_out()

    def learn_ceiling(self) -> bool:
        """After one connection was turned away, keep to the others for a while. False if there is no other."""
        others = len(self._free) + len(self._taken) - 1
        self._allowed, self._allowed_until = others, time.monotonic() + _CROWDED_SECONDS if others else 0
        return others > 0

    async def close_free(self) -> None:
        clients, self._free = self._free, []
        await asyncio.gather(*map(_quit, clients))

    def _hand_out(self) -> None:
        now = time.monotonic()
        most = self._allowed if now < self._allowed_until else self._most
        # A tenth of the connections is kept from any one event, so that its stalls cannot hold up another.
        most_for_one = most - most // 10
        working = sum(now - use.since < _SLOW_SECONDS for use in self._taken.values())
        for rank in sorted(self._waiters):
            waiters, held = self._waiters[rank], sum(use.rank == rank for use in self._taken.values())
            while waiters and working < _WORKING and len(self._taken) < most and held < most_for_one:
                turn = waiters.popleft().turn
                if not turn.done():
                    client = self._free.pop() if self._free else self._new_client()
                    self._taken[client] = _Use(now, rank)
                    working, held = working + 1, held + 1
                    turn.set_result(client)
            if not waiters:
                del self._waiters[rank]
        if self._waiters and self._check is None:
            self._check = asyncio.get_running_loop().call_later(_CHECK_SECONDS, self._check_waiters)

    def _check_waiters(self) -> None:
        self._check, oldest_allowed = None, time.monotonic() - _LONGEST_WAIT_SECONDS
        for waiters in self._waiters.values():
            while waiters and max(waiters[0].since, self._progressed_at) < oldest_allowed:
                if not (turn := waiters.popleft().turn).done():
                    turn.set_exception(NoConnectionFreeError())
        self._hand_out()


async def _quit(client: aiosmtplib.SMTP) -> None:
    with suppress(aiosmtplib.SMTPException, OSError):
        await client.quit(timeout=0.2)
    client.close()
