"""Numbers as people and spreadsheets spell them. A blank is a gap, never zero."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from peakcall_core.findings import quoted
from peakcall_meterdata.errors import MeterFileError, ReadAgain
from peakcall_meterdata.options import DecimalMark
from peakcall_meterdata.parsing.notes import Notes
from peakcall_meterdata.parsing.values.cells import Cells
from peakcall_meterdata.series.arrays import Floats

MAX_MAGNITUDE = 1e12
GAP_TEXTS = [
    "",
    "-",
    "--",
    "---",
    "–",
    "\u2014",
    "?",
    ".",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
    "\\n",
    "missing",
    "no data",
]
_AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_WELL_FORMED: dict[DecimalMark, str] = {
    "point": r"^[+-]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e[+-]?\d+)?$",
    "comma": r"^[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[+-]?\d+)?$",
}
_NUMBER_LIKE = re.compile(r"[(+\-−]?[.,]?\d[\d.,'’ ]*(?:[eE][+-]?\d+)?[)-]?")  # noqa: RUF001
_SAMPLE_SIZE = 5000


def is_number(text: str) -> bool:
    return len(text) < 60 and _NUMBER_LIKE.fullmatch(text) is not None


@dataclass
class NumberReader:
    """One file has one decimal mark. Until a number shows which, the option's or a point is assumed."""

    option: DecimalMark | None
    mark: DecimalMark = "point"
    _is_settled: bool = False
    _was_used: bool = False
    _doubt: MeterFileError | None = None
    _warning: str | None = None

    def __post_init__(self) -> None:
        self.mark = self.option or "point"

    def read(self, cells: Cells, separator: str | None) -> Floats:
        """The cells' numbers, with a row for each row and a column for each column of numbers. NaN is a gap."""
        given = cells.numbers
        values = given.cast(pl.Float64, strict=False)
        if given.dtype == pl.String:
            if self.mark == "comma" or values.null_count() > given.null_count():
                values = self._parse_texts(cells, separator)
            elif not self._is_settled:
                self._infer_mark(cells, _tidy(given.head(_SAMPLE_SIZE)), separator)
        self._was_used = True
        numbers: Floats = values.to_numpy()
        if (absurd := np.abs(numbers) > MAX_MAGNITUDE).any():
            raise _first_error(cells, np.flatnonzero(absurd), "is too large to be a reading")
        return numbers.reshape(len(cells.number_columns), -1).T

    def finish(self, notes: Notes) -> None:
        if not self._is_settled and self._doubt:
            raise self._doubt
        if not self._is_settled and self._warning:
            notes.say("decimal_assumed", self._warning)

    def _parse_texts(self, cells: Cells, separator: str | None) -> pl.Series:
        text = _tidy(cells.numbers)
        if not self._is_settled:
            self._infer_mark(cells, text, separator)
        plain = text.str.replace_all("," if self.mark == "point" else ".", "", literal=True).str.replace(",", ".")
        values = plain.cast(pl.Float64, strict=False)
        bad = text.is_not_null() & (values.is_null() | ~text.str.contains(_WELL_FORMED[self.mark]))
        if bad.any():
            raise _first_error(cells, bad.arg_true().to_numpy(), f"is not a number with a decimal {self.mark}")
        return values

    def _infer_mark(self, cells: Cells, text: pl.Series, separator: str | None) -> None:
        """Settle the decimal mark by the numbers that fit only one. If there are none, keep the doubt for `finish`."""
        point, comma = (text.str.contains(_WELL_FORMED[mark]) for mark in ("point", "comma"))
        point_votes, comma_votes = int((point & ~comma).sum()), int((comma & ~point).sum())
        if point_votes or comma_votes:
            self._is_settled = True
            self._use("point" if point_votes >= comma_votes else "comma")
            return
        doubtful = text.str.contains(_AMBIGUOUS)
        if self.option or not doubtful.any():
            return
        with_comma = (doubtful & text.str.contains(",")).arg_true().to_numpy()
        if separator == ";":
            self._use("comma" if len(with_comma) else self.mark)
            example = _first_error(
                cells, with_comma if len(with_comma) else doubtful.arg_true().to_numpy(), "could be thousands"
            )
            self._warning = f"A decimal {self.mark} was assumed, though {example} The decimal option settles it."
        elif len(with_comma) and not self._doubt:
            cause = "could hold a decimal comma. Set the decimal option: --decimal point or comma"
            self._doubt = _first_error(cells, with_comma, cause)

    def _use(self, mark: DecimalMark) -> None:
        before, self.mark = self.mark, mark
        if before != mark and self._was_used:
            raise ReadAgain


def _tidy(text: pl.Series) -> pl.Series:
    return (
        text.str.to_lowercase()
        .str.replace_all(r"(\d)[\s'’](\d{3})", "${1}${2}")  # noqa: RUF001
        .str.strip_chars(" \t\n\xa0\u200b\x1a\"'=")
        .str.replace("−", "-", literal=True)
        .str.replace(r"^\((.*)\)$", "-${1}")
        .str.replace(r"^([\d.,]+)-$", "-${1}")
        .replace(GAP_TEXTS, None)
    )


def _first_error(cells: Cells, places: np.ndarray, cause: str) -> MeterFileError:
    """An error about the topmost of `places`, which are indexes into `cells.numbers`."""
    place = int(places[(places % len(cells)).argmin()])
    column, row = divmod(place, len(cells))
    return cells.error(row, cells.number_columns[column], f"{quoted(cells.numbers[place])} {cause}.")
