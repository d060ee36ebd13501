"""One statement's page, from its total down to its events."""

import asyncio
from decimal import Decimal

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.statements.actions import DISPUTE, RECONCILE, RESOLVE, warning_notes, workflow_buttons
from peakcall_console.pages.statements.ledger import ledger_list
from peakcall_console.pages.statements.lists import TRAIL
from peakcall_console.web import display, tables
from peakcall_console.web.api import url
from peakcall_console.web.blocks import Figure, Figures, LabeledValues, Notes, SideBySide
from peakcall_console.web.charts import BarChart, EventRelief, bar_chart
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Dispute, EventResult, Line, Missed, ReconciliationView, Share, StatementView

router = page_router()

_LATEST_VERSIONS_SHOWN = 5
_MOST_MESSAGES = 10
_CSV_TABLES = ("lines", "payees", "ledger", "events", "sites", "hours")


def _version_link(statement: StatementView, version: int) -> Markup:
    return display.link(f"Version {version}", "/statements/{}", statement.id, version=version)


def _version_notes(statement: StatementView) -> Notes:
    lines: list[str] = [
        Markup("This is version {}. {} is {}.").format(statement.version, _version_link(statement, other), role)
        for other, role in (
            (statement.latest_version, "the latest"),
            (statement.issued_version, "the one that was issued"),
        )
        if other and other != statement.version
    ]
    if true_up := statement.true_up:
        lines.append(f"Against version {true_up.against_version}, it changes by {display.money(true_up.amount)}.")
        lines += [change.message for change in true_up.changes[:_MOST_MESSAGES]]
    return Notes("plain", lines)


def _void_notes(latest: StatementView) -> Notes:
    if latest.status != "void":
        return Notes("warn", [])
    lines = ["This statement is void. It counts in no total."]
    if Decimal(latest.owed.amount) and not latest.invoice:
        lines.append(f"It was invoiced before. Issuing and finalizing version {latest.version} takes that back.")
    return Notes("warn", lines)


def _figures(statement: StatementView) -> Figures:
    owed, invoice = statement.owed, statement.invoice
    missed = sum((Decimal(missed.amount) for missed in statement.missed), Decimal(0))
    events = display.counted(len(statement.events), "event")
    if Decimal(owed.invoiced_before):
        label = f"True-up {invoice.number}" if invoice else "True-up to invoice"
        amounts = [
            Figure(label, display.money(abs(Decimal(owed.amount))), note=owed.direction),
            Figure(
                "Total", display.money(statement.total), note=f"{display.money(owed.invoiced_before)} invoiced before"
            ),
        ]
    else:
        amounts = [Figure("Total", display.money(owed.amount), note=owed.direction)]
    return Figures(
        [
            *amounts,
            Figure("Due", display.day(owed.due_on if Decimal(owed.amount) else None), note=_payment_note(statement)),
            Figure("Committed", display.number(statement.committed_kw), "kW", events),
            Figure("Money missed", display.money(missed)),
        ]
    )


def _payment_note(statement: StatementView) -> str:
    if not Decimal(statement.owed.amount):
        return ""
    if statement.owed.outstanding is None:
        return "Not invoiced yet"
    left = abs(Decimal(statement.owed.outstanding))
    return f"{display.money(left)} outstanding" if left else "Paid in full"


def _disputes(visit: Visit, statement: StatementView) -> Table | None:
    def reason(dispute: Dispute) -> Markup:
        return display.two_lines(dispute.reason, display.joined([dispute.by, display.moment(dispute.at, visit.zone)]))

    def resolution(dispute: Dispute) -> Markup:
        if not dispute.resolution:
            return display.badge("pending")
        adjusted = f"adjusted by {display.money(dispute.adjustment)}" if dispute.adjustment else None
        return display.two_lines(dispute.resolution, display.joined([dispute.resolved_by, adjusted]))

    def buttons(dispute: Dispute) -> list[Markup | None]:
        if dispute.resolution:
            return []
        return [RESOLVE.button(visit, "Resolve", "primary", seen=statement, _id=statement.id, _dispute=dispute.id)]

    columns: Columns[Dispute] = [
        Column("Line", lambda dispute: f"{display.title(dispute.line)}, version {dispute.version}"),
        Column("Reason", reason),
        Column("Resolution", resolution),
        tables.buttons(buttons),
    ]
    return table("Disputes", statement.disputes, columns)


def _lines(visit: Visit, statement: StatementView) -> Table | None:
    def buttons(line: Line) -> list[Markup | None]:
        if visit.participant and statement.status in ("issued", "disputed"):
            return [
                DISPUTE.button(
                    visit, "Dispute", seen=statement, _id=statement.id, line=line.kind, version=statement.version
                )
            ]
        return []

    columns: Columns[Line] = [
        tables.titled("Line", lambda line: line.kind),
        Column("Arithmetic", lambda line: line.arithmetic),
        tables.money("Amount", lambda line: line.amount),
        tables.buttons(buttons),
    ]
    total = ["Total", "", display.money(statement.total), ""]
    return table("How the total is made", statement.lines, columns, "It has no lines.", total=total)


def _relief_chart(statement: StatementView) -> BarChart | None:
    events = [EventRelief(event.start, event.committed_kw, event.performance_kw) for event in statement.events]
    return bar_chart("Relief in each event", events) if len(events) > 1 else None


