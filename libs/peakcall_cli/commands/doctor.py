"""Commands that check a running system, and tell it of a backup."""

from pathlib import Path
from typing import Annotated

import typer

from peakcall_cli.commands.options import DEFAULT_PORT, Json, parse_instant_option
from peakcall_cli.terminal import print_json
from peakcall_core.findings import InputError

_USUAL_URL = f"http://127.0.0.1:{DEFAULT_PORT}"

Url = Annotated[str | None, typer.Option(help="The system's address, if no data folder gives it.")]
TokenFile = Annotated[Path | None, typer.Option(help="Holds an admin's or an operator's token.")]
Folder = Annotated[
    Path | None, typer.Option(help="The folder of `peakcall up`, which has both. With neither: peakcall-data.")
]


def doctor(
    url: Url = None,
    token_file: TokenFile = None,
    data_dir: Folder = None,
    test_email: Annotated[
        list[str] | None, typer.Option(metavar="ADDRESS", help="Send a test e-mail there, or to `operators`.")
    ] = None,
    test_sms: Annotated[
        list[str] | None, typer.Option(metavar="NUMBER", help="Send a test text there, or to `operators`.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check a running system, and say how to fix each finding. The exit status is 1 if there is a problem."""
    from peakcall_cli.doctor.examination import examine
    from peakcall_cli.doctor.message_tests import parse_message_tests
    from peakcall_cli.doctor.printing import show_checkup
    from peakcall_cli.doctor.target import find_target

    tests = parse_message_tests(test_email or (), test_sms or ())
    target = find_target(url, token_file, data_dir, _USUAL_URL)
    checkup = examine(target, tests)
    if as_json:
        print_json(checkup)
    else:
        show_checkup(checkup)
    if not checkup.ok:
        raise typer.Exit(1)


def record_backup(
    url: Url = None,
    token_file: TokenFile = None,
    data_dir: Folder = None,
    taken_at: Annotated[str | None, typer.Option(metavar="T", help="When it was taken, if not just now.")] = None,
    location: Annotated[str | None, typer.Option(help="Where it is kept.")] = None,
    as_json: Json = False,
) -> None:
    """Tell a running system that you have backed it up, so that `doctor` knows the backup's age."""
    from peakcall_cli.client import Client
    from peakcall_cli.doctor.target import find_target
    from peakcall_runtime.web.creates import new_id

    moment = parse_instant_option("--taken-at", taken_at) if taken_at else None
    target = find_target(url, token_file, data_dir, _USUAL_URL)
    if target.url is None:
        raise InputError(f"no system runs in {target.folder}. Start it, and give the backup's time as --taken-at.")
    with Client(target.url, target.token) as api:
        backup = api.post("/backups", {"id": new_id(), "taken_at": moment, "location": location})
    if as_json:
        print_json(backup)
    else:
        print(f"Recorded the backup {backup['id']}, taken at {backup['taken_at']}.")
