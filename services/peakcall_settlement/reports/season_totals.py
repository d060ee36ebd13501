"""Statements added up by program and season."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_rules.basics.fields import Period
from peakcall_rules.programs.program import Program
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page
from peakcall_settlement.stale.waiting import wait_for_statements
from peakcall_settlement.statements.versions import LATEST_VERSIONS
from peakcall_settlement.tables.inputs import EnrollmentRow
from peakcall_settlement.tables.ledger import INVOICE_KINDS, LedgerRow
from peakcall_settlement.tables.statements import StatementRow, StatementStatus, StatementVersionRow
from peakcall_settlement.tables.stored_json import SummaryJson

router = api_router("Statements")

_NO_MONEY = Decimal("0.00")


class EventTotal(BaseModel):
    id: str
    start: str
    committed_kw: float = 0
    performance_kw: float = 0


class SeasonTotal(BaseModel):
    program: str
    season: Period = Field(description="The calendar year, for a program that has no season.")
    total: Decimal
    invoiced: Decimal = Field(description="The sum of the statements' invoices in the ledger.")
    to_invoice: Decimal = Field(description="The total, less what is invoiced. Positive is owed to the participants.")
    outstanding: Decimal = Field(description="What is invoiced, less what has been paid or offset.")
    missed: Decimal
    lines: dict[str, Decimal]
    statements: dict[StatementStatus, int]
    events: list[EventTotal]


class _Counted(NamedTuple):
    status: StatementStatus
    summary: SummaryJson
    invoiced: Decimal
    outstanding: Decimal


@router.get("/season-totals")
async def list_season_totals(runtime: CurrentRuntime, caller: Reader) -> Page[SeasonTotal]:
    """Add up each statement's latest version. The newest season comes first.

    A void statement counts in no total. An invoice for one stays in `invoiced` until its true-up is final.
    """
    await wait_for_statements(runtime, caller.own(EnrollmentRow.participant))
    query = LATEST_VERSIONS.with_only_columns(
        StatementRow.program,
        StatementVersionRow.status,
        StatementVersionRow.summary,
        _ledger_sum(LedgerRow.kind.in_(INVOICE_KINDS)),
        _ledger_sum(),
    )
    async with runtime.transaction() as tx:
        rows = await tx.rows(query.where(caller.own(StatementRow.participant)))
    programs = {program.id: program for program in runtime.programs}
    by_season = defaultdict(list)
    for program_id, status, summary, invoiced, outstanding in rows:
        if status != "void" or invoiced or outstanding:
            season = _season(programs.get(program_id), date.fromisoformat(summary["period"]["start"]))
            by_season[program_id, season].append(_Counted(status, summary, invoiced, outstanding))
    totals = [_add_up(program_id, season, statements) for (program_id, season), statements in by_season.items()]
    return Page(items=sorted(totals, key=lambda total: (-total.season.start.toordinal(), total.program)))


def _ledger_sum(*conditions: sa.ColumnElement[bool]) -> sa.ScalarSelect[Decimal]:
    amount = sa.func.coalesce(sa.func.sum(LedgerRow.amount), _NO_MONEY)
    return sa.select(amount).where(LedgerRow.statement_id == StatementRow.id, *conditions).scalar_subquery()


def _season(program: Program | None, day: date) -> Period:
    season = program.season_of(day) if program and program.on(day).season else None
    return season or Period(start=date(day.year, 1, 1), end=date(day.year, 12, 31))


def _add_up(program_id: str, season: Period, statements: Sequence[_Counted]) -> SeasonTotal:
    lines, events, missed = defaultdict[str, Decimal](Decimal), dict[str, EventTotal](), _NO_MONEY
    standing = [statement for statement in statements if statement.status != "void"]
    for summary in (statement.summary for statement in standing):
        missed += sum(Decimal(item["amount"]) for item in summary["missed"])
        for line in summary["lines"]:
            lines[line["kind"]] += Decimal(line["amount"])
        for event in summary["events"]:
            total = events.setdefault(event["id"], EventTotal(id=event["id"], start=event["start"]))
            total.committed_kw = round(total.committed_kw + event["committed_kw"], 6)
            total.performance_kw = round(total.performance_kw + event["performance_kw"], 6)
    earned = sum(lines.values(), _NO_MONEY)
    invoiced = sum((statement.invoiced for statement in statements), _NO_MONEY)
    return SeasonTotal(
        program=program_id,
        season=season,
        total=earned,
        invoiced=invoiced,
        to_invoice=earned - invoiced,
        outstanding=sum((statement.outstanding for statement in statements), _NO_MONEY),
        missed=missed,
        lines=lines,
        statements=Counter(statement.status for statement in standing),
        events=sorted(events.values(), key=lambda total: total.start),
    )
