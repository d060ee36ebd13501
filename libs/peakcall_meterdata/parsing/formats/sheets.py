"""Sheets of rows, which every format but Green Button gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.parsing.values.cells import Cells, Record


class RowChunk(Protocol):
    """Some consecutive rows of a sheet."""

    @property
    def row_count(self) -> int: ...

    def records(self) -> list[Record]:
        """The rows that are not empty."""

    def cells(self, width: int, texts: list[int], numbers: list[int], *, as_floats: bool) -> Cells | None:
        """The same rows as columns, read in bulk. Returns None if the format or an irregular row prevents that."""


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
    """A number as text, but never with three decimals, which could pass for thousands."""
    text = str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)
    has_three_decimals = text[-4:-3] == "." and "e" not in text
    return f"{text}0" if has_three_decimals else text
