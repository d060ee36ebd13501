"""Published prices. They price the awards, and clear the bids of resources that are outside the market."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Annotated, Any, Self

import sqlalchemy as sa
from fastapi import Form
from pydantic import BaseModel, Field, model_validator

from peakcall_core.findings import Finding, some_of
from peakcall_market.tables import awards, enrollments, net_benefits, prices, sites
from peakcall_market.wholesale.awards.pricing import PRICE_NAMES, Part, prices_for, reprice
from peakcall_market.wholesale.awards.recording import STANDING, Award, MarketFile, OfProgram, call_for, outcomes
from peakcall_market.wholesale.bids.recording import day_ahead_bids
from peakcall_market.wholesale.inputs import timed_rows
from peakcall_market.wholesale.resources.api import MonthInPath
from peakcall_market.wholesale.resources.resource import Resource, resource_rows, wholesale_rules
from peakcall_rules.basics.calendars import ONE_DAY, Month
from peakcall_rules.basics.fields import Id, Instant, Name, refuse
from peakcall_rules.basics.money import exact
from peakcall_rules.basics.reasons import Reason, as_key
from peakcall_rules.enrollment.models import LossFactor, SignedPrice
from peakcall_rules.forms.reader import FilledForm, RowLocation
from peakcall_rules.markets.intervals import TimedRow, ValuedInterval, overlaid, valid_spans
from peakcall_rules.markets.wholesale import NetBenefits, clears
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, OperatorOrAnalyst, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import as_filled, refuse_mistakes
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Wholesale market")


class PublishedPrices(TimedRow):
    sub_lap: Name | None = Field(None, description="Blank is all of them.")
    day_ahead_price: SignedPrice | None = Field(None, description="$/MWh")
    real_time_price: SignedPrice | None = Field(None, description="$/MWh")
    loss_factor: LossFactor | None = None

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if all(getattr(self, name) is None for name in PRICE_NAMES):
            raise refuse(f"it needs one of {', '.join(PRICE_NAMES)}.", "day_ahead_price")
        return self


class NewPrices(OfProgram):
    prices: list[PublishedPrices] = Field(min_length=1, max_length=200_000)


class TakenPrices(BaseModel):
    values: int
    priced: list[str] = Field(description="The awards whose prices changed.")
    cleared: list[Award]
    warnings: list[Finding]


class StoredPrice(BaseModel):
    start: datetime
    end: datetime
    sub_lap: str
    name: str
    value: Decimal


class MonthsNetBenefits(NetBenefits):
    month: Month


@router.put("/programs/{id}/net-benefits/{month}")
async def set_net_benefits(
    id: Id, month: MonthInPath, body: NetBenefits, runtime: CurrentRuntime, _: OperatorOrAnalyst
) -> MonthsNetBenefits:
    """The month's lowest bid prices. Bids that have been taken stand."""
    wholesale_rules(runtime.programs[id], month)
    async with runtime.transaction() as tx:
        await tx.legacy.upsert(net_benefits, [{"program": id, "month": month, **body.model_dump()}])
    return MonthsNetBenefits(month=month, **body.model_dump())


@router.get("/net-benefits")
async def list_net_benefits(program: Id, runtime: CurrentRuntime, _: Reader, paging: Paging) -> Page[MonthsNetBenefits]:
    query = sa.select(*(net_benefits.c[name] for name in MonthsNetBenefits.model_fields)).filter_by(program=program)
    async with runtime.transaction() as tx:
        return await paging.of(tx, MonthsNetBenefits, query, net_benefits.c.month)


async def _take(
    runtime: Runtime, caller: Caller, program: Program, filled: FilledForm[PublishedPrices], *, dry_run: bool
) -> TakenPrices:
    listed: list[tuple[RowLocation, dict[str, Any]]] = [
        (place, {"sub_lap": as_key(each.sub_lap or ""), "name": name, "start": start, "end": end, "value": value})
        for place, each, start, end in valid_spans(filled, program.zone, lambda _: 5)
        for name in PRICE_NAMES
        if (value := getattr(each, name)) is not None
    ]
    listed.sort(key=lambda pair: (pair[1]["sub_lap"], pair[1]["name"], pair[1]["start"]))
    for (_, a), (place, b) in pairwise(listed):
        if (a["sub_lap"], a["name"]) == (b["sub_lap"], b["name"]) and b["start"] < a["end"]:
            filled.note(
                place,
                Reason(
                    "start", "listed_twice", "another row here is for the same time. A row with no end lasts an hour."
                ),
            )
    refuse_mistakes(filled, "prices_refused")
    rows, taken = (
        [row for _, row in listed],
        TakenPrices(values=len(listed), priced=[], cleared=[], warnings=filled.warnings),
    )
    async with runtime.transaction() as tx:
        wholesale_rules(program, program.day_of(tx.now))
        known = {"", *await tx.legacy.values(sa.select(sites.c.sub_lap).distinct())}
        if unknown := {each.sub_lap or "" for _, each in filled.rows if as_key(each.sub_lap or "") not in known}:
            message = f"No site is in the sub-LAP {some_of(sorted(unknown))}, so those prices apply to no award."
            taken.warnings.append(Finding("unknown_sub_lap", message))
        if not dry_run:
            await tx.lock(awards.name)
            await _store(tx, program.id, rows)
            first, last = min(row["start"] for row in rows), max(row["end"] for row in rows)
            taken.priced = await _reprice(tx, program.id, first, last, caller.name)
            taken.cleared = await _clear(tx, program, max(first, tx.now), last, caller.name)
    taken.cleared = await outcomes(runtime, taken.cleared)
    return taken


