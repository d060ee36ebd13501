"""What a file may hold. Together these keep a read under 1 GB of memory; docs/files.md lists them."""

from peakcall_meterdata.errors import MeterFileError

YEARS = range(1990, 2101)
FILE_BYTES = 8 << 30
UNPACKED_BYTES = 32 << 30
PACKING_RATIO = 250
ANY_RATIO_BYTES = 64 << 20
"""Up to this size, the ratio does not matter."""
NESTED_ARCHIVES = 3
ARCHIVE_FILES = 20_000
READINGS = 1_000_000_000
METERS = 500_000
READINGS_OF_A_METER = 3_000_000
COLUMNS = 20_000
LINE_BYTES = 1 << 20
OTHER_ROWS = 3_000_000
"""Empty rows, and titles and totals, which take longer to pass and count `TITLE_WEIGHT` times each."""
TITLE_WEIGHT = 30
NOTES_IN_A_ROW = 2000
"""Rows of words, one after another, that are neither totals nor a header."""
TABLES = 100_000
JSON_BYTES = 32 << 20
NESTING = 32
WORKBOOK_TEXT_BYTES = 128 << 20


def too_large(what: str, line: int | None = None) -> MeterFileError:
    return MeterFileError("too_large", f"{what}, which is the limit.", line)


def too_many_meters() -> MeterFileError:
    return too_large(f"the file has more than {METERS:,} meters")
