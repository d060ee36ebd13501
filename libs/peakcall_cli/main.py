"""The `peakcall` command."""

import sys
import warnings
from typing import Annotated

import typer

from peakcall_cli.commands import doctor, kafka, offline, programs, system, ven
from peakcall_cli.terminal import RefusedError, fail
from peakcall_core.findings import InputError

app = typer.Typer(
    help="Demand response, from the call to the payment.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
meter = typer.Typer(help="Work with meter files.", no_args_is_help=True)
meter.command("read")(offline.meter_read)
for command in (
    system.demo,
    system.up,
    doctor.doctor,
    doctor.record_backup,
    offline.check_notice,
    offline.settle,
    system.replay,
    offline.reconcile,
    offline.backtest,
    offline.sample_size,
    ven.ven,
    system.serve,
    kafka.kafka_setup,
):
    app.command()(command)
app.add_typer(meter, name="meter")
app.add_typer(programs.app, name="programs")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"peakcall {version('peakcall')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def run() -> None:
    # signxml warns of this as it is imported. peakcall signs with no DSA key.
    warnings.filterwarnings("ignore", "DSA is deprecated")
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
