"""A table whose headings are fixed by peakcall, in any of the formats that meter files have."""

import io
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TypeVar

import numpy as np

from peakcall_core.findings import Finding, quoted
from peakcall_meterdata import limits
from peakcall_meterdata.errors import MeterFileError, ReadAgain, refusing_unreadable
from peakcall_meterdata.ids import check_id
from peakcall_meterdata.options import ReadOptions, zone_named
from peakcall_meterdata.parsing.formats.archives import Unpacker
from peakcall_meterdata.parsing.formats.decoding import Decoder
from peakcall_meterdata.parsing.formats.detect import member_contents
from peakcall_meterdata.parsing.formats.sheets import Sheet, extra_cells_error
from peakcall_meterdata.parsing.scan import Scan
from peakcall_meterdata.parsing.tables.time_cells import encode_moment
from peakcall_meterdata.parsing.values.cells import CachingParser, Cells, Record, clean_cell
from peakcall_meterdata.parsing.values.clock_changes import NO_ZONE, ZONE_BITS
from peakcall_meterdata.parsing.values.date_order import DateReader
from peakcall_meterdata.parsing.values.numbers import NumberReader
from peakcall_meterdata.series.arrays import Floats, Ints

T = TypeVar("T")
_MOST_TITLES = 50


@dataclass(frozen=True)
class NamedTable:
    names: list[str]
    """The names are the headings, in lower case and with underscores."""
    rows: list[Record]
    separator: str | None
    warnings: list[Finding]

    def read(self, options: ReadOptions, work: Callable[["NamedReader"], T]) -> T:
        """`work` runs again if its dates or numbers turn out to be written another way."""
        dates, numbers = DateReader(options.date_order), NumberReader(options.decimal)
        while True:
            with suppress(ReadAgain), refusing_unreadable():
                return work(NamedReader(self, Scan(options, False, dates, numbers)))


class NamedReader:
    """Reads whole columns of a `NamedTable`, by their names."""

    def __init__(self, table: NamedTable, scan: Scan) -> None:
        self._table, self._scan, self.options = table, scan, scan.options
        self.lines = np.array([line for line, _ in table.rows], dtype=np.int64)

    def has(self, name: str) -> bool:
        return name in self._table.names

    def _cells(self, texts: Sequence[str], numbers: Sequence[str] = ()) -> Cells:
        names = self._table.names
        cells = Cells.of(self._table.rows, [names.index(n) for n in texts], [names.index(n) for n in numbers])
        cells.headings = names
        return cells

    def _parsed(self, name: str, parse: Callable[[str], int]) -> Ints:
        return self._cells([name]).parse(self._table.names.index(name), CachingParser(parse))

    def numbers(self, names: Sequence[str]) -> dict[str, Floats]:
        """Each column's numbers, with NaN where a cell is blank or the column is absent. A dollar sign is allowed."""
        present = list(filter(self.has, names))
        cells = self._cells([], present)
        cells.numbers = cells.numbers.str.replace("$", "", literal=True)
        by_name = dict(zip(present, self._scan.numbers.read(cells, self._table.separator).T, strict=True))
        return {name: by_name.get(name, np.full(len(cells), np.nan)) for name in names}

    def ids(self, *names: str) -> Ints:
        """A number for each distinct id, from the first of these columns that the table has."""
        seen: dict[str, int] = {}
        name = next(filter(self.has, names), None)
        return self._parsed(name, lambda text: seen.setdefault(check_id(text), len(seen))) if name else self.lines * 0

    def instants(self, name: str, series: Ints, *, at_end: bool = False) -> Ints:
        """A column's times in seconds since 1970. `series` groups the rows whose order settles a repeated hour."""
        clocks, order = self._scan.clocks, np.argsort(series, kind="stable")
        wall, zone = np.divmod(self._parsed(name, partial(encode_moment, self._scan, as_number=True)), 1 << ZONE_BITS)
        if not (zone.all() or self.options.timezone):
            raise MeterFileError(
                "timezone_unknown", "the time has no UTC offset.", int(self.lines[zone.argmin()]), name
            )
        zone[zone == NO_ZONE] = clocks.number(zone_named(self.options.timezone or "UTC"))
        self._scan.dates.place = self._scan.dates.place or (int(self.lines[0]), name)
        wall[order] = clocks.instants(series[order], wall[order], zone[order], np.ones(len(wall)), at_end)[0]
        return wall

    def finish(self) -> list[Finding]:
        self._scan.dates.finish(self._scan.notes)
        self._scan.numbers.finish(self._scan.notes)
        return self._table.warnings + self._scan.notes.findings()


@refusing_unreadable()
def read_named_table(
    data: bytes, required: Sequence[Collection[str]], most_rows: int, encoding: str | None = None
) -> NamedTable:
    """The first table that has every `required` column. Each entry lists the names that one column may have."""
    closest: tuple[int, list[str], list[Collection[str]]] | None = None
    for member in Unpacker(io.BytesIO(data)).members():
        decoder = Decoder(encoding)
        for sheet in (content for content in member_contents(member, decoder) if isinstance(content, Sheet)):
            rows = sheet.records()
            for line, cells in islice(rows, _MOST_TITLES):
                names = [re.sub(r"[\s_-]+", "_", clean_cell(cell).lower()) for cell in cells]
                missing = [aliases for aliases in required if not set(aliases) & set(names)]
                if not missing:
                    body = _checked(names, line, list(islice(rows, most_rows + 1)), most_rows, sheet.separator)
                    return NamedTable(names, body, sheet.separator, decoder.warnings)
                if closest is None or len(missing) < len(closest[2]):
                    closest = line, cells, missing
    if closest is None:
        raise MeterFileError("empty_file", "the file is empty, or holds no table.")
    line, cells, missing = closest
    absent = " or ".join(next(iter(aliases)) for aliases in missing)
    wanted = ", ".join(next(iter(aliases)) for aliases in required)
    cause = f"there is no column named {absent} in {quoted(', '.join(cells))}. The header needs {wanted}."
    raise MeterFileError("missing_column", cause, line)


def _checked(names: list[str], line: int, rows: list[Record], most: int, separator: str | None) -> list[Record]:
    if len(rows) > most:
        raise limits.too_large(f"the file has more than {most:,} rows")
    if twice := next((name for name, count in Counter(names).items() if name and count > 1), None):
        raise MeterFileError("duplicate_column", f"two columns are named {twice}.", line)
    for number, cells in rows:
        if separator and any(map(clean_cell, cells[len(names) :])):
            raise extra_cells_error(separator, number)
    return rows
