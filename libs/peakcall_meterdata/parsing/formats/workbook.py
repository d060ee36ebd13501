"""An xlsx workbook, row by row."""

import errno
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import IO, Any

from peakcall_core.findings import InputError
from peakcall_meterdata import limits
from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.parsing.formats.sheets import RecordChunk, RowChunk, Sheet, number_text
from peakcall_meterdata.parsing.values.cells import Record

_CELLS_AT_ONCE = 300_000
_SMALL_PART_BYTES = 8 << 20
_ROWS_IN_A_SHEET = 1 << 20
_MOST_TEXTS = 3_000_000


def workbook_sheets(stream: IO[bytes]) -> Iterator[Sheet]:
    import openpyxl

    with _refusing_damage():
        _check_parts(stream)
        sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False).worksheets
    for sheet in sheets:
        name = "".join(filter(str.isprintable, str(sheet.title)))[:100]
        yield Sheet("xlsx", _pieces(sheet), name if len(sheets) > 1 else "")


def _check_parts(stream: IO[bytes]) -> None:
    """Refuse what would fill the memory: openpyxl holds the shared texts, each small part, and a row of a sheet."""
    archive = zipfile.ZipFile(stream)
    for entry in archive.infolist():
        if entry.file_size <= _SMALL_PART_BYTES or entry.filename.startswith(("xl/media/", "xl/pivot", "xl/calc")):
            continue
        is_texts = "sharedstrings" in entry.filename.lower()
        if not (is_texts or "worksheets/" in entry.filename) or (
            is_texts and entry.file_size > limits.WORKBOOK_TEXT_BYTES
        ):
            raise limits.too_large(
                f"the workbook's texts or styles are over {limits.WORKBOOK_TEXT_BYTES >> 20} or 8 MiB"
            )
        with archive.open(entry) as part:
            tags = 0
            while piece := part.read(_SMALL_PART_BYTES // 2):
                tags_in_piece = piece.count(b"si>" if is_texts else b"row>") + piece.count(b"<row ")
                tags += tags_in_piece
                if tags > 2 * _MOST_TEXTS or (not tags_in_piece and len(piece) == _SMALL_PART_BYTES // 2):
                    raise limits.too_large("the workbook has a row of over 4 MiB, or over 3 million different texts")


def _pieces(sheet: Any) -> Iterator[RowChunk]:
    # The size that a sheet states can be wrong, and rows past it would be left out.
    sheet.reset_dimensions()
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        records: list[Record] = []
        count = 0
        with _refusing_damage():
            for line, row in rows:
                if line > _ROWS_IN_A_SHEET:
                    raise limits.too_large(f"the sheet has more than {_ROWS_IN_A_SHEET:,} rows")
                cells = [_text(cell) for cell in row]
                if "".join(cells).strip():
                    records.append((line, cells))
                count += len(cells)
                if count > _CELLS_AT_ONCE:
                    break
        yield RecordChunk(records)
        if count <= _CELLS_AT_ONCE:
            return


def _text(cell: Any) -> str:
    value = cell.value
    match value:
        case None:
            return ""
        case float() | int() if cell.number_format.endswith("%"):
            return f"{number_text(round(value * 100.0, 10))}%"
        case float():
            return number_text(value)
        case int() if not isinstance(value, bool) and not cell.number_format.strip("0"):
            # An id such as 007 is kept as a number, and a format that shows the zeros.
            return str(value).zfill(min(len(cell.number_format), 100))
        case datetime() if value.year > 1904:
            return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
        case datetime():
            return _clock_text(timedelta(days=1) + (value - value.replace(hour=0, minute=0, second=0, microsecond=0)))
        case time():
            return _clock_text(datetime.combine(date.min, value) - datetime.min)  # noqa: DTZ901
        case timedelta():
            return _clock_text(value)
    return str(value)


def _clock_text(length: timedelta) -> str:
    minutes, second = divmod(round(length.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Refuse a damaged file. openpyxl has no error of its own for one, and raises whatever its parts do."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # A seek to an impossible place is the file's fault. Any other error of the system is not.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        cause = f"the workbook is damaged, or is not .xlsx ({str(error)[:100]}). Open it and save it again."
        raise MeterFileError("damaged_file", cause) from None
