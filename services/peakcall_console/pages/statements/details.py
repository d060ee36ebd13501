"""Statements: the list, and one from its total down."""

import asyncio
from decimal import Decimal

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.statements.actions import DISPUTE, RECONCILE, RESOLVE, workflow_buttons
from peakcall_console.web import cells, tables
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Beside, Facts, Figure, Figures, Notes, messages
from peakcall_console.web.charts import BarChart, bar_chart
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit

router = page_router()

TRAIL = [("Statements", "/statements")]
NONE_YET = "There are none yet. A statement appears for each enrollment, and follows its events."


async def statement_list(visit: Visit, title: str, **query: str | None) -> list[object]:
    columns = [
        Column("Enrollment", lambda each: cells.link(each["enrollment"], "/statements/{}", each["id"]), "id"),
        tables.owner(visit),
        tables.program(visit),
        Column("Period", lambda each: cells.period(each["period"])),
        tables.status(sort="status"),
        Column(">Events", lambda each: len(each["events"])),
        tables.money(">Total", "total", "total"),
    ]
    found = await listing(visit, title, "/statements", columns, NONE_YET, key="statement_", sites=False, **query)  # type: ignore[arg-type]
    assert found
    behind = ["New events or readings are still being taken in. Reload in a moment."] * (not found.page["current"])
    return [messages(found.page["warnings"], "bad"), Notes("plain", behind), found]


@router.get("/statements")
async def list_statements(visit: SignedIn, program: str | None = None) -> Response:
    title = visit.name_of(program) if program else "Latest versions"
    return visit.page("Statements", *await statement_list(visit, title, program=program))


def by_event(title: str, events: list[Item]) -> BarChart | None:
    starts = [cells.instant(each["start"]) for each in events]
    return bar_chart(
        title,
        [(f"{at:%b} {at.day}", e["committed_kw"], e["performance_kw"]) for at, e in zip(starts, events, strict=True)],
    )


def _lines(visit: Visit, statement: Item) -> Table | None:
    def dispute(line: Item) -> list[Markup | None]:
        is_open = visit.participant and statement["status"] in ("issued", "disputed")
        return [
            DISPUTE.button(visit, "Dispute", _id=statement["id"], line=line["kind"], version=statement["version"])
        ] * bool(is_open)

    columns = [
        tables.titled("Line", "kind"),
        Column("Arithmetic", "arithmetic"),
        tables.money(),
        tables.buttons(dispute),
    ]
    return table(
        "How the total is made",
        statement["lines"],
        columns,
        "It has no lines.",
        total=["Total", "", cells.money(statement["total"]), ""],
    )


def _events(visit: Visit, statement: Item) -> Table | None:
    zone, name = visit.zone_of(statement["program"]), statement["id"]
    columns = [
        Column(
            "Event",
            lambda e: cells.link(
                cells.span(e, zone), "/statements/{}/events/{}", name, e["id"], version=statement["version"]
            ),
        ),
        tables.titled("Kind", "kind"),
        tables.tenths(">Committed kW", "committed_kw"),
        tables.tenths(">Relief kW", "performance_kw"),
        Column(
            "Steps",
            lambda e: ", ".join(
                f"{cells.words(step)} {cells.number(value, 2)}" for step, value in e["figures"].items()
            ),
        ),
    ]
    return table("Events", statement["events"], columns, "No event has ended in this period.")


def _disputes(visit: Visit, statement: Item) -> Table | None:
    columns = [
        Column("Line", lambda each: f"{cells.title(each['line'])}, version {each['version']}"),
        Column(
            "Reason", lambda e: cells.below(e["reason"], cells.joined([e["by"], cells.moment(e["at"], visit.zone)]))
        ),
        Column(
            "Resolution",
            lambda e: cells.below(e["resolution"], e["resolved_by"]) if e["resolution"] else cells.state("pending"),
        ),
        tables.buttons(
            lambda e: (
                []
                if e["resolution"]
                else [RESOLVE.button(visit, "Resolve", "primary", _id=statement["id"], _dispute=e["id"])]
            )
        ),
    ]
    return table("Disputes", statement["disputes"], columns)


