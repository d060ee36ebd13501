"""Keep each file as it came, compressed and in parts, and read it back."""

import asyncio
import errno
import hashlib
import io
import tempfile
from bisect import bisect_right
from collections.abc import AsyncIterator
from dataclasses import asdict, dataclass
from typing import IO, Any

import sqlalchemy as sa
import zstandard

from peakcall_ingest.store.progress import begin_work
from peakcall_ingest.tables.uploads import OriginalPartRow, UploadChannel, UploadRow
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.reader import FileReader
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.disks.watch import DiskWatch, NoRoomError
from peakcall_runtime.problems import id_taken
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.creates import new_id

_PART_BYTES = 8 << 20


@dataclass(frozen=True, kw_only=True)
class IncomingUpload:
    """Everything about an upload but its content."""

    id: str | None
    via: UploadChannel
    sender: str
    sent_by: str
    participant: str | None
    options: ReadOptions
    filename: str
    weather: bool = False


class OriginalWriter:
    """Takes a file piece by piece, so that its digest and its compressed parts are ready when the last piece comes."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool, self._digest, self._compressor = spool, hashlib.sha256(), zstandard.ZstdCompressor(1)
        self._compressed_sizes: list[int] = []
        self.size_bytes = 0

    def add(self, piece: bytes) -> None:
        for start in range(0, len(piece), _PART_BYTES):
            part = memoryview(piece)[start : start + _PART_BYTES]
            self._digest.update(part)
            self._compressed_sizes.append(self._spool.write(self._compressor.compress(part)))
        self.size_bytes += len(piece)

    def fingerprint(self, incoming: IncomingUpload) -> str:
        digest = self._digest.copy()
        digest.update(repr((incoming.options, incoming.weather, incoming.sender)).encode())
        return digest.hexdigest()

    async def numbered_parts(self) -> AsyncIterator[tuple[int, bytes]]:
        self._spool.seek(0)
        for number, size in enumerate(self._compressed_sizes):
            yield number, await asyncio.to_thread(self._spool.read, size)


async def keep_original(tx: Transaction, incoming: IncomingUpload, original: OriginalWriter) -> tuple[str, bool]:
    """Store the upload for the job to process, unless it came before. Return its id, and whether it is new."""
    fingerprint = original.fingerprint(incoming)
    await tx.lock(Lock.UPLOAD, incoming.id or fingerprint)
    if incoming.id:
        is_same_upload = UploadRow.id == incoming.id
    else:
        is_same_upload = (UploadRow.fingerprint == fingerprint) & (UploadRow.status != "rejected")
        is_same_upload &= ~UploadRow.is_withdrawn
    if earlier := await tx.first(sa.select(UploadRow).where(is_same_upload)):
        if earlier.fingerprint != fingerprint:
            raise id_taken("upload", earlier.id)
        return earlier.id, False
    upload = await tx.insert(
        UploadRow(
            id=incoming.id or new_id(),
            participant=incoming.participant,
            sender=incoming.sender,
            sent_by=incoming.sent_by,
            via=incoming.via,
            filename=incoming.filename,
            bytes=original.size_bytes,
            fingerprint=fingerprint,
            options=asdict(incoming.options),
            weather=incoming.weather,
            received_at=tx.now,
        )
    )
    async for number, content in original.numbered_parts():
        # `insert` would have the database send each large part back.
        await tx.insert_all(OriginalPartRow, [OriginalPartRow(upload_id=upload.id, part=number, content=content)])
    await begin_work(tx, upload.id, upload.participant)
    tx.subject = upload.id
    return upload.id, True


async def stored_part(tx: Transaction, upload_id: str, number: int) -> bytes | None:
    """Return the compressed part, or None after the last one. Parts count from 0."""
    is_part = (OriginalPartRow.upload_id == upload_id) & (OriginalPartRow.part == number)
    return await tx.first(sa.select(OriginalPartRow.content).where(is_part))


class OriginalReader(io.RawIOBase):
    """A stored file to read and seek in, after `fetch`. Its parts stay compressed in `spool` until they are read.

    Whoever reads the file spills its readings to disk, so each part is given only while `disks` have room to spare.
    """

    def __init__(self, spool: IO[bytes], disks: DiskWatch) -> None:
        self._spool, self._disks, self._position = spool, disks, 0
        # Each list has the offset of every part, and then the whole length.
        self._file_offsets, self._spool_offsets = [0], [0]
        self._open_part, self._open_content = -1, b""
        self.lack_of_room: NoRoomError | None = None

    async def fetch(self, tx: Transaction, upload_id: str) -> None:
        while content := await stored_part(tx, upload_id, len(self._file_offsets) - 1):
            self._disks.require_room(len(content))
            self._spool_offsets.append(self._spool_offsets[-1] + await asyncio.to_thread(self._spool.write, content))
            self._file_offsets.append(self._file_offsets[-1] + zstandard.frame_content_size(content))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._file_offsets[-1]}[whence]
        if origin + offset < 0:
            raise OSError(errno.EINVAL, "before the start of the file")
        self._position = origin + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._file_offsets[-1]:
            return 0
        part = bisect_right(self._file_offsets, self._position) - 1
        if part != self._open_part:
            try:
                self._disks.require_room()
            except NoRoomError as error:
                self.lack_of_room = error
                raise
            start, end = self._spool_offsets[part : part + 2]
            self._spool.seek(start)
            self._open_part, self._open_content = part, zstandard.decompress(self._spool.read(end - start))
        piece = memoryview(self._open_content)[self._position - self._file_offsets[part] :][: len(buffer)]
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)


async def scan_original(runtime: Runtime, upload: UploadRow) -> FileReader:
    """Make the first pass over a stored file. The caller closes the reader."""
    with tempfile.TemporaryFile() as compressed:
        original = OriginalReader(compressed, runtime.disks)
        async with runtime.background() as tx:
            await original.fetch(tx, upload.id)
        file, options = io.BufferedReader(original), ReadOptions(**upload.options)
        try:
            return await asyncio.to_thread(FileReader, file, options, upload.filename, weather=upload.weather)
        finally:
            # zipfile takes a read that failed for a damaged archive, which would reject a sound file.
            if original.lack_of_room:
                raise original.lack_of_room
