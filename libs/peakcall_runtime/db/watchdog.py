"""Tells a database that does not answer from a statement that is slow, and ends the waits that are hopeless.

No statement has a time limit. Once a wait has lasted a second, the watchdog asks the server what its session is doing.

| The server                        | A caller's wait           | Background work's wait            |
| --------------------------------- | ------------------------- | --------------------------------- |
| says that the session is working  | goes on                   | goes on                           |
| says that it waits for a lock     | ends, as contention       | goes on                           |
| says that it is still committing  | ends                      | goes on                           |
| says that it is doing nothing     | ends                      | ends, and the work is tried again |
| does not answer                   | ends                      | goes on when the server does      |

Time is counted in ticks of the event loop, so that a pause of this process is not blamed on the database.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import Context
from dataclasses import dataclass
from typing import Any, Protocol

import asyncpg

from peakcall_runtime.db.attendance import Attendance, current_attendance
from peakcall_runtime.db.sessions import Activity, Session, inspecting_sessions
from peakcall_runtime.observability.logs import log

TICK_SECONDS = 0.25
_SLOW_TICKS = 4
_PATIENCE_TICKS = 20
_GRACE_TICKS = 2
"""While the server is known to be silent, a new wait gets this long, in case the server has just come back."""


class Link(Protocol):
    """A connection, as the watchdog needs it."""

    session_pid: int | None

    def unsent_bytes(self) -> int: ...

    def terminate(self) -> None: ...


@dataclass(eq=False)
class _Wait:
    task: asyncio.Task[Any]
    attendance: Attendance | None
    link: Link | None
    began: int
    next_look: int
    last_seen: tuple[Session, int] | None = None
    unchanged_since: int = 0
    failure: Exception | None = None

    def end(self, activity: Activity = "unresponsive") -> None:
        if self.failure:
            return
        if activity == "locked_out":
            self.failure = asyncpg.LockNotAvailableError("other work holds a lock that this request needs")
        else:
            self.failure = asyncpg.ConnectionFailureError("the database does not answer")
        if self.link:
            # A session whose connection is gone can never be told to commit, so it rolls back when it wakes.
            self.link.terminate()
        self.task.cancel()

    def is_hopeless(self, activity: Activity) -> bool:
        if activity == "locked_out":
            return self.attendance is not None and not self.attendance.outwaits_locks
        if activity == "committing":
            return self.attendance is not None
        return activity == "unresponsive"


class Watchdog:
    def __init__(self, connect: Callable[[], Awaitable[Any]]) -> None:
        self._connect = connect
        self._waits: set[_Wait] = set()
        self._now = self._answered_at = 0
        self._is_silent = False
        self._task: asyncio.Task[None] | None = None

    @contextmanager
    def watching(self, link: Link | None = None) -> Iterator[None]:
        """Surrounds a wait for a reply on `link`, or without one, any wait that only the database can end."""
        task = asyncio.current_task()
        assert task
        cancellations = task.cancelling()
        wait = _Wait(task, current_attendance(), link, self._now, self._now + _SLOW_TICKS)
        self._waits.add(wait)
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._run(), context=Context())
        try:
            yield
            if link:
                self._answered_at = self._now
                self._set_silent(False)
        finally:
            self._waits.discard(wait)
            if wait.failure and task.uncancel() <= cancellations:
                raise wait.failure from None

    def stop(self) -> None:
        if self._task:
            self._task.cancel()

    async def _run(self) -> None:
        while self._waits:
            await self._tick()
            if self._is_silent or any(self._now >= wait.next_look for wait in self._waits):
                await self._look()

    async def _tick(self) -> None:
        await asyncio.sleep(TICK_SECONDS)
        self._now += 1
        if self._is_silent:
            self._end_callers_waits(_GRACE_TICKS)

    async def _look(self) -> None:
        began, look = self._now, asyncio.create_task(self._judge_waits())
        try:
            while not look.done() and self._now - began < _PATIENCE_TICKS:
                await self._tick()
            if look.done():
                look.result()
            elif self._answered_at <= began:
                self._set_silent(True)
                self._end_callers_waits(_GRACE_TICKS)
            else:
                # The server takes no new connection, but some of its sessions still answer.
                self._end_callers_waits(_PATIENCE_TICKS)
        finally:
            look.cancel()

    async def _judge_waits(self) -> None:
        for wait in self._slow_waits():
            is_urgent = wait.attendance or self._now - wait.began < 2 * _PATIENCE_TICKS
            wait.next_look = self._now + (_SLOW_TICKS if is_urgent else _PATIENCE_TICKS)
        # A server that refuses the connection is not silent, and each wait then gets its own error.
        with suppress(OSError, asyncpg.PostgresError, asyncpg.InterfaceError):
            async with inspecting_sessions(self._connect) as sessions:
                waits = {pid: wait for wait in self._slow_waits() if wait.link and (pid := wait.link.session_pid)}
                states = await sessions.states(waits)
                if ended := [pid for pid, wait in waits.items() if self._judge(wait, states[pid])]:
                    await sessions.end(ended)
        self._set_silent(False)

    def _judge(self, wait: _Wait, session: Session) -> bool:
        """Ends a wait that has been hopeless for long enough, and says whether it did."""
        if wait not in self._waits or wait.failure or wait.link is None:
            return False
        # A session looks idle while a large parameter is still on its way to it.
        seen = session, wait.link.unsent_bytes()
        if seen != wait.last_seen:
            wait.last_seen, wait.unchanged_since = seen, self._now
        if self._now - wait.unchanged_since < _PATIENCE_TICKS - _SLOW_TICKS or not wait.is_hopeless(session.activity):
            return False
        log.warning("gave up on a database session", pid=wait.link.session_pid, activity=session.activity)
        wait.end(session.activity)
        return True

    def _slow_waits(self) -> list[_Wait]:
        return [wait for wait in self._waits if self._now - wait.began >= _SLOW_TICKS]

    def _end_callers_waits(self, ticks: int) -> None:
        for wait in self._waits:
            if wait.attendance and self._now - wait.began >= ticks:
                wait.end()

    def _set_silent(self, is_silent: bool) -> None:
        if is_silent != self._is_silent:
            log.warning("database does not answer" if is_silent else "database answers again")
        self._is_silent = is_silent
