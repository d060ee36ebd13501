"""How much room a disk has, and what that means."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from peakcall_runtime.config.settings import SiteSettings

MIB, GIB = 1 << 20, 1 << 30
_LOG_FILE_BYTES = 16 * MIB
"""PostgreSQL makes each file of its log whole, at this size, and stops if it cannot."""

DiskName = Literal["database", "temporary_files", "data_folder"]
DiskState = Literal["ok", "low", "critical", "full"]
"""People are warned of a low disk. A critical one keeps its room for calls, so uploads wait. A full one has none."""

FIX = "Free some room, or enlarge the disk. peakcall then goes on by itself."
_HOLDS: dict[DiskName, str] = {
    "database": "the database",
    "temporary_files": "temporary files",
    "data_folder": "the data folder",
}


def disk_title(name: DiskName) -> str:
    return f"The disk of {_HOLDS[name]}"


def say_state(name: DiskName, state: DiskState) -> str:
    """A sentence that gives no path and no size, and so can be shown to anyone."""
    match state:
        case "ok":
            words = "has room"
        case "low":
            words = "is running short of room"
        case "critical":
            words = "is nearly full, so meter data waits, to keep room for events"
        case "full" if name == "temporary_files":
            words = "is full, so no file can be taken"
        case "full":
            words = "is full, so no event can be called and no notice leaves"
    return f"{disk_title(name)} {words}."


@dataclass(frozen=True)
class Room:
    folder: Path
    free_bytes: int
    total_bytes: int
    device: int = 0
    """Folders on one file system have the same device."""

    @classmethod
    def at(cls, folder: Path) -> "Room | None":
        """None if this process cannot see the folder. What the file system keeps for root is not counted as free."""
        try:
            usage, device = shutil.disk_usage(folder), folder.stat().st_dev
        except OSError:
            return None
        return cls(folder, usage.free, usage.total, device)

    def state(self, settings: SiteSettings, after_bytes: int = 0) -> DiskState:
        """By default a disk is short only if both its share and its bytes are low, since disks differ so much in size.

        `after_bytes` are about to be written, and must leave the reserve alone.
        """
        reserve, warning = min(0.05 * self.total_bytes, 2 * GIB), min(0.15 * self.total_bytes, 20 * GIB)
        if settings.disk_reserve_mib is not None:
            reserve = settings.disk_reserve_mib * MIB
        if settings.disk_warning_mib is not None:
            warning = settings.disk_warning_mib * MIB
        if self.free_bytes < _LOG_FILE_BYTES:
            return "full"
        if self.free_bytes - after_bytes < reserve:
            return "critical"
        return "low" if self.free_bytes < warning else "ok"

    def __str__(self) -> str:
        return f"{self.folder} has {_say_bytes(self.free_bytes)} free, of {_say_bytes(self.total_bytes)}."


def _say_bytes(count: int) -> str:
    return f"{count / GIB:,.1f} GiB" if count >= GIB else f"{count // MIB:,} MiB"


@dataclass(frozen=True)
class Disk:
    name: DiskName
    state: DiskState
    room: Room | None
    """None if only the database's refusals tell of the disk."""

    def __str__(self) -> str:
        sentence = say_state(self.name, self.state)
        return f"{sentence} {self.room}" if self.room else sentence
