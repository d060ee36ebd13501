"""The two streams: results on standard output, and everything else on standard error."""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NoReturn, Self, TypeVar

T = TypeVar("T")


class RefusedError(Exception):
    """The input was understood, and the answer is no."""


class ProgressBars:
    """Shows progress bars on standard error, if that is a terminal, and removes them when the work is done."""

    def __enter__(self) -> Self:
        self._bars = None
        if sys.stderr.isatty():
            from rich import console, progress

            self._bars = progress.Progress(console=console.Console(stderr=True), transient=True, redirect_stdout=False)
            self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bars:
            self._bars.stop()

    def counter(self, title: str) -> Callable[[int, int], None]:
        """Adds a bar, and returns the function that takes its count of finished items and its total."""
        if (bars := self._bars) is None:
            return lambda _done, _total: None
        task = bars.add_task(title, total=None)
        return lambda done, total: bars.update(task, completed=done, total=total if total > 1 else None)

    def source(self, readings: T, sites: int) -> Callable[[Sequence[str]], T]:
        """Returns a source of readings for the rules, which moves a bar as they ask for each batch of sites."""
        count, done = self.counter("Settling sites"), 0

        def give(asked: Sequence[str]) -> T:
            nonlocal done
            count(done, sites)
            done += len(asked)
            return readings

        return give


def print_json(document: Any) -> None:
    from pydantic_core import to_json

    unwritten = memoryview(to_json(document, indent=2 if sys.stdout.isatty() else None))
    # Under PYTHONUNBUFFERED, a write that a signal interrupts takes only a part.
    while unwritten:
        unwritten = unwritten[sys.stdout.buffer.write(unwritten) :]
    sys.stdout.buffer.write(b"\n")
    sys.stdout.buffer.flush()


def note(message: str) -> None:
    """A note that cannot be written, as to a full disk, is no reason to stop."""
    with suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def fail(message: str, status: int) -> NoReturn:
    for line in message.splitlines():
        note(f"peakcall: {line}")
    sys.exit(status)
