"""`peakcall ven`: its options and its output."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from peakcall_cli.commands.options import DEFAULT_PORT, Json
from peakcall_cli.terminal import RefusedError, note, print_json
from peakcall_core.findings import InputError

_MAX_VENS_SHOWN = 20


class Answer(StrEnum):
    ACCEPT = "optIn"
    DECLINE = "optOut"
    NONE = "none"


def ven(
    token_file: Annotated[Path | None, typer.Option(help="Holds a VEN's token, or many for a fleet.")] = None,
    url: Annotated[str, typer.Option(help="The VTN's address.")] = f"http://127.0.0.1:{DEFAULT_PORT + 1}",
    answer: Annotated[Answer, typer.Option(case_sensitive=False, help="To every event.")] = Answer.ACCEPT,
    poll_seconds: Annotated[float | None, typer.Option(min=0.1, max=3600, help="Default: as the VTN asks.")] = None,
    seconds: Annotated[float | None, typer.Option(min=0.1, max=1e7, help="Stop then. Default: at Ctrl-C.")] = None,
    ca: Annotated[Path | None, typer.Option(help="Trust this authority for the VTN's certificate.")] = None,
    certificate: Annotated[Path | None, typer.Option(help="A client certificate, beside or for a token.")] = None,
    key: Annotated[Path | None, typer.Option(help="Its key, if that is another file.")] = None,
    as_json: Json = False,
) -> None:
    """Run a test VEN, or a fleet, by OpenADR 2.0b. Its answers are real ones, but it sheds nothing."""
    from peakcall_cli.serve import allow_many_connections
    from peakcall_cli.ven.device import Fleet
    from peakcall_cli.ven.fleet import base_url, read_tokens, run_fleet, tls_context

    if not (token_file or certificate):
        raise InputError("give --token-file, or --certificate for a VEN that is known by its fingerprint.")
    tokens: list[str | None] = [*read_tokens(token_file)] if token_file else [None]
    events: list[dict[str, Any]] = []

    def on_event(event: dict[str, Any]) -> None:
        events.append(event)
        if not as_json and len(tokens) <= _MAX_VENS_SHOWN:
            print(_event_line(event), flush=True)

    choice = None if answer is Answer.NONE else answer.value
    fleet = Fleet(base_url(url), choice, poll_seconds, tls_context(ca, certificate, key), on_event, note)
    allow_many_connections()
    if not as_json:
        noun = "VENs" if len(tokens) > 1 else "VEN"
        note(f"Polling {fleet.url} with {len(tokens):,} {noun}. Ctrl-C stops.")
    summary = run_fleet(fleet, tokens, seconds)
    errors = sum(summary["errors"].values())
    if as_json:
        print_json({**summary, "events": events})
    else:
        counts = (
            f"{summary['polls']:,} polls, {len(events):,} events, {summary['answers']:,} answers, {errors:,} errors"
        )
        print(f"{summary['registered']:,} of {summary['vens']:,} registered; {counts}.")
    if errors:
        raise RefusedError(f"{errors:,} of the requests failed.")


def _event_line(event: dict[str, Any]) -> str:
    signals = ", ".join(f"{name} {value:g}" for name, value in event["signals"].items())
    return (
        f"{event['ven_id']}: {event['event_id']}, modification {event['modification']}, {event['status']}, "
        f"{event['start']:%Y-%m-%d %H:%M} to {event['end']:%H:%M} UTC, {signals}: {event['answer'] or 'not answered'}"
    )
