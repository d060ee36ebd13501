"""Find the table in a delimited text file, and give its cells as text."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import polars as pl

from peakcall_meterdata.days import Ints
from peakcall_meterdata.findings import MeterFileError, quoted

LINE = "line"
_BEYOND = "_beyond"
_SEPARATORS = ",;\t|"
_MAX_TITLE_LINES = 50
_MAX_HEAD_BYTES = 1 << 18

T = TypeVar("T")


@dataclass(frozen=True)
class Column:
    """A column that a layout looks for, under any of its names."""

    names: Sequence[str]
    required: bool = True
    repetitive: bool = False
    """Few distinct values, so each is parsed only once."""


@dataclass(frozen=True)
class Table:
    cells: pl.DataFrame
    """The columns that were found, under their plain names, and `line`. Empty rows are gone."""
    separator: str

    def find(self, column: Column) -> str | None:
        return next((name for name in column.names if name in self.cells.columns), None)

    def line(self, row: int) -> int:
        return int(self.cells[LINE][int(row)])

    def distinct(self, name: str) -> tuple[list[str], Ints]:
        """A repetitive column's distinct values, trimmed, and each row's index into them."""
        column = self.cells[name]
        assert isinstance(column.dtype, pl.Categorical)
        texts = [*column.dtype.categories.to_series().to_list(), ""]
        codes = column.to_physical().fill_null(len(texts) - 1).to_numpy().astype(np.int64)
        used = np.bincount(codes, minlength=len(texts)) > 0
        kept = [
            (text or "").replace("\u00a0", " ").strip().strip('"').strip()
            for text, use in zip(texts, used, strict=True)
            if use
        ]
        return kept, codes if used[:-1].all() else (np.cumsum(used) - 1)[codes]

    def parse_distinct(self, name: str, parse: Callable[[str], T]) -> tuple[list[T], Ints]:
        """Like `distinct`, with each value parsed. A ValueError is reported at the first row it spoils."""
        texts, codes = self.distinct(name)
        values: list[T] = []
        causes: dict[int, str] = {}
        for code, text in enumerate(texts):
            try:
                values.append(parse(text))
            except ValueError as error:
                causes[code] = str(error)
        if causes:
            row = int(np.argmax(np.isin(codes, list(causes))))
            raise MeterFileError("bad_value", causes[int(codes[row])], self.line(row), name)
        return values, codes


def read_table(text: bytes, columns: Sequence[Column]) -> Table:
    header_line, separator, names = _find_header(text, [column for column in columns if column.required])
    wanted = {name: column for column in reversed(columns) for name in column.names if name in names}
    for name in wanted:
        if names.count(name) > 1:
            raise MeterFileError("duplicate_column", f"two columns are named {name}.", header_line)
    schema: dict[str, pl.DataType] = {}
    # One column more than the header has catches rows that a stray separator has shifted.
    for position, name in enumerate([*names, _BEYOND]):
        repetitive = name in wanted and wanted[name].repetitive
        key = name if name in wanted or position == len(names) else f"_{position}"
        schema[key] = pl.Categorical(pl.Categories.random()) if repetitive else pl.String()
    try:
        cells = pl.read_csv(
            text,
            has_header=False,
            skip_lines=header_line,
            separator=separator,
            schema=schema,
            truncate_ragged_lines=True,
            missing_columns="insert",
            extra_columns="ignore",
            raise_if_empty=False,
        ).with_row_index(LINE, offset=header_line + 1)
    except pl.exceptions.PolarsError as error:
        raise _broken_quoting(text, header_line) from error
    if cells[_BEYOND].null_count() < cells.height:
        shifted = cells.filter(pl.col(_BEYOND).str.strip_chars() != "")
        if shifted.height:
            cause = f"the row has more cells than the header. Quote a value that holds {separator!r}."
            raise MeterFileError("extra_cells", cause, shifted[LINE][0])
    cells = cells.select(LINE, *wanted)
    if any(cells[name].null_count() for name, column in wanted.items() if column.required):
        filled = (pl.col(name).cast(pl.String).str.strip_chars().fill_null("") != "" for name in wanted)
        cells = cells.filter(pl.any_horizontal(filled))
    return Table(cells, separator)


def _plain_name(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", heading.strip().strip("\"'").strip().lower())


def _find_header(text: bytes, required: Sequence[Column]) -> tuple[int, str, list[str]]:
    lines = text[:_MAX_HEAD_BYTES].decode(errors="replace").split("\n")[:_MAX_TITLE_LINES]
    fewest_missing, closest_line = list(required), 1
    for number, line in enumerate(lines, start=1):
        for separator in _SEPARATORS:
            try:
                names = [_plain_name(cell) for cell in next(csv.reader([line], delimiter=separator), [])]
            except csv.Error:
                continue
            missing = [column for column in required if not set(column.names) & set(names)]
            if not missing:
                return number, separator, names
            if len(missing) < len(fewest_missing):
                fewest_missing, closest_line = missing, number
    if not text.strip():
        raise MeterFileError("empty_file", "the file is empty.")
    cause = (
        f"there is no column named {' or '.join(column.names[0] for column in fewest_missing)} in "
        f"{quoted(lines[closest_line - 1])}. The header needs "
        f"{', '.join(column.names[0] for column in required)}."
    )
    raise MeterFileError("missing_column", cause, closest_line)


def _broken_quoting(text: bytes, header_line: int) -> MeterFileError:
    lines = enumerate(io.BytesIO(text), start=1)
    number = next((n for n, line in lines if n > header_line and line.count(b'"') % 2), None)
    return MeterFileError("broken_quotes", "a quoted cell is not closed, or text follows its quote.", number)
