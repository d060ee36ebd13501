"""Keeps child processes running, and leaves none behind, even if this process is killed."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from peakcall_cli.stack.data_dir import DataDir, write_private
from peakcall_cli.stack.log_files import open_log, rotate_if_large
from peakcall_cli.terminal import note

_PR_SET_PDEATHSIG = 1
_STEADY_SECONDS = 15
_STOP_SECONDS = 8
_TIDY_SECONDS = 2


def die_with_parent(signal_number: int) -> Callable[[], Any] | None:
    """Returns a `preexec_fn` for Popen. Only Linux has this; elsewhere the next start ends what was left."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, signal_number)


@dataclass
class Child:
    """A process that the supervisor keeps running."""

    name: str
    command: Callable[[], Sequence[str]]
    """The supervisor asks for the command before each start."""
    environment: Mapping[str, str]
    options: Mapping[str, Any] = field(default_factory=dict)
    """These are further arguments for Popen."""
    stop_signal: int = signal.SIGTERM
    abort_signal: int = signal.SIGKILL
    """The child gets this signal if its supervisor dies, or if it must be replaced."""
    reason_to_restart: Callable[[psutil.Process], str | None] | None = None
    """This check returns a reason once the running process must be replaced."""
    restart_reason: str | None = None
    process: psutil.Popen | None = None
    started_at: float = 0
    start_at: float = 0
    failures: int = 0
    """The number of exits in a row that came soon after a start."""


class Supervisor:
    def __init__(self, folder: DataDir) -> None:
        self._folder = folder
        self._record = folder.path / "processes.json"
        self.children: list[Child] = []
        self._is_record_stale = False
        self._tidy_at = 0.0
        self._end_leftovers()

    def log_of(self, child: Child) -> Path:
        return self._folder.logs / f"{child.name}.log"

    def keep_running(self) -> None:
        """Starts each child that is not running, and stops any that must be replaced. Call it often."""
        for child in self.children:
            if child.process is not None:
                status = child.process.poll()
                if status is not None:
                    cause = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
                    self._schedule_restart(child, cause)
                else:
                    _stop_if_due(child, child.process)
            if child.process is None and time.monotonic() >= child.start_at:
                self._start(child)
        if time.monotonic() >= self._tidy_at:
            self._tidy_files()

    def _tidy_files(self) -> None:
        self._tidy_at = time.monotonic() + _TIDY_SECONDS
        for child in self.children:
            rotate_if_large(self.log_of(child))
        if self._is_record_stale:
            self._write_record()

    def stop(self, children: Sequence[Child]) -> None:
        running = [(child, child.process) for child in children if child.process]
        family: list[psutil.Process] = []
        for child, process in running:
            with suppress(psutil.Error):
                family += [process, *process.children(recursive=True)]
                process.send_signal(child.stop_signal)
            child.process = None
        _wait_then_kill(family, _STOP_SECONDS)
        self._write_record()

    def _schedule_restart(self, child: Child, cause: str) -> None:
        """The pause doubles with each failure in a row, from 0.1 s to 5 s."""
        now = time.monotonic()
        child.failures = child.failures + 1 if now - child.started_at < _STEADY_SECONDS else 0
        child.start_at = now + min(0.1 * 2 ** min(child.failures, 6), 5)
        note(f"{child.name} {child.restart_reason or cause}, and is being restarted. Its log is {self.log_of(child)}.")
        child.process = child.restart_reason = None

    def _start(self, child: Child) -> None:
        child.started_at = time.monotonic()
        try:
            child.process = self._spawn(child)
        except OSError as error:
            self._schedule_restart(child, f"could not be started ({error})")
        else:
            self._write_record()

    def _spawn(self, child: Child) -> psutil.Popen:
        with open_log(self.log_of(child)) as log:
            return psutil.Popen(
                child.command(),
                env=child.environment,
                cwd="/",
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                # Ctrl-C then reaches the supervisor alone, which stops the children in order.
                process_group=0,
                preexec_fn=die_with_parent(child.abort_signal),
                **child.options,
            )

    def _write_record(self) -> None:
        """On a full disk the children run on unrecorded, until there is room."""
        record = {}
        for child in self.children:
            with suppress(psutil.Error):
                if process := child.process:
                    record[child.name] = {
                        "pid": process.pid,
                        "born": process.create_time(),
                        "abort": child.abort_signal,
                    }
        try:
            write_private(self._record, json.dumps(record, indent=2))
            self._is_record_stale = False
        except OSError:
            self._is_record_stale = True

    def _end_leftovers(self) -> None:
        """Ends the processes that this folder's last supervisor left, known by their id and their start time."""
        leftovers: list[psutil.Process] = []
        with suppress(OSError, ValueError):
            for entry in json.loads(self._record.read_text()).values():
                with suppress(psutil.Error):
                    process = psutil.Process(entry["pid"])
                    if abs(process.create_time() - entry["born"]) < 0.5 and process.pid != os.getpid():
                        leftovers += [process, *process.children(recursive=True)]
                        process.send_signal(entry["abort"])
        _wait_then_kill(leftovers, 3)


def _stop_if_due(child: Child, process: psutil.Process) -> None:
    with suppress(psutil.Error):
        if child.reason_to_restart and (reason := child.reason_to_restart(process)):
            child.restart_reason = reason
            process.send_signal(child.abort_signal)


def is_alive(process: psutil.Process) -> bool:
    try:
        if isinstance(process, psutil.Popen):
            return process.poll() is None
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _wait_then_kill(processes: Sequence[psutil.Process], seconds: float) -> None:
    """psutil.wait_procs will not do, since it waits on for a zombie that is not this process's child."""
    for timeout in (seconds, 2):
        deadline = time.monotonic() + timeout
        while any(map(is_alive, processes)) and time.monotonic() < deadline:
            time.sleep(0.02)
        for process in filter(is_alive, processes):
            with suppress(psutil.Error):
                process.kill()
