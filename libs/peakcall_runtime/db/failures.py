"""Which errors are the database's state, and no fault of the work that met them."""

import asyncio
import errno
import random
import time
from collections.abc import Awaitable, Callable, Iterator
from typing import TypeVar

import asyncpg
import sqlalchemy as sa

from peakcall_core.findings import InputError
from peakcall_runtime.observability.logs import log

T = TypeVar("T")

# SQLSTATE classes: connection, rollback, resources, operator intervention, system.
_PASSING_STATES = ("08", "40", "53", "57", "58")
# A managed server that is short of room may refuse every write as read-only. So does a standby, during a failover.
_READ_ONLY_STATE = "25006"
_DISK_FULL_STATE = "53100"
# Serialization failure, deadlock, lock timeout, statement timeout.
_CONTENDED_STATES = ("40001", "40P01", "55P03", "57014")
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 5


def is_outage(error: BaseException) -> bool:
    """Whether the same work may succeed later, through no change of its own. Contention is one such case."""
    return any(map(_is_passing, _causes(error)))


def is_database_disk_full(error: BaseException) -> bool:
    return any(getattr(cause, "sqlstate", None) == _DISK_FULL_STATE for cause in _causes(error))


def is_own_disk_full(error: BaseException) -> bool:
    """Whether a write of this process's own found no room."""
    return any(isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT) for cause in _causes(error))


def is_read_only(error: BaseException) -> bool:
    return any(getattr(cause, "sqlstate", None) == _READ_ONLY_STATE for cause in _causes(error))


def contention_in(error: BaseException) -> str | None:
    """The server's words, if the work lost out to other work or to a time limit. Such work may also never finish."""
    causes = [cause for cause in _causes(error) if getattr(cause, "sqlstate", None) in _CONTENDED_STATES]
    return str(causes[-1].args[0]) if causes else None


async def outlasting_contention(work: Callable[[], Awaitable[T]], seconds: float) -> T:
    """Tries again after growing pauses. Contention that lasts for `seconds` is raised, like any other error."""
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE_SECONDS
    while True:
        try:
            return await work()
        except Exception as error:
            if not (cause := contention_in(error)) or time.monotonic() >= deadline:
                raise
            log.warning("database contention; trying again", cause=cause)
        await asyncio.sleep(pause * random.uniform(0.5, 1))
        pause = min(pause * 2, _LONGEST_PAUSE_SECONDS)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    # Input that was refused stays refused, whatever error showed it to be bad.
    while error is not None and not isinstance(error, InputError):
        yield error
        error = error.__cause__


def _is_passing(cause: BaseException) -> bool:
    if isinstance(cause, OSError | sa.exc.TimeoutError) or getattr(cause, "connection_invalidated", False):
        return True
    if str(getattr(cause, "sqlstate", "")).startswith((*_PASSING_STATES, *_CONTENDED_STATES, _READ_ONLY_STATE)):
        return True
    # The driver's own calls, such as COPY, raise this error, which has no SQLSTATE.
    return isinstance(cause, asyncpg.InterfaceError) and "connection is closed" in str(cause)
