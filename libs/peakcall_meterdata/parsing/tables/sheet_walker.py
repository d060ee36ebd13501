"""Walk a sheet from top to bottom: titles, a header, its readings, totals, and perhaps another table."""

import re

from peakcall_core.findings import quoted
from peakcall_meterdata import limits
from peakcall_meterdata.errors import MeterFileError, NoTableError
from peakcall_meterdata.parsing.formats.sheets import RowChunk, Sheet, extra_cells_error
from peakcall_meterdata.parsing.scan import Scan, Understood
from peakcall_meterdata.parsing.tables import vocabulary as v
from peakcall_meterdata.parsing.tables.columns import columns_of
from peakcall_meterdata.parsing.tables.extract import ReadingExtractor
from peakcall_meterdata.parsing.tables.headers import (
    SAMPLE_ROWS,
    Header,
    has_time_words,
    header_at,
    headerless_table_at,
    sample_rows,
)
from peakcall_meterdata.parsing.tables.layout import Layout, find_layout
from peakcall_meterdata.parsing.tables.titles import Titles
from peakcall_meterdata.parsing.values.cells import INVALID, Cells, Record, clean_cell
from peakcall_meterdata.parsing.values.numbers import GAP_TEXTS, is_number
from peakcall_meterdata.parsing.values.timestamps import MONTHS, is_dated, read_moment

_MOST_TITLES = 1000
_MOST_LAYOUTS = 100
_WAITING_CELLS = 2_000_000
_SCALED = re.compile(r"(?<![a-z])[x×*/] ?[01][0.,]|thousand|\b000s?\b", re.IGNORECASE)
_NOT_A_METER = re.compile(
    r"(sheet|data|usage|page|table|readings?|week|q)?[ _]*[\d_ -]{0,2}|(19|20)\d\d([_ -]\d\d?)*|"
    rf"({'|'.join(MONTHS)})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?[\d_ -]*"
)


def scan_sheet(scan: Scan, sheet: Sheet, part: str, name: str) -> None:
    """Add a sheet's readings to the scan.

    A meter that the table does not name gets the sheet's name, or `name` if the sheet's is like Sheet2 or July.
    """
    walker = _SheetWalker(scan, sheet, part, name if _NOT_A_METER.fullmatch(sheet.name.lower()) else sheet.name)
    for piece in sheet.pieces:
        walker.take(piece)
    walker.finish()


def _warn_of_multipliers(scan: Scan, layout: Layout) -> None:
    """Warn of a multiplier, since a file does not say whether its values already include it."""
    for column, role in layout.roles.items():
        is_factor = column.heading.has({"multiplier", "constant"}) and set(column.texts) - {"1", "1.0"}
        if is_factor or (role != "ignore" and _SCALED.search(column.name)):
            message = f"The readings were taken as they are, and not multiplied as {quoted(column.name)} may mean."
            scan.notes.say("multiplier_ignored", message)


