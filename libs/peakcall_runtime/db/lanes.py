"""The lane of the work in hand. Dispatch has database connections of its own, so that paperwork cannot use them up."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from peakcall_contracts.topics import Lane

_current: ContextVar[Lane] = ContextVar("lane", default="bulk")


@contextmanager
def in_lane(lane: Lane) -> Iterator[None]:
    token = _current.set(lane)
    try:
        yield
    finally:
        _current.reset(token)


def current_lane() -> Lane:
    return _current.get()
