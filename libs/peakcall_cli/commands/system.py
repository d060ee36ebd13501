"""Commands that start a system, or talk to one."""

import socket
from pathlib import Path
from typing import Annotated

import typer

from peakcall_cli.commands.options import DEFAULT_PORT, CaseFile, Host, Json, load_catalog, parse_instant_option
from peakcall_cli.terminal import print_json
from peakcall_core.findings import InputError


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
    from peakcall_rules.cases.case import open_case

    with open_case(case_file, load_catalog()) as case, Client(url, read_token(token_file)) as api:
        result = replay_case(api, case)
    if as_json:
        print_json(result)
    else:
        show_result(result)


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
    run_stack(data_dir, host, port, sandbox, parse_instant_option("--clock", clock) if clock else None)


def serve(
    service: Annotated[str, typer.Argument(help="console, registry, notification, vtn, and so on.")],
    port: Annotated[int, typer.Option(min=1, max=65535)] = DEFAULT_PORT,
    host: Host = "127.0.0.1",
    fd: Annotated[int | None, typer.Option(help="Listen on this inherited socket instead.")] = None,
    tls_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="The console or the VTN also serves TLS here.")
    ] = None,
    tls_fd: Annotated[int | None, typer.Option(help="Or on this inherited socket.")] = None,
) -> None:
    """Run one service, configured by PEAKCALL_* environment variables."""
    from peakcall_cli.serve import run_service
    from peakcall_cli.stack.ports import bind_ports

    def listener(port: int, fd: int | None) -> socket.socket:
        return bind_ports(host, port, 1)[0] if fd is None else socket.socket(fileno=fd)

    has_tls = tls_port is not None or tls_fd is not None
    if has_tls and service not in ("console", "vtn"):
        raise InputError("--tls-port: only the console and the VTN serve TLS.")
    run_service(service, listener(port, fd), listener(tls_port or 0, tls_fd) if has_tls else None)


def demo(
    program: Annotated[str, typer.Option(metavar="ID")] = "rge-term-dlm",
    stay: Annotated[bool, typer.Option("--stay", help="Leave the sandbox up afterward, until Ctrl-C.")] = False,
) -> None:
    """Play one program from enrollment to statement, on a sandbox of its own."""
    from peakcall_cli.demo.run import run_demo
    from peakcall_rules.programs.catalog import Catalog

    run_demo(Catalog(), program, stay)
