"""Whether a disk has room."""

from peakcall_runtime.check_results import CheckResult, ok, problem, warning
from peakcall_runtime.disks.room import FIX, Disk, say_state


def judge_disk(disk: Disk) -> CheckResult:
    if disk.state == "ok":
        return ok("disk", say_state(disk.name, disk.state))
    return warning("disk", str(disk), FIX) if disk.state == "low" else problem("disk", str(disk), FIX)
