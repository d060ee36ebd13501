"""Some rows of a table, as columns. Each distinct text is parsed only once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import polars as pl

from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.series.arrays import Bools, Ints

INVALID = -1

Record = tuple[int, list[str]]
"""A row's line number, and its cells."""


def clean_cell(text: str) -> str:
    """The text without outer spaces, or the marks that spreadsheets put around a value to keep it text."""
    text = text.replace("\xa0", " ").replace("\u202f", " ").strip(" \t\n\ufeff\u200b\x1a")
    return text.removeprefix('="').strip('"').removeprefix("'").strip() if '"' in text or "'" in text else text


class CachingParser(dict[str, int]):
    """Remembers the number that `parse` gives each text, or INVALID for a text that it refuses with a ValueError."""

    def __init__(self, parse: Callable[[str], int], most_remembered: int = 200_000) -> None:
        self._parse, self._most_remembered = parse, most_remembered

    def __missing__(self, text: str) -> int:
        if len(self) > self._most_remembered:
            self.clear()
        try:
            self[text] = self._parse(clean_cell(text))
        except ValueError:
            self[text] = INVALID
        return self[text]

    def each(self, texts: Sequence[str]) -> Ints:
        return np.fromiter(map(self.__getitem__, texts), np.int64, len(texts))

    def objection(self, text: str) -> str:
        """The reason that `parse` gives for refusing the text."""
        try:
            self._parse(clean_cell(text))
        except ValueError as error:
            return str(error)
        raise AssertionError(text)


@dataclass
class Cells:
    lines: Ints
    texts: dict[int, tuple[list[str], Ints]]
    """Each text column by its position, as its distinct texts and each row's index into them."""
    number_columns: Sequence[int]
    numbers: pl.Series
    """The cells of `number_columns`, one column after another."""
    headings: Sequence[str] = field(default=())
    _parsed: dict[tuple[int, int], Ints] = field(default_factory=dict)

    @classmethod
    def of(cls, records: Sequence[Record], texts: Sequence[int], numbers: Sequence[int]) -> Self:
        def column(at: int) -> list[str]:
            return [cells[at] if at < len(cells) else "" for _, cells in records]

        def coded(at: int) -> tuple[list[str], Ints]:
            seen: dict[str, int] = {}
            codes = np.array([seen.setdefault(text, len(seen)) for text in column(at)], dtype=np.int64)
            return list(seen), codes

        values = pl.Series([text or None for at in numbers for text in column(at)], dtype=pl.String)
        return cls(
            np.array([line for line, _ in records], dtype=np.int64), {at: coded(at) for at in texts}, numbers, values
        )

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int, column: int, cause: str, code: str = "bad_value") -> MeterFileError:
        return MeterFileError(code, cause, int(self.lines[row]), self.headings[column])

    def has_refused(self, column: int, parser: CachingParser) -> bool:
        return bool((self._parse(column, parser) == INVALID).any())

    def parse(self, column: int, parser: CachingParser, needed: Bools | bool = True, code: str = "bad_value") -> Ints:
        """Parse a column. A refused text is an error in a row where it is `needed`, and INVALID in any other."""
        texts, codes = self.texts[column]
        parsed = self._parse(column, parser)
        if (bad := (parsed == INVALID) & needed).any():
            row = int(bad.argmax())
            raise self.error(row, column, parser.objection(texts[codes[row]]), code)
        return parsed

    def _parse(self, column: int, parser: CachingParser) -> Ints:
        key = column, id(parser)
        if key not in self._parsed:
            texts, codes = self.texts[column]
            self._parsed[key] = parser.each(texts).take(codes)
        return self._parsed[key]
