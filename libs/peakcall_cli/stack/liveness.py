"""Finds a service that has stopped answering, and tells it from one that is starting or busy."""

import socket
import time
from contextlib import suppress

import psutil

from peakcall_runtime.web.http import LIVENESS

_LOOK_SECONDS = 2.0
_PATIENCE_LOOKS = 10
_STARTING_PATIENCE_LOOKS = 30
_WORKING_CPU_SHARE = 0.02


class Liveness:
    """A service answers without its database and its broker, so their silence is not taken for its own.

    Time is counted in looks, so that a pause of the supervisor is not blamed on the service.
    """

    def __init__(self, address: tuple[str, int], look_seconds: float = _LOOK_SECONDS) -> None:
        self._address, self._look_seconds = address, look_seconds
        self._question: socket.socket | None = None
        self._pid: int | None = None
        self._has_started = False
        self._next_look = self._cpu_seconds = 0.0
        self._silent_looks = 0

    def reason_to_restart(self, process: psutil.Process) -> str | None:
        """This never waits, since the supervisor has the other processes to look after."""
        if process.pid != self._pid:
            self._pid, self._has_started, self._cpu_seconds, self._silent_looks = process.pid, False, 0, 0
            self._drop_question()
        if time.monotonic() < self._next_look:
            return None
        self._next_look = time.monotonic() + self._look_seconds
        cpu_before, self._cpu_seconds = self._cpu_seconds, sum(process.cpu_times()[:2])
        is_working = self._cpu_seconds - cpu_before > self._look_seconds * _WORKING_CPU_SHARE
        if self._was_answered():
            self._has_started, self._silent_looks = True, 0
        elif is_working or not (self._has_started or process.status() == psutil.STATUS_STOPPED):
            self._silent_looks = 0
        else:
            self._silent_looks += 1
        self._ask()
        patience = _PATIENCE_LOOKS if self._has_started else _STARTING_PATIENCE_LOOKS
        return f"has not answered for {patience * self._look_seconds:g} s" if self._silent_looks >= patience else None

    def _ask(self) -> None:
        """A question that is still open stays so, and a late answer counts."""
        if self._question is None:
            with suppress(OSError):
                self._question = socket.create_connection(self._address, timeout=0.05)
                self._question.sendall(f"GET {LIVENESS} HTTP/1.0\r\n\r\n".encode())
                self._question.setblocking(False)

    def _was_answered(self) -> bool:
        if self._question is None:
            return False
        try:
            answer = self._question.recv(4096)
        except BlockingIOError:
            return False
        except OSError:
            answer = b""
        self._drop_question()
        return bool(answer)

    def _drop_question(self) -> None:
        if self._question:
            self._question.close()
        self._question = None
