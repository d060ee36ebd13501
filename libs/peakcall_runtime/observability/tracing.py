"""The trace that the work in hand belongs to, as a W3C Trace Context `traceparent`."""

import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

HEADER = "traceparent"
# An id of zeros is invalid. A later version may add fields.
_TRACEPARENT = re.compile(
    r"(?!ff)(?P<version>[0-9a-f]{2})-(?!0{32})(?P<trace>[0-9a-f]{32})-(?!0{16})[0-9a-f]{16}"
    r"-(?P<flags>[0-9a-f]{2})(?P<more>-.*)?"
)

_current: ContextVar[str | None] = ContextVar(HEADER, default=None)


def traceparent() -> str | None:
    return _current.get()


def trace_id(of: str | None) -> str | None:
    return of and of.split("-")[1]


@contextmanager
def tracing(parent: str | None) -> Iterator[str]:
    """A new step in `parent`'s trace. Without a valid parent, a new trace begins."""
    found = _TRACEPARENT.fullmatch(parent or "")
    if found and not (found["version"] == "00" and found["more"]):
        trace, sampled = found["trace"], int(found["flags"], 16) & 1
    else:
        trace, sampled = secrets.token_hex(16), 0
    reset = _current.set(own := f"00-{trace}-{secrets.token_hex(8)}-{sampled:02x}")
    try:
        yield own
    finally:
        _current.reset(reset)
