"""Runs `peakcall up` from another program: the demo, a test or a benchmark."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

import httpx
import psutil
from yarl import URL

from peakcall_cli.client import Client, read_token, wait_until
from peakcall_cli.stack import READY_MESSAGE
from peakcall_cli.stack.supervisor import die_with_parent
from peakcall_core.findings import InputError


def plain_environment(**settings: object) -> dict[str, str]:
    """Returns this process's environment, with `settings` in place of all its PEAKCALL_* variables."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PEAKCALL_")}
    return kept | {f"PEAKCALL_{name}": str(value) for name, value in settings.items()}


class LaunchedStack:
    """A `peakcall up` process, which runs for the length of a `with` block."""

    def __init__(self, folder: Path, options: Sequence[str], environment: Mapping[str, str], port: int = 0) -> None:
        self.folder = folder
        self._options, self._environment, self._port = options, environment, port
        self._log = folder / "up.log"

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Returns once the stack has announced that it is ready. A second start uses the first one's ports."""
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "url").unlink(missing_ok=True)
        command = ["up", "--data-dir", str(self.folder), "--port", str(self._port), *self._options]
        with self._log.open("ab") as log:
            log_start = log.tell()
            self.process = psutil.Popen(
                [sys.executable, "-m", "peakcall_cli", *command],
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,
                preexec_fn=die_with_parent(signal.SIGTERM),
            )
        with httpx.Client(timeout=3, trust_env=False) as http:
            wait_until("the system to start", lambda: self._is_ready(http, log_start), 180)
        front_door = URL(self.public_url)
        assert front_door.port
        self._port = front_door.port
        scheme = "https" if self._environment.get("PEAKCALL_VTN_CERTIFICATE") else "http"
        self.vtn_origin = f"{scheme}://{front_door.host_subcomponent}:{self._port + 1}"
        self.vtn_url = f"{self.vtn_origin}/OpenADR2/Simple/2.0b"
        self.token = read_token(self.folder / "admin.token")

    def stop(self) -> None:
        if hasattr(self, "process") and self.process.poll() is None:
            self.process.terminate()
            self.process.wait(60)

    def client(self, token: str | None = None) -> Client:
        return Client(self.url, token or self.token)

    def child(self, name: str) -> psutil.Process:
        """Returns the current process of a service, of `postgres` or of `broker`."""
        return psutil.Process(json.loads((self.folder / "processes.json").read_text())[name]["pid"])

    def _is_ready(self, http: httpx.Client, log_start: int) -> bool:
        """The log's first `log_start` bytes are from earlier starts."""
        ended = self.process.poll() is not None
        output = self._log.read_bytes()[log_start:].decode(errors="replace")
        if ended:
            raise InputError("\n".join(line.removeprefix("peakcall: ") for line in output.splitlines()[-8:]))
        if READY_MESSAGE not in output:
            return False
        with suppress(OSError, httpx.HTTPError):
            self.public_url = (self.folder / "url").read_text().strip()
            # The local URL is the public one, unless the front door has TLS.
            self.url = (self.folder / "local-url").read_text().strip()
            return http.get(f"{self.url}/readyz").is_success
        return False
