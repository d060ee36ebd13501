"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import polars as pl

from peakcall_meterdata import limits
from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.parsing.formats.decoding import count_lines
from peakcall_meterdata.parsing.formats.sheets import RowChunk, Sheet
from peakcall_meterdata.parsing.values.cells import Cells, Record, clean_cell
from peakcall_meterdata.parsing.values.timestamps import is_dated

_SEPARATORS = ",;\t|"
_LINES_TRIED = 300
_MOST_LINES_IN_A_CELL = 100


def delimited_sheet(head: bytes, rest: Iterator[bytes]) -> Sheet:
    lines = head.decode(errors="replace").split("\n")
    tried = list(islice(filter(str.strip, lines), _LINES_TRIED))
    separator = max(_SEPARATORS, key=lambda candidate: _separator_score(tried, candidate))
    return Sheet("text", _pieces(chain([head], rest), separator), separator=separator)


def _separator_score(lines: list[str], separator: str) -> tuple[int, int]:
    """The right separator sets a date apart, and is on most lines."""
    rows = [line[:2000].split(separator) for line in lines if separator in line]
    return sum(any(is_dated(clean_cell(cell), as_number=True) for cell in row[:40]) for row in rows), len(rows)


def _pieces(chunks: Iterator[bytes], separator: str) -> Iterator[RowChunk]:
    carried, line = b"", 1
    for chunk in chunks:
        end = _last_row_end(carried, chunk)
        if end:
            text, carried = b"".join([carried, memoryview(chunk)[:end]]), chunk[end:]
            count = count_lines(text)
            yield _TextChunk(text, separator, line, count)
            line += count
        else:
            carried += chunk
        if len(carried) > limits.LINE_BYTES:
            raise limits.too_large(f"a row is longer than {limits.LINE_BYTES >> 20} MiB", line)
    if carried:
        yield _TextChunk(carried + b"\n", separator, line, count_lines(carried) + 1)


def _last_row_end(carried: bytes, chunk: bytes) -> int:
    """Where the last row ends outside quotes. If no recent line does, the odd quote is a stray one."""
    last = end = chunk.rfind(b"\n") + 1
    quotes = carried.count(b'"') + (chunk.count(b'"', 0, end) if b'"' in chunk else 0)
    for _ in range(_MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0 or not end:
            return end
        before = chunk.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - chunk.count(b'"', before, end), before
    return last


@dataclass(frozen=True)
class _TextChunk:
    text: bytes
    separator: str
    first_line: int
    row_count: int

    def records(self) -> list[Record]:
        # The extra line shows whether a quote is still open at the end.
        lines = chain(io.StringIO(self.text.decode(), newline="\n"), ["\0"])
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        records, lines_read = [], 0
        try:
            for cells in islice(reader, self.row_count):
                if reader.line_num > lines_read + 1 and self._swallows_rows(cells):
                    raise csv.Error
                if len(cells) > limits.COLUMNS:
                    raise limits.too_large(
                        f"the row has more than {limits.COLUMNS:,} cells", self.first_line + lines_read
                    )
                if "".join(cells).strip(" \t\xa0\0\x1a"):
                    records.append((self.first_line + lines_read, cells))
                lines_read = reader.line_num
        except csv.Error:
            cause = "a quoted cell is not closed, or a cell is longer than 128 KiB."
            raise MeterFileError("broken_quotes", cause, self.first_line + lines_read) from None
        return records

    def _swallows_rows(self, cells: list[str]) -> bool:
        """Whether a quoted cell has run on over later readings, or to the end of the text."""
        inner = [line for cell in cells for line in cell.split("\n")[1:]]
        return "\0" in inner or any(
            self.separator in line and any(is_dated(clean_cell(cell)) for cell in line.split(self.separator))
            for line in inner
        )

    def cells(self, width: int, texts: list[int], numbers: list[int], *, as_floats: bool) -> Cells | None:
        # One column more than the header has catches rows that a stray separator has shifted.
        kinds: dict[int, pl.DataType] = dict.fromkeys(range(width + 1), pl.String())
        kinds |= {at: pl.Categorical(pl.Categories.random()) for at in texts}
        kinds |= dict.fromkeys(numbers if as_floats else (), pl.Float64())
        try:
            frame = pl.read_csv(
                self.text,
                has_header=False,
                separator=self.separator,
                schema={str(at): kind for at, kind in kinds.items()},
                missing_columns="insert",
                raise_if_empty=False,
            )
        except pl.exceptions.PolarsError:
            return self.cells(width, texts, numbers, as_floats=False) if as_floats else None
        beyond = frame[str(width)]
        if frame.height != self.row_count or (beyond.null_count() < frame.height and beyond.str.contains(r"\S").any()):
            return None
        lines = np.arange(self.first_line, self.first_line + frame.height)
        if all(frame[str(at)].has_nulls() for at in texts):
            filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
            frame, lines = frame.filter(filled), lines[filled.to_numpy()]
        coded = {at: _coded(frame[str(at)]) for at in texts}
        return Cells(lines, coded, numbers, pl.concat([frame[str(at)] for at in numbers]))


def _coded(column: pl.Series) -> tuple[list[str], np.ndarray]:
    """A categorical column's distinct texts, and each row's index into them."""
    distinct = column.unique().drop_nulls()
    codes = distinct.to_physical().to_numpy()
    texts = np.full(int(codes.max(initial=0)) + 2, "", dtype=object)
    texts[codes] = distinct.cast(pl.String).to_list()
    return texts.tolist(), column.to_physical().fill_null(len(texts) - 1).to_numpy()
