"""Says that a caller waits for the work in hand, and keeps what a refusal must tell that caller."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Attendance:
    is_change: bool
    outwaits_locks: bool = False
    may_have_stored: bool = False
    """Whether a commit of the change has been sent, even if the database never confirmed it."""


_current: ContextVar[Attendance | None] = ContextVar("attendance", default=None)


@contextmanager
def attending(attendance: Attendance) -> Iterator[None]:
    token = _current.set(attendance)
    try:
        yield
    finally:
        _current.reset(token)


def current_attendance() -> Attendance | None:
    """None in background work."""
    return _current.get()
