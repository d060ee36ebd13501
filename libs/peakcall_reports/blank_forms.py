"""An empty workbook for people to fill in."""

import io
from collections.abc import Sequence

import xlsxwriter

from peakcall_rules.forms.columns import Column

XLSX_MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_LAST_ROW = 1_048_575
# Text, so that a spreadsheet keeps an id's leading zeros and every digit of an account number.
_FORMATS = {"text": "@", "list": "@", "date": "yyyy-mm-dd", "date-time": "yyyy-mm-dd hh:mm"}


def blank_form(title: str, columns: Sequence[Column], sheets: Sequence[str]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "strings_to_formulas": False}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for name in sheets:
            sheet = book.add_worksheet("".join(" " if each in "[]:*?/\\'" else each for each in name)[:31])
            sheet.freeze_panes(1, 0)
            for at, column in enumerate(columns):
                style = book.add_format({"num_format": _FORMATS.get(column.kind, "General")})
                sheet.set_column(at, at, max(len(column.name) + 5, 17), style)
                sheet.write_string(0, at, column.name + " *" * column.is_required, bold)
                choices = _choices(column)
                check = {"validate": "list", "source": choices} if choices else {"validate": "any"}
                sheet.data_validation(1, at, _LAST_ROW, at, check | {"input_message": column.description[:255]})
        notes = book.add_worksheet("Instructions")
        for at, width in enumerate((24, 10, 90)):
            notes.set_column(at, at, width)
        notes.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
        notes.write_row(2, 0, ["Column", "Required", "What it holds"], bold)
        for row, column in enumerate(columns, start=3):
            among = f" One of: {', '.join(_choices(column))}." if _choices(column) else ""
            several = " Separate several with commas." * (column.kind == "list")
            notes.write_row(row, 0, [column.name, "yes" * column.is_required, column.description + among + several])
    return content.getvalue()


def _choices(column: Column) -> list[str]:
    return ["yes", "no"] if column.kind == "boolean" else list(column.choices)
