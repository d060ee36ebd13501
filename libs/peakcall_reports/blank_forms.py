"""An empty workbook for people to fill in."""

import io
from collections.abc import Sequence

import xlsxwriter

from peakcall_rules.forms.columns import Column

XLSX_MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_LAST_ROW = 1_048_575
# The @ format is text, so that a spreadsheet keeps an id's leading zeros and every digit of an account number.
_FORMATS = {"text": "@", "list": "@", "date": "yyyy-mm-dd", "date-time": "yyyy-mm-dd hh:mm"}


def blank_form(title: str, columns: Sequence[Column], sheets: Sequence[str]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "strings_to_formulas": False}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for name in sheets:
            sheet = book.add_worksheet("".join(" " if char in "[]:*?/\\'" else char for char in name)[:31])
            sheet.freeze_panes(1, 0)
            for at, column in enumerate(columns):
                style = book.add_format({"num_format": _FORMATS.get(column.kind, "General")})
                sheet.set_column(at, at, max(len(column.name) + 5, 17), style)
                sheet.write_string(0, at, f"{column.name} *" if column.is_required else column.name, bold)
                choices = _choices(column)
                check = {"validate": "list", "source": choices} if choices else {"validate": "any"}
                sheet.data_validation(1, at, _LAST_ROW, at, check | {"input_message": column.description[:255]})
        instructions = book.add_worksheet("Instructions")
        for at, width in enumerate((24, 10, 90)):
            instructions.set_column(at, at, width)
        instructions.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
        instructions.write_row(2, 0, ["Column", "Required", "What it holds"], bold)
        for row, column in enumerate(columns, start=3):
            among = f" One of: {', '.join(_choices(column))}." if _choices(column) else ""
            several = " Separate several with commas." if column.kind == "list" else ""
            required = "yes" if column.is_required else ""
            instructions.write_row(row, 0, [column.name, required, column.description + among + several])
    return content.getvalue()


def _choices(column: Column) -> list[str]:
    return ["yes", "no"] if column.kind == "boolean" else list(column.choices)
