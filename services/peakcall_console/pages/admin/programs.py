"""The programs in force, and each one's file."""

from typing import NamedTuple

from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.blocks import Text
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, table
from peakcall_console.web.visit import SignedIn
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import ProgramView
from peakcall_rules.basics.phrases import say_kind
from peakcall_rules.notice.kinds import say_notice

router = page_router()


class _CallableKind(NamedTuple):
    name: str
    notice: str
    most_in_season: int | None


@router.get("/programs")
async def list_programs(visit: SignedIn) -> Response:
    def notice(program: ProgramView) -> str | None:
        rules = visit.programs[program.id].at(visit.now).kinds.get("event") if program.id in visit.programs else None
        return say_notice(rules) if rules else None

    columns: Columns[ProgramView] = [
        Column("Program", lambda program: display.link(program.name, "/programs/{}", program.id)),
        Column("Utility", lambda program: program.utility),
        Column("Notice", notice),
        Column("Time zone", lambda program: program.timezone),
    ]
    programs = await visit.api.items(routes.LIST_PROGRAMS)
    return visit.page("Programs", table("In force", programs, columns))


@router.get("/programs/{id}")
async def show_program(id: str, visit: SignedIn) -> Response:
    program = await visit.api.get(routes.GET_PROGRAM, id)
    rules_by_kind = visit.programs[id].at(visit.now).kinds if id in visit.programs else {}
    kinds = [
        _CallableKind(say_kind(kind).capitalize(), say_notice(rules), rules.most_in_season)
        for kind, rules in rules_by_kind.items()
    ]
    columns: Columns[_CallableKind] = [
        Column("Kind", lambda kind: kind.name),
        Column("Notice", lambda kind: kind.notice),
        tables.number("Most in a season", lambda kind: kind.most_in_season),
    ]
    return visit.page(
        program.name,
        table("What can be called", kinds, columns),
        Text(f"Its file, version {program.version}", program.file),
        trail=[("Programs", "/programs")],
        lead=f"{program.utility}. To change a rule, put an edited file in PEAKCALL_PROGRAMS_DIR, and restart.",
    )
