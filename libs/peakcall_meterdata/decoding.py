"""From a file's bytes to UTF-8 text with Unix line ends."""

import codecs
import gzip
import io
import re
import zlib

from peakcall_meterdata.findings import Finding, InputError

MAX_UNPACKED_BYTES = 1 << 30

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PROBE_BYTES = 4096


def gunzip(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            unpacked = stream.read(MAX_UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged or cut short ({error}).", "damaged_file") from error
    if len(unpacked) > MAX_UNPACKED_BYTES:
        raise InputError("the file unpacks to more than 1 GiB. Split it.", "too_large")
    return unpacked


def to_utf8(data: bytes, stated: str | None = None) -> tuple[bytes, list[Finding]]:
    """Bytes in and out, so that a large file that is already UTF-8 is never copied."""
    warnings = []
    encoding = _wide_encoding(data)
    if encoding is None and (position := _first_not_utf8(data)) is not None:
        encoding = stated or _western(data, position)
        if not stated:
            warnings.append(Finding("encoding_assumed", "The file is not UTF-8, and was read as Windows-1252."))
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise _not_text(f"it is not valid {encoding}") from error
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\0" in data:
        raise _not_text("it holds binary data")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, warnings


def _not_text(cause: str) -> InputError:
    return InputError(f"this is not a text file: {cause}. Save it as UTF-8 text.", "not_text")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: in mostly ASCII text, every other byte is zero.
    probe = data[:_PROBE_BYTES]
    for encoding, high_bytes in (("utf-16-le", probe[1::2]), ("utf-16-be", probe[::2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes):
            return encoding
    return None


def _first_not_utf8(data: bytes) -> int | None:
    try:
        data.isascii() or data.decode()
    except UnicodeDecodeError as error:
        return error.start
    return None


def _western(data: bytes, position: int) -> str:
    """Western text has accents here and there. Runs of them are another alphabet, or UTF-8 with a bad byte."""
    if b"\0" not in data and re.search(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]", data):
        line = data.count(b"\n", 0, position) + 1
        cause = f"line {line} is not UTF-8, and the file's encoding cannot be told."
        raise InputError(f"{cause} Save it as UTF-8, or name the encoding in the encoding option.", "encoding_unknown")
    return "cp1252"
