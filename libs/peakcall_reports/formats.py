"""The formats that statements can be written in, by file ending."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from peakcall_reports.blank_forms import XLSX_MEDIA_TYPE
from peakcall_reports.spreadsheets import as_csv, as_workbook
from peakcall_reports.statement_pdf import statement_pdf
from peakcall_reports.statement_tables import TABLES, Json

TableName = Literal["lines", "payees", "ledger", "missed", "events", "strata", "sites", "hours"]


@dataclass(frozen=True)
class Format:
    media_type: str
    write: Callable[[Sequence[Json], TableName], bytes]
    """The writer takes statements and a table's name. Only CSV uses the name, since it can hold just one table."""


FORMATS = {
    "pdf": Format("application/pdf", lambda statements, _: statement_pdf(statements)),
    "xlsx": Format(XLSX_MEDIA_TYPE, lambda statements, _: as_workbook(statements)),
    "csv": Format("text/csv", lambda statements, table: as_csv(TABLES[table](statements))),
}
