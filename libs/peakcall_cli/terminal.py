"""The two streams: results on standard output, and everything else on standard error."""

import sys
from typing import Any, NoReturn


class RefusedError(Exception):
    """The input was understood, and the answer is no."""


def print_json(document: Any) -> None:
    from pydantic_core import to_json

    sys.stdout.buffer.write(to_json(document, indent=2 if sys.stdout.isatty() else None))
    sys.stdout.buffer.write(b"\n")
    sys.stdout.buffer.flush()


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def fail(message: str, status: int) -> NoReturn:
    for line in message.splitlines():
        note(f"peakcall: {line}")
    sys.exit(status)
