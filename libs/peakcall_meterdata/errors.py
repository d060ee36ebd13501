"""The errors that reading a meter file raises."""

from collections.abc import Iterator
from contextlib import contextmanager

from polars.exceptions import PanicException

from peakcall_core.findings import InputError, quoted, storable


class MeterFileError(InputError):
    """A refusal of a file. The message starts with the place: the part, the line and the column."""

    def __init__(
        self, code: str, cause: str, line: int | None = None, column: str | None = None, part: str | None = None
    ) -> None:
        """`part` is a file in a zip, or a workbook's sheet."""
        cause, column, part = storable(cause), column and storable(column), part and storable(part)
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


@contextmanager
def refusing_unreadable() -> Iterator[None]:
    """Turn a failure of the reader into a refusal of the file, since the same bytes would fail in the same way again.

    A failure of the disk or of memory is not the file's, and is raised as it is.
    """
    try:
        yield
    except (InputError, ReadAgain, OSError, MemoryError):
        raise
    except (Exception, PanicException) as error:
        failure = f"{type(error).__name__} {quoted(error)}"
        advice = "Save it again as a plain CSV table, or report the fault with the file."
        raise MeterFileError("unreadable", f"the reader failed on this file, with {failure}. {advice}") from error
