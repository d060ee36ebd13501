"""Files whose rows are stretches of a market's time."""

from zoneinfo import ZoneInfo

from peakcall_core.findings import InputError
from peakcall_rules.forms.columns import columns_of
from peakcall_rules.forms.reader import FilledForm
from peakcall_rules.markets.intervals import T, TimedRow
from peakcall_runtime.web.forms import FilledFile


async def timed_rows(form: FilledFile, model: type[T], zone: ZoneInfo) -> FilledForm[T]:
    """No one time column is required, so the reader's own list of the needed ones leaves them all out."""
    try:
        return await form.rows(model, zone)
    except InputError as error:
        if error.code != "missing_column":
            raise
        others = ", ".join(name for name in columns_of(model) if name not in TimedRow.model_fields)
        cause = str(error).partition(" It needs the columns")[0]
        layout = f"It needs a row for each hour or block, with start and end, or date and hour_ending; and {others}."
        raise InputError(f"{cause} {layout}", error.code) from None
