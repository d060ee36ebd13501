"""Open gzip and zip files, a piece at a time, down to the files that they hold."""

import errno
import gzip
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO

from peakcall_meterdata import limits
from peakcall_meterdata.errors import MeterFileError

_FIRST_BYTES, _PIECE_BYTES = 1 << 18, 1 << 23
_DIRECTORY_BYTES = 8 << 20
_DAMAGE_ERRORS = (zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, struct.error)
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as .xlsx or CSV, with none",
    b"%PDF-": "a PDF file. Ask for its table as CSV or xlsx, or for readings as Green Button",
    b"7z\xbc\xaf": "a 7-Zip archive. Use zip or gzip",
    b"Rar!\x1a": "a RAR archive. Use zip or gzip",
}
# A download may hold files with these endings beside its data.
_NOT_DATA = {
    ".pdf",
    ".xsl",
    ".xslt",
    ".xsd",
    ".css",
    ".htm",
    ".html",
    ".md",
    ".png",
    ".jpg",
    ".doc",
    ".docx",
    ".ini",
    ".db",
}


@dataclass(frozen=True)
class ArchiveMember:
    """One file to read: its bytes in `pieces`, or a `workbook`. A member with neither is plainly not data."""

    path: str
    """The path within the archives. It is empty for a file that is in none."""
    pieces: Iterator[bytes] | None = None
    workbook: IO[bytes] | None = None


class Unpacker:
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, size = stream, stream.seek(0, 2)
        if size > limits.FILE_BYTES:
            raise limits.too_large(f"the file is larger than {limits.FILE_BYTES >> 30} GiB")
        self._most_bytes = min(max(size * limits.PACKING_RATIO, limits.ANY_RATIO_BYTES), limits.UNPACKED_BYTES)
        self._unpacked = self._files = 0

    def members(self) -> Iterator[ArchiveMember]:
        self._stream.seek(0)
        return self._open("", self._stream, 0)

    def _open(self, path: str, stream: IO[bytes], depth: int) -> Iterator[ArchiveMember]:
        with _refusing_damage(path):
            head = stream.read(8)
            stream.seek(0)
        for mark, kind in _OTHER_KINDS.items():
            if head.startswith(mark):
                raise MeterFileError("unknown_format", f"this is {kind}.", part=path)
        if not head.startswith((b"\x1f\x8b", b"PK\3\4", b"PK\5\6")):
            yield ArchiveMember(path, self._pieces(path, stream))
        elif depth > limits.NESTED_ARCHIVES:
            raise limits.too_large(f"archives are nested more than {limits.NESTED_ARCHIVES} deep")
        elif head.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=stream, mode="rb") as inner:
                yield from self._open(path, inner, depth + 1)  # type: ignore[arg-type]
        elif depth == 0:
            yield from self._unzip(path, stream, depth)
        else:
            # A zip file is read from its end, and seeking in a packed stream unpacks it again each time.
            with tempfile.TemporaryFile() as copy:
                copy.writelines(self._pieces(path, stream))
                yield from self._unzip(path, copy, depth)

    def _unzip(self, path: str, stream: IO[bytes], depth: int) -> Iterator[ArchiveMember]:
        _check_directory(stream)
        with _refusing_damage(path):
            archive = zipfile.ZipFile(stream)
        entries = [member for member in archive.infolist() if member.filename and not member.is_dir()]
        self._files += len(entries)
        if self._files > limits.ARCHIVE_FILES:
            raise limits.too_large(f"the archive holds more than {limits.ARCHIVE_FILES:,} files")
        self._check_size(self._unpacked + sum(member.file_size for member in entries))
        names = {member.filename for member in entries}
        if {"mimetype", "content.xml"} <= names or "xl/workbook.bin" in names:
            raise MeterFileError("unknown_format", "this workbook is not .xlsx. Save it as .xlsx or CSV.", part=path)
        for entry in entries:
            if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                cause = "the zip file has a password, or is not packed by Deflate. Zip it again, the usual way."
                raise MeterFileError("unknown_format", cause, part=path)
        if "[Content_Types].xml" in names:
            self._unpacked += sum(member.file_size for member in entries)
            yield ArchiveMember(path, workbook=stream)
            return
        for entry in sorted(entries, key=lambda member: member.filename):
            name = PurePosixPath("".join(filter(str.isprintable, entry.filename.replace("\\", "/")))[-200:])
            inner_path = f"{path}/{name}" if path else str(name)
            if name.name.startswith((".", "~$")) or "__MACOSX" in name.parts:
                continue
            if name.suffix.lower() in _NOT_DATA:
                yield ArchiveMember(inner_path)
                continue
            with _refusing_damage(inner_path):
                inner = archive.open(entry)
            with inner:
                yield from self._open(inner_path, inner, depth + 1)

    def _pieces(self, path: str, stream: IO[bytes]) -> Iterator[bytes]:
        size = _FIRST_BYTES
        while True:
            with _refusing_damage(path):
                piece = stream.read(size)
            if not piece:
                return
            self._unpacked += len(piece)
            self._check_size(self._unpacked)
            size = _PIECE_BYTES
            yield piece

    def _check_size(self, size: int) -> None:
        if size > self._most_bytes:
            most = f"{limits.PACKING_RATIO} times its size or {limits.UNPACKED_BYTES >> 30} GiB"
            raise limits.too_large(f"the file unpacks to more than {most}")


def _check_directory(stream: IO[bytes]) -> None:
    """Refuse a huge list of files, which zipfile would read into memory before it could be counted."""
    stream.seek(max(stream.seek(0, 2) - (1 << 17), 0))
    tail = stream.read()
    for mark, field in ((b"PK\6\6", slice(40, 48)), (b"PK\5\6", slice(12, 16))):
        at = tail.rfind(mark)
        if at >= 0 and (mark == b"PK\5\6" or tail[at + 56 : at + 60] == b"PK\6\7"):
            if int.from_bytes(tail[at:][field], "little") > _DIRECTORY_BYTES:
                raise limits.too_large(f"the archive holds more than {limits.ARCHIVE_FILES:,} files")
            return


@contextmanager
def _refusing_damage(path: str) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE_ERRORS, NotImplementedError, ValueError, OverflowError, OSError) as error:
        # A seek to an impossible place is the file's fault. Any other error of the system is not.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        cause = f"the archive is damaged or cut short ({str(error)[:100]})."
        raise MeterFileError("damaged_file", cause, part=path) from None
