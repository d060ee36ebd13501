"""The errors that reading a meter file raises."""

from peakcall_core.findings import InputError


class MeterFileError(InputError):
    def __init__(
        self, code: str, cause: str, line: int | None = None, column: str | None = None, part: str | None = None
    ) -> None:
        """`part` is a file in a zip, or a workbook's sheet."""
        place = ", ".join(filter(None, [part, f"line {line}" if line else None, column and f"column {column}"]))
        super().__init__(f"{place}: {cause}" if place else cause, code)
        self.cause, self.line, self.column, self.part = cause, line, column, part

    def within(self, part: str) -> "MeterFileError":
        return MeterFileError(self.code, self.cause, self.line, self.column, self.part or part or None)


class NoTableError(MeterFileError):
    """What it holds is not intervals. Beside something that is, it is left out with a warning."""


class ReadAgain(Exception):
    """The file has just shown that what was assumed of its dates or numbers is wrong."""
