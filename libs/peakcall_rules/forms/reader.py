"""Read a filled-in workbook or CSV file, and find all of its mistakes at once."""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice
from typing import Any, Generic, TypeVar
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from peakcall_core.findings import Finding, InputError, quoted
from peakcall_meterdata import limits
from peakcall_meterdata.errors import MeterFileError, ReadAgain, refusing_unreadable
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.parsing.formats.archives import Unpacker
from peakcall_meterdata.parsing.formats.decoding import Decoder
from peakcall_meterdata.parsing.formats.detect import member_contents
from peakcall_meterdata.parsing.formats.sheets import Sheet
from peakcall_meterdata.parsing.notes import Notes
from peakcall_meterdata.parsing.values.cells import Record, clean_cell
from peakcall_meterdata.parsing.values.date_order import DateReader
from peakcall_rules.basics.documents import explain_error
from peakcall_rules.basics.fields import Strict
from peakcall_rules.basics.reasons import Reason, as_key
from peakcall_rules.forms.columns import Column, column_for, columns_of, spellings
from peakcall_rules.forms.values import CellReader, decimal_mark, is_blank

T = TypeVar("T", bound=Strict)
MAX_ROWS = 200_000
MAX_CELLS = 5_000_000
_MAX_TITLE_ROWS = 50
_MAX_MISTAKES = 1000
_UNIT = re.compile(r"(\$/)?[km]wh?|[%$]|usd|years|min(utes)?|sq\.? ?ft\.?|lb/mwh|-")


@dataclass(frozen=True)
class Mistake(Finding):
    sheet: str | None
    row: int | None
    column: str | None


@dataclass(frozen=True)
class RowLocation:
    """A row of a file. Without a `row`, the location is the body of a request, or one item in that body."""

    sheet: str | None = None
    row: int | None = None
    headings: Mapping[str, str] = field(default_factory=dict)
    item: str = ""

    def mistake(self, reason: Reason) -> Mistake:
        column = self.headings.get(reason.field, reason.field) or None
        if self.row:
            sheet_words = f"sheet {self.sheet}" if self.sheet else ""
            column_words = f"column {column}" if column else ""
            where = ", ".join(filter(None, [sheet_words, f"row {self.row}", column_words]))
        else:
            where = ".".join(filter(None, [self.item, column]))
        return Mistake(reason.code, f"{where}: {reason.cause}" if where else reason.cause, self.sheet, self.row, column)


@dataclass
class FilledForm(Generic[T]):
    rows: list[tuple[RowLocation, T]] = field(default_factory=list)
    mistakes: list[Mistake] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)

    def note(self, place: RowLocation, reason: Reason) -> None:
        noted: list[Any] = self.mistakes if reason.refuses else self.warnings
        if len(noted) >= _MAX_MISTAKES:
            return
        mistake = place.mistake(reason)
        if mistake not in noted[-30:]:
            noted.append(mistake)


@dataclass(frozen=True)
class _Table:
    place: RowLocation
    columns: dict[int, Column]
    header: list[str]
    rows: list[Record]
    defaults: Mapping[str, Any]


@refusing_unreadable()
def read_form(
    data: bytes,
    model: type[T],
    zone: ZoneInfo,
    options: ReadOptions,
    defaults: Callable[[str], Mapping[str, Any]] = lambda _: {},
) -> FilledForm[T]:
    """Read every sheet that has the model's headings. `defaults` maps a sheet's name to its blank cells' values."""
    header_findings: FilledForm[T] = FilledForm()
    tables = list(_find_tables(data, columns_of(model), options, defaults, header_findings))
    numbers = (
        clean_cell(cells[position])
        for table in tables
        for position, column in table.columns.items()
        if column.kind in ("number", "integer")
        for _, cells in table.rows
        if position < len(cells)
    )
    dates, notes = DateReader(options.date_order), Notes()
    cell_reader = CellReader(options.decimal or decimal_mark(numbers), dates, zone)
    while True:
        with suppress(ReadAgain):
            filled: FilledForm[T] = FilledForm([], list(header_findings.mistakes), list(header_findings.warnings))
            for table in tables:
                _read_rows(filled, model, table, cell_reader)
            dates.finish(notes)
            break
    if not (filled.rows or filled.mistakes):
        raise InputError("the file has its headings, and no rows under them.", "no_rows")
    filled.warnings += notes.findings()
    return filled


