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
from peakcall_meterdata.errors import MeterFileError, ReadAgain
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
_MOST_TITLES = 50
_MOST_MISTAKES = 1000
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
        words = [self.sheet and f"sheet {self.sheet}", f"row {self.row}", column and f"column {column}"]
        where = ", ".join(filter(None, words)) if self.row else ".".join(filter(None, [self.item, column]))
        return Mistake(reason.code, f"{where}: {reason.cause}" if where else reason.cause, self.sheet, self.row, column)


@dataclass
class FilledForm(Generic[T]):
    rows: list[tuple[RowLocation, T]] = field(default_factory=list)
    mistakes: list[Mistake] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)

    def note(self, place: RowLocation, reason: Reason) -> None:
        found: list[Any] = self.mistakes if reason.refuses else self.warnings
        if len(found) < _MOST_MISTAKES and (mistake := place.mistake(reason)) not in found[-30:]:
            found.append(mistake)


@dataclass(frozen=True)
class _Table:
    place: RowLocation
    columns: dict[int, Column]
    header: list[str]
    rows: list[Record]
    defaults: Mapping[str, Any]


def read_form(
    data: bytes,
    model: type[T],
    zone: ZoneInfo,
    options: ReadOptions,
    defaults: Callable[[str], Mapping[str, Any]] = lambda _: {},
) -> FilledForm[T]:
    """Read every sheet that has the model's headings. `defaults` maps a sheet's name to its blank cells' values."""
    about: FilledForm[T] = FilledForm()
    tables = list(_tables(data, columns_of(model), options, defaults, about))
    numbers = (
        clean_cell(cells[at])
        for table in tables
        for at, column in table.columns.items()
        if column.kind in ("number", "integer")
        for _, cells in table.rows
        if at < len(cells)
    )
    dates, notes = DateReader(options.date_order), Notes()
    values = CellReader(options.decimal or decimal_mark(numbers), dates, zone)
    while True:
        with suppress(ReadAgain):
            filled: FilledForm[T] = FilledForm([], list(about.mistakes), list(about.warnings))
            for table in tables:
                _fill(filled, model, table, values)
            dates.finish(notes)
            break
    if not (filled.rows or filled.mistakes):
        raise InputError("the file has its headings, and no rows under them.", "no_rows")
    filled.warnings += notes.findings()
    return filled


def _tables(
    data: bytes,
    columns: dict[str, Column],
    options: ReadOptions,
    defaults: Callable[[str], Mapping[str, Any]],
    about: FilledForm[T],
) -> Iterator[_Table]:
    known, rows_left, cells_left, first_row = spellings(columns.values()), MAX_ROWS, MAX_CELLS, None
    is_found, skipped = False, []
    for member in Unpacker(io.BytesIO(data)).members():
        decoder = Decoder(options.encoding)
        for sheet in (each for each in member_contents(member, decoder) if isinstance(each, Sheet)):
            records = sheet.records()
            rows = list(islice(records, _MOST_TITLES))
            first_row = first_row or next(iter(rows), None)
            scores = [len({column_for(cell, known) for cell in cells[:200]} - {None}) for _, cells in rows]
            if max(scores, default=0) < min(2, len(columns)):
                skipped += [sheet.name or member.path] * bool(rows and sheet.name != "Instructions")
                continue
            (line, header), *rows = rows[scores.index(max(scores)) :]
            for row in records:
                rows.append(row)
                if len(rows) > rows_left or (cells_left := cells_left - len(row[1])) < 0:
                    raise limits.too_large(f"the file has more than {MAX_ROWS:,} rows, or {MAX_CELLS:,} cells")
            is_found, rows_left = True, rows_left - len(rows)
            place = RowLocation(sheet.name or member.path or None, line)
            if table := _table(place, [clean_cell(cell) for cell in header], rows, known, defaults(sheet.name), about):
                yield table
        about.warnings += decoder.warnings
    if not is_found:
        needed = ", ".join(name for name, each in columns.items() if each.is_required)
        found = (
            f"no row of headings was found, from {quoted(', '.join(first_row[1]))} on"
            if first_row
            else "the file holds no table"
        )
        raise MeterFileError("missing_column", f"{found}. It needs the columns {needed}.")
    about.warnings += [
        Finding("not_read", f"{quoted(name)} was left out, since it lacks the headings.") for name in skipped
    ]


def _table(
    place: RowLocation,
    header: list[str],
    rows: list[Record],
    known: dict[str, Column],
    defaults: Mapping[str, Any],
    about: FilledForm[T],
) -> _Table | None:
    columns, before = dict[int, Column](), len(about.mistakes)
    present = {column_for(heading, known) for heading in header}
    absent = {key: each for key, each in known.items() if each not in present}
    for at, heading in ((at, heading[:100]) for at, heading in enumerate(header) if heading):
        if (column := column_for(heading, known)) is None:
            close = get_close_matches(as_key(heading), absent, n=1, cutoff=0.8)
            cause = f"there is no such column. Did you mean {absent[close[0]].name}?" if close else "it was ignored."
            about.note(place, Reason(heading, "unknown_column", cause, bool(close)))
        elif column in columns.values():
            about.note(place, Reason(heading, "duplicate_column", f"another column is also {column.name}."))
        elif unit := column.other_unit(heading):
            about.note(place, Reason(heading, "wrong_unit", f"it is in {unit}. {column.name} is: {column.description}"))
        else:
            columns[at] = column
    for column in dict.fromkeys(each for each in absent.values() if each.is_required and each.name not in defaults):
        about.note(place, Reason(column.name, "missing_column", "the file has no such column, and needs it."))
    named = RowLocation(place.sheet, place.row, {column.name: header[at][:100] for at, column in columns.items()})
    return _Table(named, columns, header, rows, defaults) if len(about.mistakes) == before else None


def _is_decoration(cells: list[str], table: _Table) -> bool:
    """Return whether a row is blank, or holds only units or totals.

    A row of totals has no other text, so a site called Total is still read.
    """
    filled = [at for at, cell in enumerate(cells) if cell]
    if all(_is_own_unit(cells[at], table.columns.get(at)) for at in filled):
        return True
    has_text = any(at in table.columns and table.columns[at].kind == "text" for at in filled[1:])
    return not has_text and bool(re.fullmatch(r"(grand |sub)?totals?:?", cells[filled[0]].lower()))


def _is_own_unit(cell: str, column: Column | None) -> bool:
    return bool(_UNIT.fullmatch(cell.strip("()[]").lower())) and not (column and column.other_unit(cell))


def _fill(filled: FilledForm[T], model: type[T], table: _Table, values: CellReader) -> None:
    for line, row in table.rows:
        cells, place = [clean_cell(cell) for cell in row], RowLocation(table.place.sheet, line, table.place.headings)
        if len(filled.mistakes) >= _MOST_MISTAKES:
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
        for at, column in table.columns.items():
            try:
                if at < len(cells) and not is_blank(column, cells[at]):
                    given[column.name] = values.read(column, cells[at])
            except ValueError as error:
                unread.add(column.name)
                filled.note(place, Reason(column.name, "bad_value", str(error)))
        try:
            parsed = model.model_validate(given)
            filled.rows += [(place, parsed)] * (not unread)
        except ValidationError as invalid:
            for location, cause in map(explain_error, invalid.errors()):
                if (name := str(location[0]) if location else "") not in unread:
                    filled.note(place, Reason(name, "bad_value", cause))
