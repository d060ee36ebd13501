"""The commands. Each imports what it needs only when it runs, so that the quick ones start quickly."""

import os
import sys
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakcall_cli.terminal import RefusedError, fail, print_json
from peakcall_meterdata.findings import InputError
from peakcall_meterdata.options import DateOrder, DecimalMark, ReadOptions, Stamps, Unit

if TYPE_CHECKING:
    from datetime import datetime

    from peakcall_rules.catalog import Catalog

DEFAULT_PORT = 8400

app = typer.Typer(
    help="Demand response, from the call to the payment.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
meter = typer.Typer(help="Work with meter files.", no_args_is_help=True)
app.add_typer(meter, name="meter")

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]
CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A case file.")]
Host = Annotated[str, typer.Option(help="The address to listen on.")]


def _catalog() -> "Catalog":
    from peakcall_rules.catalog import Catalog

    folder = os.environ.get("PEAKCALL_PROGRAMS_DIR")
    return Catalog(Path(folder) if folder else None)


def _instant(option: str, text: str) -> "datetime":
    from peakcall_rules.fields import parse_instant

    try:
        return parse_instant(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"peakcall {version('peakcall')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command("check-notice")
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
    from peakcall_rules import notice
    from peakcall_rules.kinds import kind_named

    found = _catalog().resolve(program)
    when = _instant("--at", at) if at else datetime.now(UTC)
    check = notice.check_notice(found, kind_named(kind), _instant("--start", start), _instant("--end", end), when)
    if as_json:
        print_json(check)
    else:
        show_notice_check(check, found.zone)
    raise typer.Exit(0 if check.allowed else 1)


@meter.command("read")
def meter_read(
    file: Path,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="For times without an offset.")] = None,
    unit: Annotated[Unit | None, typer.Option(case_sensitive=False, help="Where the file names none.")] = None,
    stamps: Annotated[Stamps | None, typer.Option(help="Which end of a reading its time marks.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="For dates like 07/08/2027.")] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help="For numbers like 1,250.")] = None,
    interval: Annotated[int | None, typer.Option(metavar="MINUTES", help="For a file too short to show it.")] = None,
    encoding: Annotated[str | None, typer.Option(help="For a file that is not Unicode, like cp1251.")] = None,
    as_json: Json = False,
) -> None:
    """Read a meter file, and total it. The options settle what the file leaves open."""
    from peakcall_cli.views import show_meter_file
    from peakcall_rules.case import DataFile

    read = DataFile(file, ReadOptions(timezone, unit, stamps, date_order, decimal, interval, encoding)).read_meters()
    if as_json:
        print_json({"meters": read.meters, "warnings": read.warnings})
    else:
        show_meter_file(read)


@app.command()
def settle(case_file: CaseFile, as_json: Json = False) -> None:
    """Settle a case file, with the same code as the settlement service."""
    from peakcall_cli.views import show_result
    from peakcall_rules import settle as rules
    from peakcall_rules.case import read_case

    case = read_case(case_file, _catalog())
    readings, warnings = case.read_meters()
    result = {"statements": rules.settle(case.facts, readings), "warnings": warnings}
    (print_json if as_json else show_result)(result)


@app.command()
def replay(
    case_file: CaseFile,
    url: Annotated[str, typer.Option(help="The sandbox's address.")] = f"http://127.0.0.1:{DEFAULT_PORT}",
    token_file: Annotated[Path, typer.Option(help="Holds an admin's token.")] = Path("peakcall-data/admin.token"),
    as_json: Json = False,
) -> None:
    """Play a case through a running sandbox, by its public API alone, and print its statements."""
    from peakcall_cli.client import Client, read_token
    from peakcall_cli.replay import replay_case
    from peakcall_cli.views import show_result
    from peakcall_rules.case import read_case

    case = read_case(case_file, _catalog())
    with Client(url, read_token(token_file)) as api:
        (print_json if as_json else show_result)(replay_case(api, case))


@app.command()
def up(
    data_dir: Annotated[Path, typer.Option(help="Where everything is kept.")] = Path("peakcall-data"),
    port: Annotated[
        int, typer.Option(min=0, max=65534, help="The API's; the VTN has the next. 0 picks a pair.")
    ] = DEFAULT_PORT,
    host: Host = "127.0.0.1",
    sandbox: Annotated[bool, typer.Option("--sandbox", help="A clock that moves, and notices that stay here.")] = False,
    clock: Annotated[str | None, typer.Option(metavar="T", help="Where a sandbox's clock starts.")] = None,
) -> None:
    """Start the database, the broker and every service. Ctrl-C stops them all."""
    from peakcall_cli.stack.up import run_stack

    if clock and not sandbox:
        raise InputError("--clock: only a sandbox's clock can be set. Add --sandbox.")
    run_stack(data_dir, host, port, sandbox, _instant("--clock", clock) if clock else None)


@app.command()
def serve(
    service: Annotated[str, typer.Argument(help="console, registry, notification, vtn, and so on.")],
    port: Annotated[int, typer.Option(min=1, max=65535)] = DEFAULT_PORT,
    host: Host = "127.0.0.1",
    fd: Annotated[int | None, typer.Option(help="Listen on this inherited socket instead.")] = None,
) -> None:
    """Run one service, configured by PEAKCALL_* environment variables."""
    from peakcall_cli.serve import run_service

    run_service(service, host, port, fd)


@app.command()
def demo(
    program: Annotated[str, typer.Option(metavar="ID")] = "rge-term-dlm",
    stay: Annotated[bool, typer.Option("--stay", help="Leave the sandbox up afterward, until Ctrl-C.")] = False,
) -> None:
    """Play one program from enrollment to statement, on a sandbox of its own."""
    from peakcall_cli.demo.play import run_demo
    from peakcall_rules.catalog import Catalog

    run_demo(Catalog(), program, stay)


def run() -> None:
    try:
        app(prog_name="peakcall")
    except RefusedError as refusal:
        fail(str(refusal), status=1)
    except InputError as error:
        fail(str(error), status=2)
    except MemoryError:
        fail("there is not enough memory for this input. Split it.", status=2)
    except OSError as error:
        fail(f"{error.filename or sys.argv[1]}: {error.strerror or error}.", status=2)
