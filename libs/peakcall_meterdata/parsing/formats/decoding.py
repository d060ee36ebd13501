"""From a file's bytes to UTF-8 text with Unix line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from peakcall_core.findings import Finding, InputError
from peakcall_meterdata.errors import MeterFileError

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PROBE_BYTES = 4096
_NOT_ASCII = bytes(range(128, 256))


class Decoder:
    def __init__(self, stated: str | None = None) -> None:
        self._stated, self._lines = stated, 0
        self.encoding = "utf-8"
        self.warnings: list[Finding] = []

    def decode(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Convert chunks to UTF-8. They stay bytes, so that text that is already UTF-8 is never copied."""
        chunks = iter(chunks)
        first = next(chunks, b"")
        if wide := _wide_encoding(first):
            self.encoding = wide
            chunks = self._transcoded(chain([first], chunks))
        else:
            chunks = chain([first.removeprefix(codecs.BOM_UTF8)], chunks)
        carried = b""
        for chunk in chunks:
            # A character or a line end can lie across two chunks.
            chunk = carried + chunk
            cut = len(chunk[-64:].rstrip(_NOT_ASCII + b"\r")) + max(len(chunk) - 64, 0)
            if chunk[cut - 1 : cut] >= b"\x80":
                cut = next((at for at in range(cut, len(chunk)) if chunk[at] >= 0xC0), cut)
            carried = chunk[cut:]
            yield self._normalized(chunk[:cut] if carried else chunk, is_utf8=bool(wide))
        yield self._normalized(carried, is_utf8=bool(wide))

    def _transcoded(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        try:
            yield from (text.encode() for text in codecs.iterdecode(chunks, self.encoding))
        except UnicodeError:
            raise _not_text(f"it is not valid {self.encoding}") from None

    def _normalized(self, data: bytes, *, is_utf8: bool) -> bytes:
        if b"\0" in data:
            raise _not_text("it holds binary data")
        position = None if is_utf8 else _first_not_utf8(data)
        if position is not None and self.encoding == "utf-8":
            self.encoding = self._stated or self._assume_western(data, position)
        if position is not None:
            try:
                data = data.decode(self.encoding).encode()
            except UnicodeError:
                raise _not_text(f"it is not valid {self.encoding}") from None
        if b"\r" in data:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        self._lines += count_lines(data)
        return data

    def _assume_western(self, data: bytes, position: int) -> str:
        """Assume Windows-1252 for lone accents. Runs of them are another alphabet, or UTF-8 with a bad byte."""
        if re.search(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]", data):
            line = self._lines + data.count(b"\n", 0, position) + 1
            cause = f"line {line} is not UTF-8, and the file's encoding cannot be told."
            advice = "Save it as UTF-8, or name the encoding in the encoding option."
            raise InputError(f"{cause} {advice}", "encoding_unknown")
        self.warnings = [Finding("encoding_assumed", "The file is not UTF-8, and was read as Windows-1252.")]
        return "cp1252"


def to_utf8(data: bytes, stated: str | None = None) -> tuple[bytes, list[Finding]]:
    decoder = Decoder(stated)
    return b"".join(decoder.decode([data])), decoder.warnings


def count_lines(data: bytes) -> int:
    """Count the line ends. On large data, NumPy is several times as fast as `bytes.count`."""
    if len(data) < 1 << 20:
        return data.count(b"\n")
    import numpy as np

    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _not_text(cause: str) -> InputError:
    return MeterFileError("not_text", f"this is not a text file: {cause}. Save it as UTF-8 text.")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a byte-order mark shows in mostly ASCII text, where every other byte is zero.
    probe = data[:_PROBE_BYTES]
    for encoding, high_bytes in (("utf-16-le", probe[1::2]), ("utf-16-be", probe[::2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes):
            return encoding
    return None


def _first_not_utf8(data: bytes) -> int | None:
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        return error.start
    return None