def _events(visit: Visit, statement: StatementView) -> Table | None:
    def link(event: EventResult) -> Markup:
        times = display.span(event.start, event.end, visit.program_zone(statement.program))
        return display.link(times, "/statements/{}/events/{}", statement.id, event.id, version=statement.version)

    def steps(event: EventResult) -> str:
        return ", ".join(f"{display.words(step)} {display.number(value, 2)}" for step, value in event.figures.items())

    columns: Columns[EventResult] = [
        Column("Event", link),
        tables.titled("Kind", lambda event: event.kind),
        tables.tenths("Committed kW", lambda event: event.committed_kw),
        tables.tenths("Relief kW", lambda event: event.performance_kw),
        Column("Steps", steps),
    ]
    return table("Events", statement.events, columns, "No event has ended in this period.")


def _money_missed(statement: StatementView) -> Table | None:
    columns: Columns[Missed] = [
        tables.titled("Cause", lambda missed: missed.cause),
        Column("How", lambda missed: missed.explanation),
        tables.money("Amount", lambda missed: missed.amount),
    ]
    return table("Money missed", statement.missed, columns)


def _payees(statement: StatementView) -> Table | None:
    columns: Columns[Share] = [
        Column("Payee", lambda share: share.name),
        tables.number("Percent", lambda share: share.percent),
        tables.money("Amount owed", lambda share: share.amount),
    ]
    return table("Payees", statement.owed.payees if statement.payees else [], columns)


def _versions(visit: Visit, statement: StatementView, versions: list[StatementView]) -> Table | None:
    """Shows the newest versions first. Of the older ones, only those that were issued are shown."""

    def link(other: StatementView) -> Markup:
        return display.two_lines(_version_link(statement, other.version), display.moment(other.computed_at, visit.zone))

    def buttons(other: StatementView) -> list[Markup]:
        if other.version == statement.version:
            return []
        old, new = sorted((other.version, statement.version))
        return [display.button("Compare", url("/statements/{}/comparison", statement.id, old=old, new=new))]

    columns: Columns[StatementView] = [
        Column("Version", link),
        tables.badge("Status", lambda other: other.status),
        tables.money("Total", lambda other: other.total),
        tables.buttons(buttons),
    ]
    shown = [
        other
        for age, other in enumerate(reversed(versions))
        if age < _LATEST_VERSIONS_SHOWN or other.status != "provisional"
    ]
    return table("Versions", shown, columns)


def _exports(statement: StatementView) -> LabeledValues:
    def export(text: str, **query: str) -> Markup:
        return display.download(text, routes.EXPORT_STATEMENT, statement.id, version=statement.version, **query)

    csv_files = [export(name.title(), format="csv", table=name) for name in _CSV_TABLES]
    pairs = {
        "Statement": display.joined([export("PDF", format="pdf"), export("Workbook", format="xlsx")], " "),
        "CSV": display.joined(csv_files, " "),
    }
    if statement.status != "void":
        pairs["To recompute it"] = display.download(
            "Case file", routes.EXPORT_STATEMENT_AS_CASE, statement.id, version=statement.version
        )
    if statement.invoice:
        pairs["Invoice"] = display.download(
            statement.invoice.number, routes.EXPORT_INVOICE, statement.id, version=statement.version
        )
    return LabeledValues("Exports", pairs)


def _reconciliations(visit: Visit, statement: StatementView, reconciliations: list[ReconciliationView]) -> Table | None:
    def compared_with(row: ReconciliationView) -> Markup:
        return display.two_lines(
            f"{display.title(row.source)}, version {row.version}", display.moment(row.at, visit.zone)
        )

    def causes(row: ReconciliationView) -> Markup:
        return display.joined(
            (f"{event.id}: {cause.message}" for event in row.events for cause in event.causes), "<br>"
        )

    columns: Columns[ReconciliationView] = [
        Column("With", compared_with),
        tables.badge("Result", lambda row: "agrees" if row.agrees else "differs"),
        Column("Causes", causes),
        tables.money("To make whole", lambda row: row.make_whole),
    ]
    empty = "None. Reconcile sets an ISO's or a provider's figures beside these."
    if statement.status == "void":
        return table("Reconciliations", reconciliations, columns)
    button = RECONCILE.button(visit, _id=statement.id, version=statement.version)
    return table("Reconciliations", reconciliations, columns, empty, [button])


@router.get("/statements/{id}")
async def show_statement(id: str, visit: SignedIn, version: int | None = None) -> Response:
    statement, versions, reconciliations, ledger = await asyncio.gather(
        visit.api.get(routes.GET_STATEMENT, id, version=version, sites=False),
        visit.api.items(routes.LIST_VERSIONS, id),
        visit.api.items(routes.LIST_RECONCILIATIONS, id),
        ledger_list(visit, "Ledger", "", statement=id),
    )
    latest = statement
    if statement.version != statement.latest_version:
        latest = await visit.api.get(routes.GET_STATEMENT, id, sites=False)
    steps = "".join(f"; {step.status} by {step.by}" for step in statement.steps)
    return visit.page(
        statement.enrollment,
        _void_notes(latest),
        _version_notes(statement),
        *warning_notes(statement),
        _figures(statement),
        _disputes(visit, statement),
        _lines(visit, statement),
        _relief_chart(statement),
        _events(visit, statement),
        _money_missed(statement),
        _payees(statement),
        ledger,
        SideBySide([_versions(visit, statement, versions), _exports(statement)]),
        _reconciliations(visit, statement, reconciliations),
        trail=TRAIL,
        state=statement.status,
        lead=Markup("{}, {}. Version {}{}").format(
            visit.program_name(statement.program), display.period(statement.period), statement.version, steps
        ),
        buttons=workflow_buttons(visit, statement, latest),
    )
