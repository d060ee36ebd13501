"""The routes that read the ledger."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import Query

from peakcall_rules.basics.fields import Id
from peakcall_rules.basics.money import cents
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_settlement.ledger.entries import ENTRIES, OUTSTANDING, entry_view, find_entries
from peakcall_settlement.ledger.models import Balance, LedgerEntry
from peakcall_settlement.tables.ledger import EntryKind, LedgerRow

router = api_router("Ledger")


@router.get("/ledger")
async def list_ledger(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    participant: Id | None = None,
    program: Id | None = None,
    statement: Annotated[str | None, Query(max_length=200, pattern=r"^[^\x00]*$")] = None,
    reference: Id | None = None,
    kind: EntryKind | None = None,
    unpaid: Annotated[bool, Query(description="True keeps the invoices and fees with an amount outstanding.")] = False,
) -> Page[LedgerEntry]:
    """List the rows, oldest first."""
    query = ENTRIES.where(caller.own(LedgerRow.participant))
    for column, wanted in (
        (LedgerRow.participant, participant),
        (LedgerRow.program, program),
        (LedgerRow.statement_id, statement),
        (LedgerRow.reference, reference),
        (LedgerRow.kind, kind),
    ):
        if wanted:
            query = query.where(column == wanted)
    if unpaid:
        query = query.where(LedgerRow.kind.in_(["invoice", "true_up", "debt", "fee"]), OUTSTANDING != 0)
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by(
            reference=LedgerRow.reference,
            participant=LedgerRow.participant,
            payee=LedgerRow.payee,
            kind=LedgerRow.kind,
            description=LedgerRow.description,
            dated=LedgerRow.dated,
            due_on=LedgerRow.due_on,
            amount=LedgerRow.amount,
        ).fetch_rows(tx, query, LedgerRow.seq)
    return Page(items=[entry_view(*row) for row in rows], next=cursor)


@router.get("/ledger/{id}")
async def get_ledger_entry(id: Id, runtime: CurrentRuntime, caller: Reader) -> LedgerEntry:
    async with runtime.transaction() as tx:
        await find_own(tx, caller, LedgerRow, "ledger row", id)
        [entry] = await find_entries(tx, LedgerRow.id == id)
    return entry


@router.get("/balances")
async def list_balances(
    runtime: CurrentRuntime, caller: Reader, paging: Browsing, participant: Id | None = None
) -> Page[Balance]:
    """Add up the ledger for each participant, payee and currency."""
    key = (LedgerRow.participant, LedgerRow.payee, LedgerRow.currency)
    conditions = [caller.own(LedgerRow.participant)]
    if participant:
        conditions.append(LedgerRow.participant == participant)
    accounts = sa.select(*key, sa.func.sum(LedgerRow.amount)).where(*conditions).group_by(*key, LedgerRow.reference)
    owner, payee, currency, outstanding = accounts.subquery().columns
    query = sa.select(
        owner,
        payee,
        currency,
        sa.func.sum(sa.func.greatest(outstanding, 0), type_=sa.Numeric),
        sa.func.sum(outstanding),
    ).group_by(owner, payee, currency)
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by(participant=owner, payee=payee).fetch_rows(tx, query, owner, payee, currency)
    balances = [
        Balance(
            participant=participant_id,
            payee=payee_name,
            currency=currency_code,
            owed_to_participant=cents(owed_to),
            owed_by_participant=cents(owed_to - balance),
            balance=cents(balance),
        )
        for participant_id, payee_name, currency_code, owed_to, balance in rows
    ]
    return Page(items=balances, next=cursor)
