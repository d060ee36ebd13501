"""The warning on the first page about a disk that runs short."""

from contextlib import suppress

from markupsafe import Markup

from peakcall_console.web import display
from peakcall_console.web.blocks import Notes
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_runtime.disks.room import FIX, DiskName, DiskState, say_state

_FRESH_SECONDS = 10
_WORST_FIRST: tuple[DiskState, ...] = ("full", "critical", "low")


async def disk_warning(visit: Visit) -> Notes | None:
    """Each service may have a disk of its own, so the worst that any reports is shown. A participant sees nothing."""
    if visit.participant:
        return None
    seen: set[tuple[DiskName, DiskState]] = set()
    with suppress(TimeoutError):
        reports = await visit.console.cache.get("readiness", _FRESH_SECONDS, visit.console.directory.readiness)
        seen = {disk for report in reports.values() for disk in report.get("disks", {}).items()}
    worst: dict[DiskName, DiskState] = {}
    for state in _WORST_FIRST:
        for name in sorted(name for name, each in seen if each == state):
            worst.setdefault(name, state)
    if not worst:
        return None
    if worst.get("temporary_files") == worst.get("database"):
        # They are most likely one disk.
        del worst["temporary_files"]
    link = display.link("See how much is left", "/checkup") if visit.may(routes.RUN_CHECKS_IN_REGISTRY) else ""
    line = Markup("{} {} {}").format(" ".join(say_state(name, state) for name, state in worst.items()), FIX, link)
    return Notes("warn" if set(worst.values()) == {"low"} else "bad", [line])
