"""`peakcall programs`: lists, shows and checks program files."""

from pathlib import Path
from typing import Annotated

import typer

from peakcall_cli.commands.options import Json, load_catalog
from peakcall_cli.terminal import print_json
from peakcall_core.findings import InputError

app = typer.Typer(help="List, show and check program files.", invoke_without_command=True)


@app.callback()
def _list_by_default(context: typer.Context, as_json: Json = False) -> None:
    if context.invoked_subcommand is None:
        list_programs(as_json)


@app.command("list")
def list_programs(as_json: Json = False) -> None:
    """The bundled programs, and those in PEAKCALL_PROGRAMS_DIR."""
    from peakcall_cli.views import show_table
    from peakcall_rules.notice.kinds import say_notice

    rows = []
    for program in load_catalog():
        _, terms = program.dated_terms[-1]
        rows.append(
            {
                "id": program.id,
                "name": program.name,
                "timezone": program.zone.key,
                "season": str(terms.season or "all year"),
                "notice": say_notice(terms.kinds["event"]) if "event" in terms.kinds else "",
            }
        )
    if as_json:
        print_json({"programs": rows})
    else:
        show_table([key.capitalize() for key in rows[0]], [list(row.values()) for row in rows])


@app.command()
def show(
    program: Annotated[str, typer.Argument(help="A program's id, or the path of a program file.")],
    on: Annotated[
        str | None, typer.Option(metavar="DATE", help="Show every value in force then, defaults too.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print a program's file. It is a starting point for one of your own."""
    import yaml

    from peakcall_rules.basics.fields import parse_date

    resolved = load_catalog().resolve(program)
    if not (on or as_json):
        print(resolved.text, end="")
        return
    try:
        terms = resolved.on(parse_date(on)) if on else resolved.dated_terms[-1][1]
    except ValueError as error:
        raise InputError(f"--on: {error}") from None
    head = {"id": resolved.id, "name": resolved.name, "utility": resolved.utility, "timezone": resolved.zone.key}
    values = {**head, "terms": terms.model_dump(mode="json", exclude_none=True)}
    if as_json:
        print_json(values)
    else:
        print(yaml.safe_dump(values, sort_keys=False, default_flow_style=None), end="")


@app.command()
def check(
    files: Annotated[list[Path] | None, typer.Argument(help="Default: every known program.")] = None,
    as_json: Json = False,
) -> None:
    """Check program files. A mistake gets its line and cause, and the exit status 2."""
    known = load_catalog()
    checked = known.check(files) if files else list(known)
    if as_json:
        print_json({"programs": [{"id": program.id, "version": program.version} for program in checked]})
    else:
        print("\n".join(f"{program.id} is valid (version {program.version})." for program in checked))
