"""The limits on what a file may hold. Together they keep a read under 1 GB of memory; docs/files.md lists them."""

from peakcall_meterdata.errors import MeterFileError

YEARS = range(1990, 2101)
FILE_BYTES = 8 << 30
UNPACKED_BYTES = 32 << 30
PACKING_RATIO = 250
ANY_RATIO_BYTES = 64 << 20
"""An archive that unpacks to no more than this size may exceed `PACKING_RATIO`."""
NESTED_ARCHIVES = 3
ARCHIVE_FILES = 20_000
READINGS = 1_000_000_000
METERS = 500_000
READINGS_OF_A_METER = 3_000_000
COLUMNS = 20_000
LINE_BYTES = 1 << 20
OTHER_ROWS = 3_000_000
"""The most rows that are not readings. A title or a total takes longer to pass, and counts `TITLE_WEIGHT` times."""
TITLE_WEIGHT = 30
NOTES_IN_A_ROW = 2000
"""The most consecutive rows of words that are neither totals nor a header."""
TABLES = 100_000
JSON_BYTES = 32 << 20
NESTING = 32
WORKBOOK_TEXT_BYTES = 128 << 20


def too_large(what: str, line: int | None = None) -> MeterFileError:
    return MeterFileError("too_large", f"{what}, which is the limit.", line)


def too_many_meters() -> MeterFileError:
    return too_large(f"the file has more than {METERS:,} meters")