async def _store(tx: Transaction, program_id: str, rows: Sequence[dict[str, Any]]) -> None:
    """A price replaces earlier ones for its own time, and no more. `rows` are in order of sub-LAP and name."""
    c = prices.c
    for (sub_lap, name), own in groupby(rows, lambda row: (row["sub_lap"], row["name"])):
        key = {"program": program_id, "sub_lap": sub_lap, "name": name}
        new = [ValuedInterval(row["start"], row["end"], row["value"]) for row in own]
        near = c.start > new[0].start - 2 * ONE_DAY, c.start < new[-1].end, c.end > new[0].start
        old = await tx.legacy.all(prices.delete().filter_by(**key).where(*near).returning(c.start, c.end, c.value))
        merged = overlaid([ValuedInterval(*row) for row in old], new)
        await tx.execute(prices.insert(), [key | each._asdict() for each in merged])


async def _reprice(tx: Transaction, program_id: str, start: datetime, end: datetime, by: str) -> list[str]:
    touched = awards.select().filter_by(program=program_id).where(STANDING, awards.c.start < end, awards.c.end > start)
    return [
        row.id
        for row in await tx.legacy.all(touched.order_by(awards.c.start, awards.c.id))
        if await reprice(tx, row, by)
    ]


async def _clear(tx: Transaction, program: Program, start: datetime, end: datetime, by: str) -> list[Award]:
    """Hours that are still to come, and that have had no award."""
    made = []
    for row in await tx.legacy.all(
        resource_rows(tx).filter_by(program=program.id).where(enrollments.c.terms["residential"].as_boolean())
    ):
        resource, won = await Resource.of(tx, row), []
        earlier = await tx.legacy.all(
            awards.select().filter_by(resource=row.id).where(awards.c.end > start, awards.c.status != "refused")
        )
        for bid in await day_ahead_bids(tx, row.id, start, end):
            day, part = program.day_of(bid.start), Part(start=bid.start, end=bid.end, kw=exact(bid.kw), price=None)
            is_new = not any(each.start <= bid.start < each.end for each in earlier)
            if is_new and resource.takes_part_on(day) and resource.is_outside_market(day):
                published = (await prices_for(tx, program.id, resource.sub_lap, "day_ahead", [part])).get(
                    "day_ahead_price"
                )
                won += [part] * bool(published and clears(bid.price, Decimal(published[0])))
        made += await call_for(tx, resource, "day_ahead", won, by, dry_run=False) if won else []
    return made


@router.post("/market-prices")
async def record_prices(body: NewPrices, runtime: CurrentRuntime, caller: OperatorOrAnalyst) -> TakenPrices:
    """At any resolution from 5 minutes, before or after the events. An event's hour takes their mean."""
    return await _take(
        runtime, caller, runtime.programs[body.program], as_filled("prices", body.prices), dry_run=body.dry_run
    )


@router.post("/market-price-files")
async def record_price_file(
    form: Annotated[MarketFile, Form(media_type="multipart/form-data")],
    runtime: CurrentRuntime,
    caller: OperatorOrAnalyst,
) -> TakenPrices:
    program = runtime.programs[form.program]
    return await _take(
        runtime, caller, program, await timed_rows(form, PublishedPrices, program.zone), dry_run=form.dry_run
    )


@router.get("/market-prices")
async def list_prices(
    program: Id, runtime: CurrentRuntime, _: Reader, paging: Paging, start: Instant | None = None
) -> Page[StoredPrice]:
    query = prices.select().filter_by(program=program).where(prices.c.start >= start if start else sa.true())
    async with runtime.transaction() as tx:
        return await paging.of(tx, StoredPrice, query, prices.c.start, prices.c.sub_lap, prices.c.name)
