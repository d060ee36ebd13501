"""Arguments that several commands take."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakcall_core.findings import InputError

if TYPE_CHECKING:
    from datetime import datetime

    from peakcall_rules.programs.catalog import Catalog

DEFAULT_PORT = 8400

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]
CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A case file, or a zip file that holds one.")]
Host = Annotated[str, typer.Option(help="The address to listen on.")]


def load_catalog() -> "Catalog":
    from peakcall_rules.programs.catalog import Catalog

    folder = os.environ.get("PEAKCALL_PROGRAMS_DIR")
    return Catalog(Path(folder) if folder else None)


def parse_instant_option(option: str, text: str) -> "datetime":
    from peakcall_rules.basics.fields import parse_instant

    try:
        return parse_instant(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
