"""The ledger: each payee's balance, what is unpaid, and every row."""

import asyncio
from decimal import Decimal

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, Blocks
from peakcall_console.web.blocks import note
from peakcall_console.web.forms import REASON, Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Balance, LedgerEntry
from peakcall_rules.statements.billing import say_direction

router = page_router()


def _kind(entry: LedgerEntry) -> str:
    return "True-up" if entry.kind == "true_up" else display.title(entry.kind)


def _describe_outstanding(_: Visit, entry: LedgerEntry) -> Blocks:
    left = Decimal(entry.outstanding)
    line = Markup("<b>{}</b>, for {}. {}. {}: <b>{}</b>.")
    amount = display.money(abs(left))
    return [note("plain", line.format(entry.reference, entry.payee, entry.description, say_direction(left), amount))]


def _describe_entry(_: Visit, entry: LedgerEntry) -> Blocks:
    line = Markup("{} of <b>{}</b> on {}, for {}. {}")
    amount, day = display.money(abs(Decimal(entry.amount))), display.day(entry.dated)
    return [
        note("plain", line.format(_kind(entry), amount, day, entry.reference, entry.description)),
        note("warn", "This row has been reversed.") if entry.reversed_by else None,
    ]


_PAY = Action(
    "record-payment",
    "Record a payment",
    routes.RECORD_LEDGER_PAYMENT,
    "The payment is in the ledger.",
    [
        Field("amount", kind="number", hint="In dollars, whichever side paid. It may be a part."),
        Field("paid_on", kind="date", hint="Without one, today.", optional=True),
        Field("note", hint="Such as a check's number. The participant is shown it.", optional=True),
        Field("reference", kind="hidden"),
        Field("payee", kind="hidden"),
    ],
    creates=True,
    subject=Subject("outstanding amount", by_id(routes.GET_LEDGER_ENTRY), _describe_outstanding),
)
_REVERSE = Action(
    "reverse-entry",
    "Reverse the row",
    routes.REVERSE_LEDGER_ENTRY,
    "The row is reversed.",
    [REASON],
    explanation="The row stays, and another with the opposite amount is added. The participant is shown the reason.",
    style="danger",
    subject=Subject("row", by_id(routes.GET_LEDGER_ENTRY), _describe_entry),
)


def _subject(entry: LedgerEntry) -> Markup:
    reference = display.link(entry.reference, "/ledger", reference=entry.reference)
    if entry.statement and entry.due_on:
        statement = display.link(entry.description, "/statements/{}", entry.statement, version=entry.version)
        return display.two_lines(reference, statement)
    return display.two_lines(reference, entry.description)


async def _balance_list(visit: Visit, participant: str | None) -> Table | None:
    def link(balance: Balance) -> Markup:
        return display.link(balance.payee, "/ledger", participant=balance.participant)

    columns: Columns[Balance] = [
        tables.participant(visit),
        Column("Payee", link, "payee"),
        tables.money("Owed to the participant", lambda balance: balance.owed_to_participant),
        tables.money("Owed by the participant", lambda balance: balance.owed_by_participant),
        tables.money("Balance", lambda balance: balance.balance),
    ]
    filters = {"participant": participant}
    return await listing(visit, "Balances", routes.LIST_BALANCES, columns, filters=filters, prefix="balance_")


async def _unpaid_list(visit: Visit, **filters: str | None) -> Table | None:
    def due(entry: LedgerEntry) -> Markup:
        today = visit.now.astimezone(visit.program_zone(entry.program)).date()
        is_overdue = entry.due_on is not None and entry.due_on < today
        return display.joined([display.day(entry.due_on), display.badge("overdue") if is_overdue else None], " ")

    def outstanding(entry: LedgerEntry) -> Markup:
        left = Decimal(entry.outstanding)
        return display.two_lines(display.money(abs(left)), say_direction(left))

    def buttons(entry: LedgerEntry) -> list[Markup | None]:
        amount = abs(Decimal(entry.outstanding))
        return [
            _PAY.button(visit, seen=entry, _id=entry.id, reference=entry.reference, payee=entry.payee, amount=amount)
        ]

    columns: Columns[LedgerEntry] = [
        Column("For", _subject, "reference"),
        tables.participant(visit),
        Column("Payee", lambda entry: entry.payee, "payee"),
        Column("Due", due, "due_on"),
        tables.number("Outstanding", outstanding),
        tables.buttons(buttons),
    ]
    return await listing(
        visit,
        "Unpaid",
        routes.LIST_LEDGER,
        columns,
        filters={**filters, "unpaid": True},
        prefix="unpaid_",
        sort="due_on",
    )


async def ledger_list(visit: Visit, title: str, empty: str, **filters: str | None) -> Table | None:
    def kind(entry: LedgerEntry) -> Markup:
        return display.joined([_kind(entry), display.badge("reversed") if entry.reversed_by else None], " ")

    def buttons(entry: LedgerEntry) -> list[Markup | None]:
        if entry.kind in ("payment", "offset", "fee") and not entry.reversed_by:
            return [_REVERSE.button(visit, "Reverse", style="", seen=entry, _id=entry.id)]
        return []

    columns: Columns[LedgerEntry] = [
        Column("Date", lambda entry: display.two_lines(display.day(entry.dated), entry.by), "dated"),
        Column("Kind", kind, "kind"),
        Column("For", _subject, "reference"),
        None if filters.get("statement") else tables.participant(visit),
        Column("Payee", lambda entry: entry.payee, "payee"),
        tables.money("Amount", lambda entry: entry.amount, "amount"),
        tables.buttons(buttons),
    ]
    return await listing(visit, title, routes.LIST_LEDGER, columns, empty, filters=filters, prefix="ledger_", sort="-")


@router.get("/ledger")
async def show_ledger(visit: SignedIn, participant: str | None = None, reference: str | None = None) -> Response:
    empty = "There are none yet. A row appears for each invoice, fee and payment."
    balances, unpaid, rows = await asyncio.gather(
        _balance_list(visit, participant),
        _unpaid_list(visit, participant=participant, reference=reference),
        ledger_list(visit, "Rows", empty, participant=participant, reference=reference),
    )
    narrowed_to = reference or participant
    return visit.page(
        narrowed_to or "Ledger",
        None if reference else balances,
        unpaid,
        rows,
        trail=[("Ledger", "/ledger")] if narrowed_to else [],
        lead="A positive amount adds to what the utility owes, and a negative one to what the participant owes.",
    )
