"""The errors that reading a meter file raises."""

from peakcall_core.findings import InputError


class MeterFileError(InputError):
    """A refusal of a file. The message starts with the place: the part, the line and the column."""

    def __init__(
        self, code: str, cause: str, line: int | None = None, column: str | None = None, part: str | None = None
    ) -> None:
        """`part` is a file in a zip, or a workbook's sheet."""
        line_label = f"line {line}" if line else None
        column_label = f"column {column}" if column else None
        place = ", ".join(filter(None, [part, line_label, column_label]))
        super().__init__(f"{place}: {cause}" if place else cause, code)
        self.cause, self.line, self.column, self.part = cause, line, column, part

    def within(self, part: str) -> "MeterFileError":
        """The same error, placed in `part` unless it already names one."""
        return MeterFileError(self.code, self.cause, self.line, self.column, self.part or part or None)


class NoTableError(MeterFileError):
    """A sheet or a file holds no intervals. If another in the upload does, this is only a warning."""


class ReadAgain(Exception):
    """The reader must start again, since the file has shown that the assumed date order or decimal mark is wrong."""
