"""What the wholesale market's requests and files have in common."""

from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import Path

from peakcall_core.findings import InputError
from peakcall_rules.basics.calendars import Month
from peakcall_rules.basics.fields import Id
from peakcall_rules.forms.columns import columns_of
from peakcall_rules.forms.reader import FilledForm
from peakcall_rules.markets.intervals import T, TimedRow
from peakcall_runtime.web.forms import DryRun, FilledFile

MonthInPath = Annotated[Month, Path(description="Like 2027-07.")]


class ProgramRequest(DryRun):
    program: Id


class MarketFile(FilledFile, ProgramRequest):
    pass


async def read_timed_rows(form: FilledFile, model: type[T], zone: ZoneInfo) -> FilledForm[T]:
    """Read a file whose rows are intervals of time.

    No single time column is required, so the reader's list of required columns has none of them. The error for a
    missing column is reworded here to say which ones a file needs.
    """
    try:
        return await form.rows(model, zone)
    except InputError as error:
        if error.code != "missing_column":
            raise
        others = ", ".join(name for name in columns_of(model) if name not in TimedRow.model_fields)
        cause = str(error).partition(" It needs the columns")[0]
        layout = f"It needs a row for each hour or block, with start and end, or date and hour_ending; and {others}."
        raise InputError(f"{cause} {layout}", error.code) from None
