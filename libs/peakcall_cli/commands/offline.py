"""Commands that apply the rules, with no server."""

from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import typer

from peakcall_cli.commands.options import CaseFile, Json, load_catalog, parse_instant_option
from peakcall_cli.terminal import ProgressBars, print_json
from peakcall_core.findings import InputError
from peakcall_meterdata.options import Clock, DateOrder, DecimalMark, Direction, ReadOptions, Role, Stamps, Unit


def check_notice(
    program: Annotated[str, typer.Argument(help="A program's id, or the path of a program file.")],
    start: Annotated[str, typer.Option(metavar="T", help="Like 2027-07-13T14:00:00-04:00.")],
    end: Annotated[str, typer.Option(metavar="T")],
    at: Annotated[str | None, typer.Option(metavar="T", help="When it is called. Default: now.")] = None,
    kind: Annotated[str, typer.Option(help="event, test, discretionary, real_time or communication_test.")] = "event",
    as_json: Json = False,
) -> None:
    """Say whether an event may be called. The exit status is 1 if not."""
    from datetime import UTC, datetime

    from peakcall_cli.views import show_notice_check
    from peakcall_rules.notice import check as notice
    from peakcall_rules.notice.kinds import kind_named

    rules = load_catalog().resolve(program)
    when = parse_instant_option("--at", at) if at else datetime.now(UTC)
    check = notice.check_notice(
        rules, kind_named(kind), parse_instant_option("--start", start), parse_instant_option("--end", end), when
    )
    if as_json:
        print_json(check)
    else:
        show_notice_check(check, rules.zone)
    raise typer.Exit(0 if check.allowed else 1)


def meter_read(
    file: Path,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="For times without an offset.")] = None,
    unit: Annotated[Unit | None, typer.Option(case_sensitive=False, help="Where the file names none.")] = None,
    stamps: Annotated[Stamps | None, typer.Option(help="Which end of a reading its time marks.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="For dates like 07/08/2027.")] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help="For numbers like 1,250.")] = None,
    interval: Annotated[int | None, typer.Option(metavar="MINUTES", help="For a file too short to show it.")] = None,
    encoding: Annotated[str | None, typer.Option(help="For a file that is not Unicode, like cp1251.")] = None,
    clock: Annotated[Clock | None, typer.Option(help="Whether its times follow daylight saving.")] = None,
    site: Annotated[str | None, typer.Option(metavar="ID", help="Whose readings a file of one meter holds.")] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME=ROLE", help="What a column is, like Usage=value.")
    ] = None,
    direction: Annotated[list[str] | None, typer.Option(metavar="CODE=WAY", help="Like 2=export.")] = None,
    weather: Annotated[bool, typer.Option("--weather", help="It holds temperatures.")] = False,
    as_json: Json = False,
) -> None:
    """Read a meter file, and total it. The options settle what the file leaves open."""
    from peakcall_cli.views import show_meter_file
    from peakcall_rules.cases.data_files import DataFile

    named = _pairs("--column", column, get_args(Role)), _pairs("--direction", direction, get_args(Direction))
    options = ReadOptions(timezone, unit, stamps, date_order, decimal, interval, encoding, clock, site, *named)
    meter_file = DataFile(file, options, weather or unit in ("F", "C")).read_meters(keep_readings=False)
    if as_json:
        print_json({"meters": meter_file.meters, "warnings": meter_file.warnings, "understood": meter_file.understood})
    else:
        show_meter_file(meter_file)


def _pairs(option: str, given: list[str] | None, choices: tuple[str, ...]) -> dict[str, Any] | None:
    pairs = {name.strip(): choice.strip().lower() for name, _, choice in (pair.rpartition("=") for pair in given or ())}
    if "" in pairs or not set(pairs.values()) <= set(choices):
        raise InputError(f"{option}: write it as NAME=CHOICE, where the choice is one of {', '.join(choices)}.")
    return pairs or None


def settle(
    case_file: CaseFile,
    export: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Also write a .pdf, .xlsx or .csv.")] = None,
    table: Annotated[
        Literal["lines", "payees", "missed", "events", "strata", "sites", "hours"],
        typer.Option(help="What a .csv holds."),
    ] = "lines",
    as_json: Json = False,
) -> None:
    """Settle a case file, with the same code as the settlement service."""
    from peakcall_rules.cases.case import open_case
    from peakcall_rules.cases.impossible_readings import with_impossible_warnings
    from peakcall_rules.settlement import settle as rules

    for path in export or []:
        if path.suffix.lower() not in (".pdf", ".xlsx", ".csv"):
            raise InputError(f"--export: {path} must end in .pdf, .xlsx or .csv.")
    with ProgressBars() as progress, open_case(case_file, load_catalog()) as case:
        readings = case.readings(progress.counter("Reading files"))
        source = progress.source(readings.blocks, sum(len(enrollment.sites) for enrollment in case.facts.enrollments))
        statements = with_impossible_warnings(rules.settle(case.facts, source), case.facts, readings.impossible)
        result = {"statements": statements, "warnings": [*readings.warnings, *case.doubts(readings.blocks)]}
    for path in export or []:
        from pydantic_core import to_jsonable_python

        from peakcall_reports.formats import FORMATS

        path.write_bytes(FORMATS[path.suffix.lower()[1:]].write(to_jsonable_python(result["statements"]), table))
    if as_json:
        print_json(result)
    else:
        from peakcall_cli.views import show_result

        show_result(result)