def _find_tables(
    data: bytes,
    columns: dict[str, Column],
    options: ReadOptions,
    defaults: Callable[[str], Mapping[str, Any]],
    header_findings: FilledForm[T],
) -> Iterator[_Table]:
    known = spellings(columns.values())
    rows_left, cells_left = MAX_ROWS, MAX_CELLS
    first_row = None
    has_headings, skipped = False, []
    for member in Unpacker(io.BytesIO(data)).members():
        decoder = Decoder(options.encoding)
        for sheet in member_contents(member, decoder):
            if not isinstance(sheet, Sheet):
                continue
            records = sheet.records()
            rows = list(islice(records, _MAX_TITLE_ROWS))
            first_row = first_row or next(iter(rows), None)
            scores = [len({column_for(cell, known) for cell in cells[:200]} - {None}) for _, cells in rows]
            if max(scores, default=0) < min(2, len(columns)):
                if rows and sheet.name != "Instructions":
                    skipped.append(sheet.name or member.path)
                continue
            (line, header), *rows = rows[scores.index(max(scores)) :]
            for row in records:
                rows.append(row)
                cells_left -= len(row[1])
                if len(rows) > rows_left or cells_left < 0:
                    raise limits.too_large(f"the file has more than {MAX_ROWS:,} rows, or {MAX_CELLS:,} cells")
            has_headings, rows_left = True, rows_left - len(rows)
            place = RowLocation(sheet.name or member.path or None, line)
            headings = [clean_cell(cell) for cell in header]
            table = _match_headings(place, headings, rows, known, defaults(sheet.name), header_findings)
            if table:
                yield table
        header_findings.warnings += decoder.warnings
    if not has_headings:
        needed = ", ".join(name for name, column in columns.items() if column.is_required)
        cause = (
            f"no row of headings was found, from {quoted(', '.join(first_row[1]))} on"
            if first_row
            else "the file holds no table"
        )
        raise MeterFileError("missing_column", f"{cause}. It needs the columns {needed}.")
    header_findings.warnings += [
        Finding("not_read", f"{quoted(name)} was left out, since it lacks the headings.") for name in skipped
    ]


def _match_headings(
    place: RowLocation,
    header: list[str],
    rows: list[Record],
    known: dict[str, Column],
    defaults: Mapping[str, Any],
    header_findings: FilledForm[T],
) -> _Table | None:
    columns, mistakes_before = dict[int, Column](), len(header_findings.mistakes)
    present = {column_for(heading, known) for heading in header}
    absent = {key: candidate for key, candidate in known.items() if candidate not in present}
    for position, full_heading in enumerate(header):
        if not full_heading:
            continue
        heading = full_heading[:100]
        column = column_for(heading, known)
        if column is None:
            close = get_close_matches(as_key(heading), absent, n=1, cutoff=0.8)
            cause = f"there is no such column. Did you mean {absent[close[0]].name}?" if close else "it was ignored."
            header_findings.note(place, Reason(heading, "unknown_column", cause, refuses=bool(close)))
        elif column in columns.values():
            header_findings.note(place, Reason(heading, "duplicate_column", f"another column is also {column.name}."))
        elif unit := column.other_unit(heading):
            header_findings.note(
                place, Reason(heading, "wrong_unit", f"it is in {unit}. {column.name} is: {column.description}")
            )
        else:
            columns[position] = column
    for missing in dict.fromkeys(absent.values()):
        if missing.is_required and missing.name not in defaults:
            header_findings.note(
                place, Reason(missing.name, "missing_column", "the file has no such column, and needs it.")
            )
    named = RowLocation(
        place.sheet, place.row, {column.name: header[position][:100] for position, column in columns.items()}
    )
    return _Table(named, columns, header, rows, defaults) if len(header_findings.mistakes) == mistakes_before else None


def _is_decoration(cells: list[str], table: _Table) -> bool:
    """Return whether a row is blank, or holds only units or totals.

    A row of totals has no other text, so a site called Total is still read.
    """
    filled = [position for position, cell in enumerate(cells) if cell]
    if all(_is_own_unit(cells[position], table.columns.get(position)) for position in filled):
        return True
    has_text = any(position in table.columns and table.columns[position].kind == "text" for position in filled[1:])
    return not has_text and bool(re.fullmatch(r"(grand |sub)?totals?:?", cells[filled[0]].lower()))


def _is_own_unit(cell: str, column: Column | None) -> bool:
    return bool(_UNIT.fullmatch(cell.strip("()[]").lower())) and not (column and column.other_unit(cell))


def _read_rows(filled: FilledForm[T], model: type[T], table: _Table, cell_reader: CellReader) -> None:
    for line, row in table.rows:
        cells, place = [clean_cell(cell) for cell in row], RowLocation(table.place.sheet, line, table.place.headings)
        if len(filled.mistakes) >= _MAX_MISTAKES:
            return
        if cells == table.header or _is_decoration(cells, table):
            continue
        if any(cells[len(table.header) :]):
            filled.note(
                place,
                Reason("", "extra_cells", "it has more cells than the header. Quote a value that holds the separator."),
            )
            continue
        given, unread = dict(table.defaults), set()
        for position, column in table.columns.items():
            try:
                if position < len(cells) and not is_blank(column, cells[position]):
                    given[column.name] = cell_reader.read(column, cells[position])
            except ValueError as error:
                unread.add(column.name)
                filled.note(place, Reason(column.name, "bad_value", str(error)))
        try:
            parsed = model.model_validate(given)
            if not unread:
                filled.rows.append((place, parsed))
        except ValidationError as invalid:
            for location, cause in map(explain_error, invalid.errors()):
                name = str(location[0]) if location else ""
                if name not in unread:
                    filled.note(place, Reason(name, "bad_value", cause))
