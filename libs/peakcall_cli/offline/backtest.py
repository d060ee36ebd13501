"""`peakcall backtest`: parses its options, reads the meter files, and scores each baseline method."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from peakcall_cli.terminal import ProgressBars
from peakcall_core.findings import InputError, quoted
from peakcall_meterdata.options import ReadOptions, zone_named
from peakcall_rules.baselines.backtest import BacktestPlan, backtest, median_scores
from peakcall_rules.basics.fields import parse_date
from peakcall_rules.cases.data_files import DataFile, read_files
from peakcall_rules.notice.kinds import Window
from peakcall_rules.programs.catalog import Catalog
from peakcall_rules.programs.known_baselines import known_methods


def parse_plan(timezone: str, hours: str, months: str, hottest: int | None, event_days: Sequence[str]) -> BacktestPlan:
    try:
        start, end = hours.split("-")
        window = Window.model_validate({"start": start, "end": end})
    except ValueError:
        raise InputError(f"--hours: {quoted(hours)} is not a stretch of one day, like 14:00-18:00.") from None
    numbers = [int(part) if part.strip().isdecimal() else 0 for part in months.split(",")]
    if not all(1 <= number <= 12 for number in numbers):
        raise InputError(f"--months: {quoted(months)} is not a list of months, like 6,7,8,9.")
    try:
        days = {parse_date(day) for day in event_days}
    except ValueError as error:
        raise InputError(f"--event-day: {error}") from None
    return BacktestPlan(zone_named(timezone), window, numbers, hottest, days)


def run_backtest(
    files: Sequence[Path], weather: Sequence[Path], programs: Catalog, plan: BacktestPlan
) -> dict[str, Any]:
    options = ReadOptions(plan.zone.key)
    data_files = [DataFile(path, options) for path in files] + [
        DataFile(path, options, weather=True) for path in weather
    ]
    with ProgressBars() as progress:
        blocks, warnings = read_files(data_files, progress.counter("Reading files"))
        sites = backtest(blocks, known_methods(programs), plan, progress.counter("Testing days"))
    return dict(to_jsonable_python({"sites": sites, "medians": median_scores(sites), "warnings": warnings}))