class _SheetWalker:
    def __init__(self, scan: Scan, sheet: Sheet, part: str, name: str) -> None:
        self._scan, self._sheet, self._part, self._name = scan, sheet, part, name
        self._titles, self._title_rows = Titles(), list[Record]()
        self._extractors: dict[tuple[str, ...], ReadingExtractor] = {}
        self._table: ReadingExtractor | None = None
        self._understood: Understood | None = None
        self._waiting: list[Record] = []
        self._readings: list[Record] = []
        self._doubt: MeterFileError | None = None
        """The error to raise if a row proves to be a broken reading, and not a title of the next table."""
        self._passed_over: list[NoTableError] = []
        self._is_passing_over = False
        self._notes_in_a_row = 0

    def take(self, piece: RowChunk) -> None:
        if not (self._table and not self._waiting and not self._doubt and self._take_in_bulk(self._table, piece)):
            records = piece.records()
            self._scan.count_other_rows(piece.row_count - len(records))
            self._walk(self._waiting + records, is_last=False)

    def finish(self) -> None:
        self._walk(self._waiting, is_last=True)
        if self._doubt:
            raise self._doubt
        if not self._extractors:
            raise self._passed_over[0] if self._passed_over else self._no_table_error()
        for error in self._passed_over:
            self._scan.notes.say("not_read", f"This was left out: {error.within(self._part)}")

    def _take_in_bulk(self, table: ReadingExtractor, piece: RowChunk) -> bool:
        as_floats = self._scan.numbers.mark == "point"
        cells = piece.cells(len(table.layout.columns), table.text_columns, table.number_columns, as_floats=as_floats)
        if (
            not cells
            or not table.time_parsers
            or any(cells.has_refused(at, parser) for at, parser in table.time_parsers)
        ):
            return False
        self._scan.count_other_rows(piece.row_count - len(cells))
        table.add(cells, self._titles)
        return True

    def _walk(self, rows: list[Record], *, is_last: bool) -> None:
        at, width = 0, len(rows[-1][1]) if rows else 1
        while at < len(rows):
            if self._table and self._is_reading(self._table, rows[at][1]):
                self._keep(self._table, rows[at])
                at += 1
            elif not is_last and len(rows) - at < min(SAMPLE_ROWS, _WAITING_CELLS // width) + 30:
                break
            else:
                at = self._look_at(rows, at)
        self._flush()
        self._waiting = rows[at:]

    def _is_reading(self, table: ReadingExtractor, cells: list[str]) -> bool:
        if not table.time_parsers:
            is_total = any(v.phrase(cell).has({"total", "totals", "sum"}) for cell in cells[: table.number_columns[0]])
            return not is_total and any(
                is_number(clean_cell(cells[at])) for at in table.number_columns if at < len(cells)
            )
        return all(at < len(cells) and parser[cells[at]] != INVALID for at, parser in table.time_parsers)

    def _keep(self, table: ReadingExtractor, record: Record) -> None:
        if self._doubt:
            raise self._doubt
        width, separator = len(table.layout.columns), self._sheet.separator
        if len(record[1]) > width and separator and any(map(clean_cell, record[1][width:])):
            self._flush()
            raise extra_cells_error(separator, record[0])
        self._notes_in_a_row = 0
        self._readings.append(record)

    def _flush(self) -> None:
        readings, self._readings = self._readings, []
        if readings and self._table:
            self._table.add(Cells.of(readings, self._table.text_columns, self._table.number_columns), self._titles)

    def _look_at(self, rows: list[Record], at: int) -> int:
        """Handle a row that is no reading of the table above. Returns the index of the next row to look at."""
        cells = [clean_cell(cell) for cell in rows[at][1]]
        if self._is_passing_over and any(map(is_dated, cells[:40])):
            return at + 1
        if tuple(cells) in self._extractors:
            header: Header | None = Header(cells, rows[at][0], at + 1)
        elif self._table and not (self._notes_in_a_row or has_time_words(cells)):
            header = None
        else:
            header = header_at(rows, at)
        if header is None and not self._extractors and not self._is_passing_over:
            header = headerless_table_at(rows, at)
            if header:
                # The rows above were taken for titles, and some may be the table's first readings.
                rows[at:at], self._title_rows = self._title_rows, []
        if header is None:
            self._take_other_row(rows[at][0], cells, rows[at])
            return at + 1
        self._begin_table(header, rows)
        return header.first_row

    def _begin_table(self, header: Header, rows: list[Record]) -> None:
        self._flush()
        key = tuple(header.headings)
        self._table = self._extractors.get(key)
        self._doubt, self._is_passing_over = None, False
        scan = self._scan
        if self._table is None:
            columns = columns_of(header.headings, sample_rows(rows, header), scan.options)
            try:
                layout = find_layout(columns, scan.options, scan.weather)
            except MeterFileError as error:
                placed = type(error)(error.code, error.cause, header.line or rows[header.first_row][0])
                if not isinstance(placed, NoTableError) or len(self._passed_over) > _MOST_LAYOUTS:
                    raise placed from None
                self._passed_over.append(placed)
                self._is_passing_over = True
                return
            if len(self._extractors) >= _MOST_LAYOUTS:
                self._extractors.clear()
            self._table = self._extractors[key] = ReadingExtractor(
                scan, layout, self._part, self._name, self._sheet.separator
            )
            _warn_of_multipliers(scan, layout)
        self._understood = scan.report(self._table.describe(self._titles, self._sheet.format, header.line or None))
        self._understood.other_rows += len(self._title_rows)
        self._title_rows = []

    def _take_other_row(self, line: int, cells: list[str], record: Record) -> None:
        """Take the row for a title, a total or a note, unless it holds what looks like a reading."""
        self._scan.count_other_rows(limits.TITLE_WEIGHT)
        if self._understood and self._table:
            self._understood.other_rows += 1
        elif len(self._title_rows) < _MOST_TITLES:
            self._title_rows.append(record)
        else:
            raise self._passed_over[0] if self._passed_over else self._no_table_error()
        if not any(cells) or (
            self._table and any(v.phrase(cell).has(v.TOTALS) and not is_dated(cell) for cell in cells[:8])
        ):
            return
        titles = self._titles.copy()
        self._notes_in_a_row += 1
        if self._notes_in_a_row > limits.NOTES_IN_A_ROW:
            raise limits.too_large(f"more than {limits.NOTES_IN_A_ROW:,} rows in a row hold no reading", line)
        if titles.read(cells, self._scan):
            self._flush()
            self._titles = titles
        elif self._table:
            self._doubt_reading(self._table, line, cells)

    def _doubt_reading(self, table: ReadingExtractor, line: int, cells: list[str]) -> None:
        cells = [*cells, *[""] * len(table.layout.columns)]
        figures = [cells[at] for at in table.number_columns if cells[at].lower() not in GAP_TEXTS]
        has_time = any(cells[at][:1].isdigit() for at, _ in table.time_parsers)
        if any(map(is_number, figures)) or (figures and has_time):
            at, cause = 0, "this is no reading."
            if table.time_parsers:
                at, parser = next((at, parser) for at, parser in table.time_parsers if parser[cells[at]] == INVALID)
                cause = parser.objection(cells[at])
            error = MeterFileError("bad_value", cause, line, table.layout.columns[at].name)
            if has_time or sum(map(bool, cells)) > 2:
                self._flush()
                raise error
            self._doubt = self._doubt or error

    def _no_table_error(self) -> NoTableError:
        rows = [(line, [clean_cell(cell) for cell in cells]) for line, cells in self._title_rows]
        if not rows:
            return NoTableError("empty_file", "the file is empty.")
        for (line, cells), (next_line, under) in zip(rows, [*rows[1:], (0, [])], strict=True):
            if has_time_words(cells) and any(v.phrase(cell).is_about_energy for cell in cells):
                at = next(n for n, cell in enumerate(cells) if v.phrase(cell).is_about_time)
                if not under:
                    return NoTableError("no_readings", "the file has a header and no readings.", line)
                try:
                    read_moment(under[at] if at < len(under) else "")
                except ValueError as error:
                    return NoTableError("bad_value", str(error), next_line, cells[at][:100])
        cause = f"no table of dated readings was found, from {quoted(', '.join(rows[0][1]))} on."
        return NoTableError(
            "no_table", f"{cause} A row needs a date, a time and a number, like site,start,kwh.", rows[0][0]
        )
