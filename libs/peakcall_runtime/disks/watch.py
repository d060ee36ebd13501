"""What one process knows of its disks.

SQL cannot ask for a disk's free room. The database's disk is therefore measured only where this process can see it.
Elsewhere it is known to be full from the server's first refusal, until a trial write succeeds.
"""

import errno
import os
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from ipaddress import ip_address
from pathlib import Path
from uuid import uuid4

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from peakcall_runtime.config.settings import SiteSettings
from peakcall_runtime.db.failures import is_database_disk_full, is_outage
from peakcall_runtime.disks.room import Disk, DiskName, Room, disk_title
from peakcall_runtime.observability.logs import log

# pg_settings leaves out a setting that the database's user may not read.
_PLACE = sa.text("SELECT setting, host(inet_server_addr()) FROM pg_catalog.pg_settings WHERE name = 'data_directory'")
# The table takes about 1 MiB. It is not logged, so that the trial cannot be what makes the server stop.
_TRIAL = "CREATE UNLOGGED TABLE disk_trial_{} AS SELECT repeat('x', 1000) FROM generate_series(1, 1000)"


class NoRoomError(OSError):
    """Work that can wait would take the room that is kept for events. A file reader lets an OSError pass."""

    def __init__(self, disk: Disk) -> None:
        super().__init__(errno.ENOSPC, f"{disk_title(disk.name)} has no room to spare")
        self.disk = disk


class DiskWatch:
    def __init__(self, settings: Callable[[], SiteSettings]) -> None:
        self._settings = settings
        self._server_folder: Path | None = None
        self._has_asked_server = False
        self._was_refused = False
        self._logged_states: dict[DiskName, str] = {}

    def disks(self, after_bytes: int = 0) -> list[Disk]:
        """The disks that something is known of, the database's first. This asks no server, and any thread may."""
        settings, disks = self._settings(), []
        folder = settings.database_dir or self._server_folder
        room = Room.at(folder) if folder else None
        if self._was_refused:
            disks.append(Disk("database", "full", room))
        elif room:
            disks.append(Disk("database", room.state(settings, after_bytes), room))
        if room := Room.at(_temporary_folder()):
            disks.append(Disk("temporary_files", room.state(settings, after_bytes), room))
        return disks

    def is_database_full(self) -> bool:
        return any(disk.name == "database" and disk.state == "full" for disk in self.disks())

    def require_room(self, size_bytes: int = 0) -> None:
        """Call this before, and during, work that writes much and can wait."""
        for disk in self.disks(size_bytes):
            if disk.state in ("critical", "full"):
                raise NoRoomError(disk)

    @asynccontextmanager
    async def noting_refusals(self) -> AsyncIterator[None]:
        try:
            yield
        except Exception as error:
            self._was_refused |= is_database_disk_full(error)
            raise

    async def refresh(self, engine: AsyncEngine) -> None:
        """Learns once where the server keeps its files, and after a refusal, whether it has room again."""
        try:
            if self._was_refused or not self._has_asked_server:
                async with engine.connect() as connection:
                    await self._ask_server(connection)
        except Exception as error:
            if not is_outage(error):
                raise
        for disk in self.disks():
            if disk.state != self._logged_states.get(disk.name, "ok"):
                self._logged_states[disk.name] = disk.state
                log.warning("room on a disk", disk=disk.name, state=disk.state, detail=str(disk))

    async def _ask_server(self, connection: AsyncConnection) -> None:
        if not self._has_asked_server:
            for folder, host in await connection.execute(_PLACE):
                if host is None or ip_address(host).is_loopback:
                    self._server_folder = Path(folder)
            self._has_asked_server = True
        if self._was_refused:
            await connection.execute(sa.text(_TRIAL.format(uuid4().hex)))
            await connection.rollback()
            self._was_refused = False


def _temporary_folder() -> Path:
    try:
        return Path(tempfile.gettempdir())
    except FileNotFoundError:
        # Python looks for a folder that it can write to, and finds none if they all share a full disk.
        return Path(os.environ.get("TMPDIR") or "/tmp")
