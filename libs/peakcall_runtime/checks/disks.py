"""Whether a disk has room."""

import shutil
from pathlib import Path

from peakcall_runtime.check_results import CheckResult, ok, problem, warning

GIB = 1 << 30


def check_disk(folder: Path, holds: str) -> CheckResult:
    usage = shutil.disk_usage(folder)
    return judge_room(usage.free, usage.total, f"The disk of {holds} ({folder})")


def judge_room(free_bytes: int, total_bytes: int, disk: str) -> CheckResult:
    """A disk is short of room only if both its share and its bytes are low, since disks differ so much in size."""
    message = f"{disk} has {free_bytes / GIB:,.1f} GiB free, of {total_bytes / GIB:,.1f}."
    fix = "Free some room, or enlarge the disk. On a full disk, events cannot be called and files cannot be taken."
    if free_bytes < min(0.05 * total_bytes, 2 * GIB):
        return problem("disk", message, fix)
    if free_bytes < min(0.15 * total_bytes, 20 * GIB):
        return warning("disk", message, fix)
    return ok("disk", f"{disk} has room.")
