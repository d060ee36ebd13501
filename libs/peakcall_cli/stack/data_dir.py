"""The folder that holds a stack's database, secrets and logs."""

import fcntl
import json
import os
import secrets
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from peakcall_core.findings import InputError

_FORMAT = 1


@dataclass(frozen=True)
class StackIdentity:
    """The contents of stack.json: what a restarted stack must keep in order to be the same stack."""

    format: int
    sandbox: bool
    clock_offset_seconds: float
    secret: str
    database_password: str


def write_private(path: Path, text: str) -> None:
    """Writes the file whole or not at all, and readable by its owner alone."""
    draft = path.with_name(f".{path.name}.new")
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


class DataDir:
    def __init__(self, path: Path) -> None:
        """Takes the folder for this process, until the process ends."""
        self.path = path.resolve()
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"--data-dir: {path} is a file, and not a folder.")
        self.logs = self.path / "logs"
        self.logs.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._lock = (self.path / "lock").open("w")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another `peakcall up` is using {path}. Stop it, or give another --data-dir.") from None

    def identity(self, sandbox: bool, clock: datetime | None) -> StackIdentity:
        """Reads or makes stack.json. On a restart, `clock` can only move a sandbox's time forward."""
        file = self.path / "stack.json"
        offset = (clock - datetime.now(UTC)).total_seconds() if clock else None
        if not file.exists():
            identity = StackIdentity(
                _FORMAT, sandbox, offset or 0, secrets.token_urlsafe(32), secrets.token_urlsafe(32)
            )
        else:
            try:
                identity = StackIdentity(**json.loads(file.read_text()))
            except (ValueError, TypeError):
                raise InputError(f"{file} is damaged, or from a newer peakcall. Restore it from a backup.") from None
            if identity.sandbox != sandbox:
                holds, advice = ("a sandbox", "Add") if identity.sandbox else ("a live system", "Leave out")
                raise InputError(f"{self.path} holds {holds}. {advice} --sandbox, or give another --data-dir.")
            if offset is not None and offset > identity.clock_offset_seconds:
                identity = replace(identity, clock_offset_seconds=offset)
        write_private(file, json.dumps(asdict(identity), indent=2))
        return identity

    def admin_token(self) -> str:
        file = self.path / "admin.token"
        if not file.exists():
            write_private(file, f"pc_{secrets.token_urlsafe(32)}\n")
        token = file.read_text(errors="replace").strip()
        if len(token) < 32 or not token.isascii():
            raise InputError(f"{file} holds no token. Delete it, and a new one is made.")
        return token