def _versions(visit: Visit, statement: Item, versions: list[Item]) -> Table | None:
    name, own = statement["id"], statement["version"]

    def compare(each: Item) -> list[Markup]:
        old, new = sorted((each["version"], own))
        return [cells.button("Compare", url("/statements/{}/comparison", name, old=old, new=new))] * (old != new)

    columns = [
        Column(
            "Version",
            lambda e: cells.below(
                cells.link(f"Version {e['version']}", "/statements/{}", name, version=e["version"]),
                cells.moment(e["computed_at"], visit.zone),
            ),
        ),
        tables.status(),
        tables.money(">Total", "total"),
        tables.buttons(compare),
    ]
    shown = [each for n, each in enumerate(reversed(versions)) if n < 5 or each["status"] != "provisional"]
    return table("Versions", shown, columns)


def _reconciliations(visit: Visit, statement: Item, done: list[Item]) -> Table | None:
    def causes(each: Item) -> Markup:
        return cells.joined((f"{e['id']}: {cause['message']}" for e in each["events"] for cause in e["causes"]), "<br>")

    columns = [
        Column(
            "With",
            lambda e: cells.below(
                f"{cells.title(e['source'])}, version {e['version']}", cells.moment(e["at"], visit.zone)
            ),
        ),
        Column("Result", lambda each: cells.state("agrees" if each["agrees"] else "differs")),
        Column("Causes", causes),
        tables.money(">To make whole", "make_whole"),
    ]
    empty = "None. Reconcile sets an ISO's or a provider's figures beside these."
    return table("Reconciliations", done, columns, empty, [RECONCILE.button(visit, _id=statement["id"])])


def _papers(statement: Item) -> Facts:
    name, version = statement["id"], statement["version"]

    def export(text: str, **query: str) -> Markup:
        return cells.download(text, "/statements/{}/export", name, version=version, **query)

    pairs = {
        "Statement": cells.joined([export("PDF", format="pdf"), export("Workbook", format="xlsx")], " "),
        "CSV": cells.joined(
            (export(each.title(), format="csv", table=each) for each in ("lines", "events", "sites", "hours")), " "
        ),
        "To recompute it": cells.download("Case file", "/statements/{}/case", name, version=version),
        "Invoice": statement["invoice"]
        and cells.download(statement["invoice"]["number"], "/statements/{}/invoice", name, version=version),
    }
    return Facts("Exports", pairs)


@router.get("/statements/{id}")
async def show_statement(id: str, visit: SignedIn, version: int | None = None) -> Response:
    statement, versions, reconciled = await asyncio.gather(
        visit.api.get("/statements/{}", id, version=version, sites=False),
        visit.api.items("/statements/{}/versions", id),
        visit.api.items("/statements/{}/reconciliations", id),
    )
    own, notes = statement["version"], list[object]()
    for other, text in (
        (statement["latest_version"], "the latest"),
        (statement["issued_version"], "the one that was issued"),
    ):
        if other and other != own:
            notes.append(
                Markup("This is version {}. {} is {}.").format(
                    own, cells.link(f"Version {other}", "/statements/{}", id, version=other), text
                )
            )
    if change := statement["true_up"]:
        notes.append(f"Against version {change['against_version']}, it changes by {cells.money(change['amount'])}.")
        notes += [each["message"] for each in change["changes"][:10]]
    figures = [
        Figure(
            "Total",
            cells.money(statement["total"]),
            note=f"Owed {'by' if statement['total'].startswith('-') else 'to'} the participant",
        ),
        Figure("Due", cells.day(statement["due_on"])),
        Figure(
            "Committed", cells.number(statement["committed_kw"]), "kW", cells.counted(len(statement["events"]), "event")
        ),
        Figure("Money missed", cells.money(str(sum(Decimal(each["amount"]) for each in statement["missed"])))),
    ]
    missed = [tables.titled("Cause", "cause"), Column("How", "explanation"), tables.money()]
    steps = "".join(f"; {each['status']} by {each['by']}" for each in statement["steps"])
    return visit.page(
        statement["enrollment"],
        Notes("plain", notes),
        messages(statement["warnings"][:10]),
        Figures(figures),
        _disputes(visit, statement),
        _lines(visit, statement),
        by_event("Relief in each event", statement["events"]) if len(statement["events"]) > 1 else None,
        _events(visit, statement),
        table("Money missed", statement["missed"], missed),
        table("Payees", statement["payees"], [Column("Payee", "name"), Column(">Percent", "percent"), tables.money()]),
        Beside([_versions(visit, statement, versions), _papers(statement)]),
        _reconciliations(visit, statement, reconciled),
        trail=TRAIL,
        state=statement["status"],
        lead=Markup("{}, {}. Version {}{}").format(
            visit.name_of(statement["program"]), cells.period(statement["period"]), own, steps
        ),
        buttons=workflow_buttons(visit, statement),
    )
