"""Find where a table begins, among titles, notes and other tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from peakcall_meterdata.parsing.tables import vocabulary as v
from peakcall_meterdata.parsing.tables.columns import is_epoch
from peakcall_meterdata.parsing.values.cells import Record, clean_cell
from peakcall_meterdata.parsing.values.numbers import GAP_TEXTS, is_number
from peakcall_meterdata.parsing.values.timestamps import is_dated, moment_or_none

SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 200_000
_ROWS_SEARCHED = 20
_CELLS_SEARCHED = 40
"""Only this many cells of a row are searched for a date."""


@dataclass(frozen=True)
class Header:
    headings: list[str]
    line: int | None
    first_row: int
    """The index of the table's first row among the records."""


def _cells(record: Record) -> list[str]:
    return [clean_cell(cell) for cell in record[1]]


def _date_columns(cells: Sequence[str], headings: Sequence[str]) -> list[int]:
    def is_time(at: int, cell: str) -> bool:
        heading = v.phrase(headings[at] if at < len(headings) else "")
        if not heading.words:
            return is_dated(cell) or is_epoch(cell)
        return is_dated(cell, heading.is_about_time) or (heading.words == ("year",) and cell.isdigit())

    return [at for at, cell in enumerate(cells[:_CELLS_SEARCHED]) if is_time(at, cell)]


def _has_figure(cells: Sequence[str], dated: Sequence[int]) -> bool:
    return any(is_number(cell) for at, cell in enumerate(cells) if at not in dated)


def has_time_words(cells: Sequence[str]) -> bool:
    """Whether the row could be a header by its words alone."""
    filled = [cell for cell in cells[:_CELLS_SEARCHED] if cell]
    return len(filled) > 1 and not any(map(is_dated, filled)) and any(v.phrase(cell).is_about_time for cell in filled)


def header_at(rows: Sequence[Record], at: int) -> Header | None:
    cells = _cells(rows[at])
    filled = [cell for cell in cells if cell]
    following = [_cells(row) for row in rows[at + 1 : at + 1 + _ROWS_SEARCHED]]
    if not following or len(cells) < 2:
        return None
    if any(map(is_dated, filled[:_CELLS_SEARCHED])):
        return Header(cells, rows[at][0], at + 1) if _has_dated_headings(cells, following[0]) else None
    has_time_word, first = has_time_words(cells), 0
    for row in following[:2]:
        is_units = not any(
            is_number(cell) or is_dated(cell) for cell in row[:_CELLS_SEARCHED]
        ) and not _is_other_header(row, cells)
        if not (has_time_word and is_units and first + 1 < len(following)):
            break
        cells, first = [f"{a} {b}".strip() for a, b in zip(cells, [*row, *[""] * len(cells)], strict=False)], first + 1
    for row in following[first:]:
        dated = _date_columns(row, cells)
        if not dated and (not has_time_word or (has_time_words(row) and not _has_figure(row, dated))):
            return None
        is_under_time = any(n < len(cells) and v.phrase(cells[n]).is_about_time for n in dated)
        is_row = _has_figure(row, dated) or (
            any(v.phrase(cell).is_about_energy for cell in cells[:_CELLS_SEARCHED]) and is_under_time
        )
        if dated and is_row and (is_under_time or _is_foreign_header(cells, row, dated)):
            return Header(_with_row_above(cells, rows, at), rows[at][0], at + 1 + first)
    return None


