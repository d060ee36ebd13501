"""Two versions of a statement, side by side."""

import asyncio
from collections.abc import Callable
from decimal import Decimal

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.statements.lists import TRAIL
from peakcall_console.web import display, tables
from peakcall_console.web.api import url
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, table
from peakcall_console.web.visit import SignedIn
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import StatementView

router = page_router()

_TOTAL = "Total"
_MOST_CHANGES = 200


def _amounts(statement: StatementView) -> dict[str, Decimal]:
    """Gives the total, and the sum of each kind of line."""
    amounts = {_TOTAL: Decimal(statement.total)}
    for line in statement.lines:
        name = display.title(line.kind)
        amounts[name] = amounts.get(name, 0) + Decimal(line.amount)
    return amounts


def _relief_kw(statement: StatementView) -> dict[str, Decimal]:
    return {event.id: Decimal(str(event.performance_kw)) for event in statement.events}


def _show_kw(kw: Decimal | None) -> str:
    return display.tenths(None if kw is None else float(kw))


def _compared(
    title: str,
    heading: str,
    old: StatementView,
    new: StatementView,
    values_of: Callable[[StatementView], dict[str, Decimal]],
    show: Callable[[Decimal | None], str],
) -> Table | None:
    before, after = values_of(old), values_of(new)

    def change(name: str) -> str:
        difference = after.get(name, Decimal(0)) - before.get(name, Decimal(0))
        if not difference:
            return "Same"
        return Markup("<b>{}{}</b>").format("+" if difference > 0 else "", show(difference))

    columns: Columns[str] = [
        Column(heading, lambda name: name),
        tables.number(f"Version {old.version}", lambda name: show(before.get(name))),
        tables.number(f"Version {new.version}", lambda name: show(after.get(name))),
        tables.number("Change", change),
    ]
    names_with_total_last = sorted(before | after, key=lambda name: name == _TOTAL)
    return table(title, names_with_total_last, columns)


@router.get("/statements/{id}/comparison")
async def compare_versions(id: str, visit: SignedIn, old: int, new: int) -> Response:
    before, after = await asyncio.gather(
        visit.api.get(routes.GET_STATEMENT, id, version=old, sites=False),
        visit.api.get(routes.GET_STATEMENT, id, version=new, sites=False),
    )
    true_up = await visit.api.get(routes.COMPARE_VERSIONS, id, version=new, against=old)
    changes = [change.message for change in true_up.changes[:_MOST_CHANGES]]
    return visit.page(
        f"Version {old} against version {new}",
        _compared("Lines", "Line", before, after, _amounts, display.money),
        _compared("Relief, in kW", "Event", before, after, _relief_kw, _show_kw),
        table("What changed", changes, [Column("Change", str)], "No figure differs."),
        trail=[*TRAIL, (before.enrollment, url("/statements/{}", id))],
    )
