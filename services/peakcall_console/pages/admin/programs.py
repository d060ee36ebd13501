"""The programs in force, each one's file, and the days that their baselines skip."""

from typing import NamedTuple

from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, program_names
from peakcall_console.web.blocks import Text
from peakcall_console.web.forms import Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import DeclaredDay, ProgramView
from peakcall_core.findings import some_of
from peakcall_rules.basics.phrases import say_kind
from peakcall_rules.notice.kinds import say_notice

router = page_router()

_EXCLUDE_DAY = Action(
    "exclude-day",
    "Exclude a day",
    routes.EXCLUDE_DAY,
    "The day is excluded.",
    lambda visit: [
        Field("date", kind="date"),
        Field("reason", hint="Statements show it."),
        Field("program", hint="Without one, every program.", choices=program_names(visit), optional=True),
        Field("sites", kind="list", hint="Their ids, with commas. Without any, every site.", optional=True),
    ],
    explanation="Baselines skip the day. A statement whose figures change gets a new version, even after it is final.",
    creates=True,
)
_REMOVE_EXCLUDED_DAY = Action(
    "remove-excluded-day",
    "Take the exclusion back",
    routes.REMOVE_EXCLUDED_DAY,
    "The day is no longer excluded.",
    explanation="Baselines may use the day again. A statement whose figures change gets a new version.",
    style="danger",
)


class _CallableKind(NamedTuple):
    name: str
    notice: str
    most_in_season: int | None


async def _excluded_days(visit: Visit) -> Table | None:
    if not visit.may(routes.LIST_EXCLUDED_DAYS):
        return None
    columns: Columns[DeclaredDay] = [
        Column("Day", lambda day: display.day(day.date)),
        Column("Reason", lambda day: day.reason),
        Column("Program", lambda day: visit.program_name(day.program) if day.program else "All"),
        Column("Sites", lambda day: some_of(day.sites) if day.sites else "All"),
        tables.buttons(lambda day: [_REMOVE_EXCLUDED_DAY.button(visit, "Take back", style="", _id=day.id)]),
    ]
    buttons = [_EXCLUDE_DAY.button(visit)]
    return await listing(visit, "Excluded days", routes.LIST_EXCLUDED_DAYS, columns, "None.", buttons=buttons)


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
    return visit.page("Programs", table("In force", programs, columns), await _excluded_days(visit))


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
