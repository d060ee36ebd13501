"""What the server says that its sessions are doing, asked on a connection of its own."""

from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import psutil

Activity = Literal["working", "committing", "locked_out", "unresponsive"]

# A session that is shown as waiting for a lock which nobody holds has failed to wake up.
_ACTIVITY = """
    SELECT pid, state_change, CASE
        WHEN state LIKE 'idle%' THEN 'unresponsive'
        WHEN wait_event_type = 'Lock' AND pg_blocking_pids(pid) = '{}' THEN 'unresponsive'
        WHEN wait_event_type = 'Lock' THEN 'locked_out'
        WHEN query = 'COMMIT;' THEN 'committing'
        ELSE 'working'
    END
    FROM pg_stat_activity WHERE pid = ANY($1)
"""
_END = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE pid = ANY($1) AND application_name = current_setting('application_name')
"""


@dataclass(frozen=True)
class Session:
    """The state of a session that owes its client a reply."""

    activity: Activity
    since: datetime | None


class Sessions:
    def __init__(self, connection: Any) -> None:
        self._connection = connection

    async def states(self, pids: Collection[int]) -> dict[int, Session]:
        states = dict.fromkeys(pids, Session("unresponsive", None))
        for pid, since, activity in await self._connection.fetch(_ACTIVITY, list(pids)):
            states[pid] = Session("unresponsive" if _is_stopped_here(pid) else activity, since)
        return states

    async def end(self, pids: Collection[int]) -> None:
        """A session that waits for a lock does not notice that its client has left, and would keep its own locks."""
        await self._connection.execute(_END, list(pids))


@asynccontextmanager
async def inspecting_sessions(connect: Callable[[], Awaitable[Any]]) -> AsyncIterator[Sessions]:
    connection = await connect()
    try:
        yield Sessions(connection)
        await connection.close()
    finally:
        connection.terminate()


def _is_stopped_here(pid: int) -> bool:
    """The server shows a process that was stopped in mid-statement as working. Only its own machine knows better."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        return process.status() == psutil.STATUS_STOPPED and process.name().startswith("postgres")
    return False
