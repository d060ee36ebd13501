"""A child's log file. Nothing here fails on a full disk, since a process matters more than its log."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

MAX_LOG_BYTES = 50 << 20


def open_log(path: Path) -> BinaryIO:
    """If the file cannot be made, the child's output is dropped until its next start."""
    try:
        return path.open("ab")
    except OSError:
        return open(os.devnull, "ab")


def rotate_if_large(path: Path, max_bytes: int = MAX_LOG_BYTES) -> None:
    """The child keeps its file open, and appends to it. So the file is copied to `.old` and emptied, and not moved."""
    with suppress(OSError):
        if path.stat().st_size > max_bytes:
            try:
                shutil.copyfile(path, path.with_suffix(".old"))
            finally:
                os.truncate(path, 0)


def last_lines(path: Path, count: int) -> list[str]:
    with suppress(OSError):
        return path.read_text(errors="replace").splitlines()[-count:]
    return []
