"""Statements added up by program and season."""

from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_rules.basics.fields import Period
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page
from peakcall_settlement.inputs.staleness import let_settle
from peakcall_settlement.statements.models import Status
from peakcall_settlement.tables import enrollments, statement_versions, statements

router = api_router("Statements")


class EventTotal(BaseModel):
    id: str
    start: str
    committed_kw: float = 0
    performance_kw: float = 0


class SeasonTotal(BaseModel):
    program: str
    season: Period = Field(description="The calendar year, for a program that has no season.")
    total: Decimal
    missed: Decimal
    lines: dict[str, Decimal]
    statements: dict[Status, int]
    events: list[EventTotal]


@router.get("/season-totals")
async def list_season_totals(runtime: CurrentRuntime, caller: Reader) -> Page[SeasonTotal]:
    """Of each statement's latest version, with the newest season first."""
    await let_settle(runtime, caller.own(enrollments.c.participant))
    c = statement_versions.c
    query = sa.select(statements.c.program, c.status, c.summary).join_from(statements, statement_versions)
    async with runtime.transaction() as tx:
        rows = await tx.legacy.all(query.where(c.version == statements.c.version, caller.own(statements.c.participant)))
    groups, programs = defaultdict(list), {each.id: each for each in runtime.programs}
    for row in rows:
        day, program = date.fromisoformat(row.summary["period"]["start"]), programs.get(row.program)
        season = program.season_of(day) if program and program.on(day).season else None
        season = season or Period(start=date(day.year, 1, 1), end=date(day.year, 12, 31))
        groups[row.program, season].append(row)

    items = []
    for (name, season), own in groups.items():
        lines, events = defaultdict[str, Decimal](Decimal), dict[str, EventTotal]()
        for summary in (row.summary for row in own):
            for line in summary["lines"]:
                lines[line["kind"]] += Decimal(line["amount"])
            for event in summary["events"]:
                summed = events.setdefault(event["id"], EventTotal(id=event["id"], start=event["start"]))
                summed.committed_kw = round(summed.committed_kw + event["committed_kw"], 6)
                summed.performance_kw = round(summed.performance_kw + event["performance_kw"], 6)
        total = SeasonTotal(
            program=name,
            season=season,
            total=sum(lines.values(), Decimal("0.00")),
            missed=sum((Decimal(each["amount"]) for row in own for each in row.summary["missed"]), Decimal("0.00")),
            lines=lines,
            statements=Counter(row.status for row in own),
            events=sorted(events.values(), key=lambda each: each.start),
        )
        items.append(total)
    return Page(items=sorted(items, key=lambda each: (-each.season.start.toordinal(), each.program)))
