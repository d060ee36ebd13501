"""Run `peakcall up` from another program: the demo, a test or a benchmark."""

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

from peakcall_cli.client import Client, read_token, wait_until
from peakcall_cli.stack import READY
from peakcall_cli.stack.supervisor import die_with_parent
from peakcall_core.findings import InputError


def plain_environment(**settings: object) -> dict[str, str]:
    """This process's, with these as its only settings for peakcall."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PEAKCALL_")}
    return kept | {f"PEAKCALL_{name}": str(value) for name, value in settings.items()}


class LaunchedStack:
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
        """Returns once it has announced that it is ready. A second start uses the first one's ports."""
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "url").unlink(missing_ok=True)
        command = ["up", "--data-dir", str(self.folder), "--port", str(self._port), *self._options]
        with self._log.open("ab") as log:
            earlier = log.tell()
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
            wait_until("the system to start", lambda: self._is_ready(http, earlier), 180)
        self._port = int(self.public_url.rpartition(":")[2])
        scheme = "https" if self._environment.get("PEAKCALL_VTN_CERTIFICATE") else "http"
        self.vtn_origin = f"{scheme}:{self.public_url.partition(':')[2].rpartition(':')[0]}:{self._port + 1}"
        self.vtn_url = f"{self.vtn_origin}/OpenADR2/Simple/2.0b"
        self.token = read_token(self.folder / "admin.token")

    def stop(self) -> None:
        if hasattr(self, "process") and self.process.poll() is None:
            self.process.terminate()
            self.process.wait(60)

    def client(self, token: str | None = None) -> Client:
        return Client(self.url, token or self.token)

    def child(self, name: str) -> psutil.Process:
        """A service, `postgres` or `broker`, as it runs now."""
        return psutil.Process(json.loads((self.folder / "processes.json").read_text())[name]["pid"])

    def _is_ready(self, http: httpx.Client, earlier: int) -> bool:
        """The log's first `earlier` bytes are from other starts."""
        ended = self.process.poll() is not None
        said = self._log.read_bytes()[earlier:].decode(errors="replace")
        if ended:
            raise InputError("\n".join(line.removeprefix("peakcall: ") for line in said.splitlines()[-8:]))
        if READY not in said:
            return False
        with suppress(OSError, httpx.HTTPError):
            self.public_url = (self.folder / "url").read_text().strip()
            # The same, unless the front door has TLS.
            self.url = (self.folder / "local-url").read_text().strip()
            return http.get(f"{self.url}/readyz").is_success
        return False
