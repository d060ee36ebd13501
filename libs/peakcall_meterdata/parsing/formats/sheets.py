"""What every format gives: sheets of rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.parsing.values.cells import Cells, Record


class RowChunk(Protocol):
    """Some consecutive rows."""

    @property
    def row_count(self) -> int: ...

    def records(self) -> list[Record]:
        """Without the empty ones."""

    def cells(self, width: int, texts: list[int], numbers: list[int], *, as_floats: bool) -> Cells | None:
        """The same rows by a faster way, if there is one and they are all plain."""


@dataclass(frozen=True)
class RecordChunk:
    rows: list[Record]

    @property
    def row_count(self) -> int:
        return len(self.rows)

    def records(self) -> list[Record]:
        return self.rows

    def cells(self, width: int, texts: list[int], numbers: list[int], *, as_floats: bool) -> None:
        return None


@dataclass(frozen=True)
class Sheet:
    format: str
    pieces: Iterator[RowChunk]
    name: str = ""
    separator: str | None = None

    def records(self) -> Iterator[Record]:
        return (record for piece in self.pieces for record in piece.records())


def extra_cells_error(separator: str, line: int) -> MeterFileError:
    cause = f"the row has more cells than the header. Quote a value that holds {separator!r}."
    return MeterFileError("extra_cells", cause, line)


def number_text(value: float) -> str:
    """Never with three decimals, which could pass for thousands."""
    text = str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)
    return text + "0" * (text[-4:-3] == "." and "e" not in text)