def reconcile(
    case_file: CaseFile,
    their_file: Annotated[Path, typer.Argument(metavar="FILE", help="An ISO's statement, or a provider's figures.")],
    enrollment: Annotated[str | None, typer.Option(metavar="ID", help="For a case that has several.")] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Only this month's events.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="For dates like 07/08/2027.")] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help="For numbers like 1,250.")] = None,
    as_json: Json = False,
) -> None:
    """Compare another party's figures with a case, name the likely causes, and work out the make-whole amount."""
    from peakcall_cli.offline.reconcile import reconcile_case
    from peakcall_cli.views import show_reconciliation
    from peakcall_rules.cases.case import open_case

    with open_case(case_file, load_catalog()) as case:
        options = ReadOptions(case.facts.program.zone.key, date_order=date_order, decimal=decimal)
        result = reconcile_case(case, their_file, options, enrollment, month)
    if as_json:
        print_json(result)
    else:
        show_reconciliation(result)


def backtest(
    files: Annotated[list[Path], typer.Argument(help="Meter files.")],
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The sites' own, like America/New_York.")],
    weather: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="For the methods that need it.")] = None,
    hours: Annotated[str, typer.Option(help="Each day's pretend event.")] = "14:00-18:00",
    months: Annotated[str, typer.Option(help="The months to test, by number.")] = "6,7,8,9",
    hottest: Annotated[int | None, typer.Option(min=2, metavar="N", help="Only each site's N hottest days.")] = None,
    event_day: Annotated[list[str] | None, typer.Option(metavar="DATE", help="A real event's day, to skip.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Also plot it, in a .pdf.")] = None,
    as_json: Json = False,
) -> None:
    """Score every baseline method on each site's own history, and recommend one."""
    from peakcall_cli.offline.backtest import parse_plan, run_backtest
    from peakcall_cli.views import show_backtest

    if plot and plot.suffix.lower() != ".pdf":
        raise InputError(f"--plot: {plot} must end in .pdf.")
    result = run_backtest(
        files, weather or [], load_catalog(), parse_plan(timezone, hours, months, hottest, event_day or [])
    )
    if plot:
        from peakcall_reports.backtest_pdf import backtest_pdf

        plot.write_bytes(backtest_pdf(result))
    if as_json:
        print_json(result)
    else:
        show_backtest(result)


def sample_size(
    file: Annotated[Path, typer.Argument(help="A meter file with a month of the sampled homes' readings.")],
    program: Annotated[str, typer.Option(metavar="ID", help="Whose rule and time zone to use.")] = "nyiso-scr",
    unit: Annotated[Unit | None, typer.Option(case_sensitive=False, help="Where the file names none.")] = None,
    stamps: Annotated[Stamps | None, typer.Option(help="Which end of a reading its time marks.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="For dates like 07/08/2027.")] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help="For numbers like 1,250.")] = None,
    interval: Annotated[int | None, typer.Option(metavar="MINUTES", help="For a file too short to show it.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Default: the program's.")] = None,
    as_json: Json = False,
) -> None:
    """Say how many homes must be metered, from the variance of a sample's hourly load."""
    from dataclasses import replace

    from peakcall_cli.views import show_variance_test
    from peakcall_rules.cases.data_files import DataFile
    from peakcall_rules.homes.sampling import variance_test

    sampled_program = load_catalog().resolve(program)
    if (rules := sampled_program.dated_terms[-1][1].sampling) is None:
        raise InputError(f"--program: {sampled_program.name} meters every site, and has no sample.")
    meter_file = DataFile(
        file, ReadOptions(timezone or sampled_program.zone.key, unit, stamps, date_order, decimal, interval)
    ).read_meters()
    try:
        test = variance_test(meter_file.blocks, rules)
    except InputError as error:
        raise InputError(f"{file}: {error}", error.code) from None
    result = replace(test, warnings=[*meter_file.warnings, *test.warnings])
    if as_json:
        print_json(result)
    else:
        show_variance_test(result)
