"""CSV and xlsx. A user's text stays text: a spreadsheet never takes it for a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from decimal import Decimal

import xlsxwriter

from peakcall_reports.statement_tables import TABLES, Json, Row

_SHEET_ROWS = 1_048_576
_WIDE_COLUMNS = {"detail", "standing", "explanation", "figures", "baseline_days", "skipped_days", "warnings"}


def as_csv(rows: Iterable[Row]) -> bytes:
    """The rows as CSV, with a byte-order mark, without which Excel misreads UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell for cell in row]
        for row in rows
    )
    return text.getvalue().encode("utf-8-sig")


def as_workbook(statements: Sequence[Json]) -> bytes:
    """A workbook with a sheet for each table. A table that is too long for one sheet goes on in another."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        money = book.add_format({"num_format": "$#,##0.00;-$#,##0.00"})
        for name, table in TABLES.items():
            rows = table(statements)
            headings = [str(heading) for heading in next(rows)]

            def new_sheet(title: str, headings: Sequence[str] = headings) -> xlsxwriter.worksheet.Worksheet:
                sheet = book.add_worksheet(title.capitalize())
                sheet.freeze_panes(1, 0)
                for column, heading in enumerate(headings):
                    is_time = heading in ("start", "end", "hour_start")
                    sheet.set_column(column, column, 70 if heading in _WIDE_COLUMNS else 26 if is_time else 18)
                    sheet.write_string(0, column, heading, bold)
                return sheet

            sheet = new_sheet(name)
            for count, row in enumerate(rows):
                part, line = divmod(count, _SHEET_ROWS - 1)
                if part and not line:
                    sheet = new_sheet(f"{name} {part + 1}")
                for column, cell in enumerate(row):
                    if isinstance(cell, str):
                        sheet.write_string(line + 1, column, cell)
                    elif cell is not None:
                        sheet.write_number(line + 1, column, float(cell), money if isinstance(cell, Decimal) else None)
    return content.getvalue()
