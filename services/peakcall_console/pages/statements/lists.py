"""The list of statements, and each season's totals by program."""

from datetime import datetime

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import Blocks
from peakcall_console.web.blocks import messages, note
from peakcall_console.web.charts import BarChart, EventRelief, bar_chart
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, ListQuery, paged_table, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import SeasonTotal, StatementView

router = page_router()

TRAIL = [("Statements", "/statements")]
_NONE_YET = "There are none yet. A statement appears for each enrollment, and follows its events."
_MOST_CHARTS = 8


def _status(statement: StatementView) -> Markup:
    states = [statement.status, "in_doubt"] if statement.doubts else [statement.status]
    return display.joined(map(display.badge, states), " ")


async def statement_list(visit: Visit, title: str, **filters: str | None) -> Blocks:
    columns: Columns[StatementView] = [
        Column(
            "Enrollment", lambda statement: display.link(statement.enrollment, "/statements/{}", statement.id), "id"
        ),
        tables.participant(visit),
        tables.program(visit),
        Column("Period", lambda statement: display.period(statement.period)),
        Column("Status", _status, "status"),
        tables.number("Events", lambda statement: len(statement.events)),
        tables.money("Total", lambda statement: statement.total, "total"),
        tables.money("To invoice", lambda statement: None if statement.invoice else statement.owed.amount),
    ]
    query = ListQuery.of(visit, "statement_")
    page = await visit.api.get(routes.LIST_STATEMENTS, sites=False, **filters, **query.parameters)
    behind = note("plain", "New events or readings are still being taken in. Reload in a moment.")
    return [
        messages(page.warnings, "bad"),
        None if page.current or page.warnings else behind,
        paged_table(title, page, query, columns, _NONE_YET),
    ]


@router.get("/statements")
async def list_statements(
    visit: SignedIn, program: str | None = None, status: str | None = None, in_doubt: str | None = None
) -> Response:
    title = visit.program_name(program) if program else "Latest versions"
    views = {
        "All": {},
        "In doubt": {"in_doubt": "true"},
        **{each.title(): {"status": each} for each in ("provisional", "issued", "disputed", "agreed", "final", "void")},
    }
    links = [display.link(text, "/statements", program=program, **filters) for text, filters in views.items()]
    blocks = await statement_list(visit, title, program=program, status=status, in_doubt=in_doubt)
    return visit.page("Statements", *blocks, lead=display.joined(links, " · "))


def _season_chart(visit: Visit, total: SeasonTotal) -> BarChart | None:
    events = [
        EventRelief(datetime.fromisoformat(event.start), event.committed_kw, event.performance_kw)
        for event in total.events
    ]
    return bar_chart(f"{visit.program_name(total.program)}, {total.season.start.year}", events)


@router.get("/seasons")
async def list_seasons(visit: SignedIn) -> Response:
    def statement_counts(total: SeasonTotal) -> str:
        return ", ".join(f"{count:,} {status}" for status, count in total.statements.items())

    def lines(total: SeasonTotal) -> Markup:
        return display.joined(
            (f"{display.title(kind)} {display.money(amount)}" for kind, amount in total.lines.items()), "<br>"
        )

    totals = (await visit.api.get(routes.LIST_SEASON_TOTALS)).items
    # The seasons that have not begun go last.
    totals.sort(key=lambda total: total.season.start > visit.now.date())
    columns: Columns[SeasonTotal] = [
        Column(
            "Program",
            lambda total: display.link(visit.program_name(total.program), "/statements", program=total.program),
        ),
        Column("Season", lambda total: display.period(total.season)),
        Column("Statements", statement_counts),
        tables.number("Events", lambda total: len(total.events)),
        Column("Lines", lines),
        tables.money("Missed", lambda total: total.missed),
        tables.money("Total", lambda total: total.total),
        tables.money("To invoice", lambda total: total.to_invoice),
        tables.money("Invoiced and unpaid", lambda total: total.outstanding),
    ]
    charts = [_season_chart(visit, total) for total in totals if total.events]
    return visit.page("Seasons", table("Totals by program", totals, columns, _NONE_YET), *charts[:_MOST_CHARTS])