def _is_other_header(row: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether `row` is another table's header, and not a line of units or formats under the header `cells`."""
    is_format = any("yy" in cell.lower() or "hh" in cell.lower() for cell in row)
    if len([cell for cell in row if cell]) > len(cells) or len(row) < 2:
        return True
    under_time = [b for a, b in zip(cells, row, strict=False) if v.phrase(a).is_about_time]
    is_second_line = any(v.phrase(cell).is_about_energy for cell in cells) and sum(map(bool, row)) <= sum(
        map(bool, cells)
    )
    return (
        has_time_words(row)
        and not is_format
        and not (
            is_second_line
            and under_time
            and all(v.phrase(b).is_about_time or not b for b in under_time)
            and len(cells) > 2
        )
    )


def _is_foreign_header(cells: Sequence[str], row: Sequence[str], dated: Sequence[int]) -> bool:
    """Whether the row is a header in unknown words, by its having a heading over each column of figures."""
    over_figures = [
        cells[n] if n < len(cells) else "" for n, cell in enumerate(row) if is_number(cell) and n > dated[0]
    ]
    is_pair = len(over_figures) == 1 and is_number(over_figures[0])
    return (
        bool(over_figures)
        and all(over_figures)
        and not is_pair
        and not moment_or_none(cells[min(dated[0], len(cells) - 1)], True)
    )


def _has_dated_headings(cells: Sequence[str], row: Sequence[str]) -> bool:
    dated = [n for n, cell in enumerate(cells) if is_dated(cell)]
    under = [row[n] if n < len(row) else "" for n in dated]
    return (
        len(dated) > 1
        and not any(map(is_number, cells))
        and any(map(is_number, under))
        and all(is_number(cell) or cell.lower() in GAP_TEXTS for cell in under)
    )


def _with_row_above(cells: list[str], rows: Sequence[Record], at: int) -> list[str]:
    """Where headings repeat, the row above tells them apart. A merged cell there spans to the next."""
    repeated = {cell for cell, count in Counter(cells).items() if count > 1 and cell and not cell[0].isdigit()}
    if not repeated or at == 0 or rows[at - 1][0] != rows[at][0] - 1:
        return cells
    above, over, joined = [*_cells(rows[at - 1]), *[""] * len(cells)], "", []
    for cell, upper in zip(cells, above, strict=False):
        over = upper or over
        joined.append(f"{over} {cell}" if cell in repeated else cell)
    return joined if len(set(joined)) > len(set(cells)) else cells


def headerless_table_at(rows: Sequence[Record], at: int) -> Header | None:
    """A table with no header, which shows in three consecutive rows of readings, or in all that are left."""
    first_rows = [_cells(row) for row in rows[at : at + 3]]
    dated = [_date_columns(row, ()) for row in first_rows]
    if (
        not dated[0]
        or any(
            not date_columns or (date_columns[-1] != dated[0][-1] and date_columns[0] != dated[0][0])
            for date_columns in dated
        )
        or len(first_rows[0]) < 2
    ):
        return None
    near = [_cells(row) for row in rows[at : at + SAMPLE_ROWS : 10]] + first_rows
    if not any(_has_figure(row, dated[0]) for row in near if _date_columns(row, ())) or any(
        v.phrase(row[0]).is_about_time for row in first_rows
    ):
        return None
    return Header([""] * len(first_rows[0]), None, at)


def sample_rows(rows: Sequence[Record], header: Header) -> list[list[str]]:
    """The table's first rows, up to the next header."""
    sample = []
    is_wide = any(map(is_dated, header.headings[:_CELLS_SEARCHED]))
    dated: list[int] = []
    for _, cells in rows[
        header.first_row : header.first_row + min(SAMPLE_ROWS, _SAMPLE_CELLS // len(header.headings) + 3)
    ]:
        is_same = any(n < len(cells) and is_dated(clean_cell(cells[n]), True) for n in dated[:1])
        date_columns = (
            [] if is_same else _date_columns([clean_cell(cell) for cell in cells[:_CELLS_SEARCHED]], header.headings)
        )
        if is_same or date_columns:
            sample.append(cells)
            dated = dated or date_columns
        elif is_wide and _has_figure(cells, ()):
            sample.append(cells)
        elif sample and has_time_words([clean_cell(cell) for cell in cells]) and not _has_figure(cells, ()):
            break
    return sample
