"""The command for a Kafka administrator."""

import re
from dataclasses import asdict
from typing import Annotated

import typer

from peakcall_cli.commands.options import Json
from peakcall_cli.terminal import print_json
from peakcall_core.findings import InputError, quoted


def kafka_setup(
    principal: Annotated[str, typer.Option(help="Whom the services sign in as.")] = "User:peakcall",
    reader: Annotated[str | None, typer.Option(help="An outside reader's principal, such as a warehouse's.")] = None,
    reader_group: Annotated[str, typer.Option(help="That reader's consumer group.")] = "warehouse",
    metering: Annotated[str | None, typer.Option(help="The principal of a metering system.")] = None,
    replication_factor: Annotated[int, typer.Option(min=1, help="The copies of each topic.")] = 3,
    as_json: Json = False,
) -> None:
    """Print the topics and ACLs that peakcall needs, as a script for Kafka's tools. It contacts no broker."""
    from peakcall_cli.kafka_setup import Principals, as_script, plan_setup
    from peakcall_runtime.config.settings import SiteSettings

    settings = SiteSettings.load()
    for option, name in (("--principal", principal), ("--reader", reader), ("--metering", metering)):
        if name is not None and not re.fullmatch(r"\w+:.+", name):
            raise InputError(f"{option}: {quoted(name)} is no principal. Write it as User:NAME.")
    if reader_group.startswith(f"{settings.topic_prefix}."):
        raise InputError(f"--reader-group: names that begin with `{settings.topic_prefix}.` are the services' own.")
    setup = plan_setup(settings, Principals(principal, reader, reader_group, metering), replication_factor)
    if as_json:
        print_json(asdict(setup))
    else:
        print(as_script(setup))
