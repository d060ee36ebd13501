"""Each file as it came, compressed, in parts."""

import asyncio
import errno
import hashlib
import io
from bisect import bisect_right
from collections.abc import AsyncIterator
from dataclasses import asdict, dataclass
from itertools import count
from typing import IO, Any, Literal

import sqlalchemy as sa
import zstandard

from peakcall_ingest.tables import originals, uploads
from peakcall_meterdata.options import ReadOptions
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import id_taken
from peakcall_runtime.web.creates import new_id

_PART_BYTES = 8 << 20


@dataclass(frozen=True)
class Arrival:
    via: Literal["file", "json", "topic"]
    sender: str
    sent_by: str
    participant: str | None
    options: ReadOptions
    filename: str = ""
    weather: bool = False
    id: str | None = None


class Packer:
    """Takes a file piece by piece, and has its digest and its parts ready when the last has come."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool, self._digest, self._compressor = spool, hashlib.sha256(), zstandard.ZstdCompressor(1)
        self._sizes: list[int] = []
        self.bytes = 0

    def add(self, piece: bytes) -> None:
        for start in range(0, len(piece), _PART_BYTES):
            self._digest.update(part := memoryview(piece)[start : start + _PART_BYTES])
            self._sizes.append(self._spool.write(self._compressor.compress(part)))
        self.bytes += len(piece)

    def fingerprint(self, arrival: Arrival) -> str:
        digest = self._digest.copy()
        digest.update(repr((arrival.options, arrival.weather, arrival.sender)).encode())
        return digest.hexdigest()

    async def parts(self) -> AsyncIterator[bytes]:
        self._spool.seek(0)
        for size in self._sizes:
            yield await asyncio.to_thread(self._spool.read, size)


async def keep_original(tx: Transaction, arrival: Arrival, packer: Packer) -> tuple[str, bool]:
    """Returns the upload's id, and whether it is new."""
    fingerprint = packer.fingerprint(arrival)
    await tx.lock(f"upload/{arrival.id or fingerprint}")
    same = (uploads.c.fingerprint == fingerprint) & (uploads.c.status != "rejected")
    if earlier := await tx.legacy.first(uploads.select().where(uploads.c.id == arrival.id if arrival.id else same)):
        if earlier.fingerprint != fingerprint:
            raise id_taken("upload", earlier.id)
        return earlier.id, False
    values = asdict(arrival) | {"id": (upload_id := arrival.id or new_id()), "fingerprint": fingerprint}
    await tx.execute(uploads.insert().values(**values, bytes=packer.bytes, received_at=tx.now))
    numbers = count()
    async for content in packer.parts():
        await tx.execute(originals.insert().values(upload_id=upload_id, part=next(numbers), content=content))
    tx.wakes_jobs, tx.subject = True, upload_id
    return upload_id, True


async def stored_part(tx: Transaction, upload_id: str, part: int) -> bytes | None:
    content: bytes | None = await tx.legacy.value(
        sa.select(originals.c.content).filter_by(upload_id=upload_id, part=part)
    )
    return content


class Original(io.RawIOBase):
    """A stored file to read and seek in. Its parts stay compressed, in `spool`, until they are read."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool, self._position = spool, 0
        self._starts, self._stored_starts = [0], [0]
        self._open: tuple[int, bytes] = -1, b""

    async def fetch(self, tx: Transaction, upload_id: str) -> None:
        while content := await stored_part(tx, upload_id, len(self._starts) - 1):
            self._stored_starts.append(self._stored_starts[-1] + await asyncio.to_thread(self._spool.write, content))
            self._starts.append(self._starts[-1] + zstandard.frame_content_size(content))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        if (position := offset + (0, self._position, self._starts[-1])[whence]) < 0:
            raise OSError(errno.EINVAL, "before the start of the file")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._starts[-1]:
            return 0
        if (part := bisect_right(self._starts, self._position) - 1) != self._open[0]:
            self._spool.seek(first := self._stored_starts[part])
            self._open = part, zstandard.decompress(self._spool.read(self._stored_starts[part + 1] - first))
        piece = memoryview(self._open[1])[self._position - self._starts[part] :][: len(buffer)]
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)
