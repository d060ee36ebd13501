"""Tells whoever watches `peakcall up` when the room on the data folder's disk changes."""

import time
from pathlib import Path

from peakcall_cli.terminal import note
from peakcall_runtime.config.settings import SiteSettings
from peakcall_runtime.disks.room import FIX, Disk, DiskState, Room

_LOOK_SECONDS = 2


class DiskNotes:
    def __init__(self, folder: Path, settings: SiteSettings) -> None:
        self._folder, self._settings = folder, settings
        self._look_at = 0.0
        self.state: DiskState = "ok"

    def look(self) -> None:
        """Call it often."""
        if time.monotonic() < self._look_at or (room := Room.at(self._folder)) is None:
            return
        self._look_at = time.monotonic() + _LOOK_SECONDS
        disk = Disk("data_folder", room.state(self._settings), room)
        if disk.state != self.state:
            note(str(disk) if disk.state == "ok" else f"{disk} {FIX}")
        self.state = disk.state
