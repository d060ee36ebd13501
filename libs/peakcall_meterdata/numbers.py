"""Numbers as people and spreadsheets spell them. A blank is a gap, never zero."""

import numpy as np
import polars as pl

from peakcall_meterdata.days import Floats
from peakcall_meterdata.findings import Finding, MeterFileError, quoted
from peakcall_meterdata.options import DecimalMark
from peakcall_meterdata.table import Table

MAX_MAGNITUDE = 1e12
_GAPS = ["", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"]
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_WELL_FORMED: dict[DecimalMark, str] = {
    "point": r"^[+-]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e[+-]?\d+)?$",
    "comma": r"^[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[+-]?\d+)?$",
}


def read_numbers(
    table: Table, column: str, mark: DecimalMark | None, *, money: bool = False
) -> tuple[Floats, list[Finding]]:
    if money:
        table = Table(table.cells.with_columns(pl.col(column).str.replace("$", "", literal=True)), table.separator)
    cells = table.cells[column]
    values = cells.cast(pl.Float64, strict=False)
    warnings: list[Finding] = []
    if mark == "comma" or values.null_count() > cells.null_count():
        values, warnings = _read_spelled(table, column, mark)
    numbers: Floats = values.to_numpy()
    if (absurd := np.abs(numbers) > MAX_MAGNITUDE).any():
        raise _not_a_number(table, column, int(np.argmax(absurd)), "is too large to be a reading")
    return numbers, warnings


def _read_spelled(table: Table, column: str, option: DecimalMark | None) -> tuple[pl.Series, list[Finding]]:
    text = (
        table.cells[column]
        .str.to_lowercase()
        .str.replace_all(r"(\d)[\s'’](\d{3})", "${1}${2}")  # noqa: RUF001
        .str.strip_chars(' \t\u00a0"')
        .str.replace("−", "-", literal=True)
        .str.replace(r"^\((.*)\)$", "-${1}")
        .str.replace(r"^([\d.,]+)-$", "-${1}")
        .replace(_GAPS, None)
    )
    mark, warnings = _decimal_mark(table, column, text, option)
    plain = text.str.replace_all("," if mark == "point" else ".", "", literal=True).str.replace(",", ".")
    values = plain.cast(pl.Float64, strict=False)
    bad = text.is_not_null() & (values.is_null() | ~text.str.contains(_WELL_FORMED[mark]))
    if bad.any():
        raise _not_a_number(table, column, bad.arg_true()[0], f"is not a number with a decimal {mark}")
    return values, warnings


def _decimal_mark(
    table: Table, column: str, text: pl.Series, option: DecimalMark | None
) -> tuple[DecimalMark, list[Finding]]:
    point, comma = (text.str.contains(_WELL_FORMED[mark]) for mark in ("point", "comma"))
    point_votes, comma_votes = (point & ~comma).sum(), (comma & ~point).sum()
    if point_votes or comma_votes:
        return "point" if point_votes >= comma_votes else "comma", []
    doubtful = text.str.contains(_EITHER) & text.str.contains(",")
    if option or not doubtful.any():
        return option or "point", []
    row = doubtful.arg_true()[0]
    if table.separator == ";":
        message = f"Commas were read as decimal marks, as in {quoted(text[row])} on line {table.line(row)}."
        return "comma", [Finding("decimal_assumed", message)]
    raise _not_a_number(table, column, row, "could hold a decimal comma. Set the decimal option: point or comma")


def _not_a_number(table: Table, column: str, row: int, cause: str) -> MeterFileError:
    return MeterFileError("bad_value", f"{quoted(table.cells[column][row])} {cause}.", table.line(row), column)
