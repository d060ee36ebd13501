"""A resource's hourly bids. A later bid for an hour replaces an earlier one, until that hour's bidding closes."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache, partial
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Form, Response
from pydantic import BaseModel, Field
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.market_pb2 import BidsRecorded
from peakcall_core.findings import Finding, some_of
from peakcall_market.tables import bid_versions, energy_bids, net_benefits
from peakcall_market.wholesale.inputs import timed_rows
from peakcall_market.wholesale.resources.resource import Resource, find_resource
from peakcall_reports.blank_forms import XLSX_MEDIA_TYPE, blank_form
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.basics.fields import Id, Instant
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.enrollment.models import Bid
from peakcall_rules.forms.columns import columns_of
from peakcall_rules.forms.reader import FilledForm
from peakcall_rules.markets.intervals import ONE_HOUR, hours_of, valid_spans
from peakcall_rules.markets.wholesale import (
    EnergyBid,
    Market,
    NetBenefits,
    hour_reasons,
    max_bid_kw,
    qualified_bid_needs,
    real_time_reasons,
    unqualified_days,
)
from peakcall_runtime.db.tables import is_automation
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.legacy.tables import credentials
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import DryRun, FilledFile, as_filled, refuse_mistakes
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.paging import Page

router = api_router("Wholesale market")

_MOST_AT_ONCE = 5000


class NewEnergyBids(DryRun):
    bids: list[EnergyBid] = Field(min_length=1, max_length=_MOST_AT_ONCE)


class HourlyBid(BaseModel):
    resource: str
    market: Market
    start: datetime
    kw: float
    price: Decimal
    submitted_at: datetime


class TakenBids(Page[HourlyBid]):
    warnings: list[Finding]


async def day_ahead_bids(tx: Transaction, resource_id: str, start: datetime, end: datetime) -> list[Bid]:
    query = (
        energy_bids.select()
        .filter_by(resource=resource_id, market="day_ahead")
        .where(energy_bids.c.start >= start, energy_bids.c.start < end)
    )
    return [
        Bid(start=row.start, end=row.start + ONE_HOUR, kw=row.kw, price=row.price)
        for row in await tx.legacy.all(query.order_by(energy_bids.c.start))
    ]


async def _take(
    tx: Transaction, caller: Caller, resource_id: str, filled: FilledForm[EnergyBid], *, dry_run: bool
) -> TakenBids:
    resource, rows = await find_resource(tx, caller, resource_id), dict[tuple[str, datetime], dict[str, Any]]()
    program, able_kw = resource.program, cache(partial(max_bid_kw, resource.enrollment))
    floors = {
        row.month: NetBenefits(on_peak=row.on_peak, off_peak=row.off_peak)
        for row in await tx.legacy.all(net_benefits.select().filter_by(program=program.id))
    }
    is_automated = bool(
        await tx.legacy.first(credentials.select().filter_by(participant=resource.participant).where(is_automation()))
    )

    listed = list(valid_spans(filled, program.zone, lambda _: 60))
    hours = [hour for *_, start, end in listed for hour, _ in hours_of(start, end)]
    earlier = energy_bids.select().filter_by(resource=resource_id)
    earlier = earlier.where(energy_bids.c.start.between(min(hours, default=tx.now), max(hours, default=tx.now)))
    standing = {(row.market, row.start): row for row in await tx.legacy.all(earlier)}

    def reasons(bid: EnergyBid, hour: datetime) -> Iterator[Reason]:
        day = program.day_of(hour)
        if not (resource.takes_part_on(day) and resource.has_nominated(day)):
            yield Reason(
                "start", "not_nominated", f"the resource has no nomination for {day:%B %Y}, or is not enrolled then."
            )
        if bid.market == "real_time" and bid.kw:
            yield from real_time_reasons(program, resource.enrollment, resource.period, day, is_automated=is_automated)
        yield from hour_reasons(
            program, resource.rules(day), bid, hour, able_kw(day), floors.get(day.replace(day=1)), tx.now
        )

    for place, bid, start, end in listed:
        for hour, _ in hours_of(start, end):
            if (key := (bid.market, hour)) in rows:
                filled.note(place, Reason("start", "listed_twice", "another bid here is for the same hour."))
            # A month's file can be sent again, with changes, after some of its days have closed.
            if (same := standing.get(key)) and (same.kw, same.price) == (bid.kw, bid.price):
                rows[key] = same._asdict()
                continue
            for reason in reasons(bid, hour):
                filled.note(place, reason)
            new = {"resource": resource_id, "start": hour, "submitted_at": tx.now}
            rows[key] = bid.model_dump(include={"market", "kw", "price"}) | new
    refuse_mistakes(filled, "bid_refused")
    day_ahead = {hour: row for (market, hour), row in rows.items() if market == "day_ahead"}
    days = sorted({program.day_of(hour) for hour in day_ahead})
    filled.warnings += await _unqualified(tx, resource, days, day_ahead) if days else []
    if not dry_run:
        await tx.legacy.upsert(energy_bids, list(rows.values()))
        await tx.execute(energy_bids.delete().filter_by(resource=resource_id, kw=0))
        await _publish(tx, resource, days)
    return TakenBids(
        items=[HourlyBid(**row | {"start": row["start"].astimezone(program.zone)}) for row in rows.values()],
        warnings=filled.warnings,
    )


async def _unqualified(
    tx: Transaction, resource: Resource, days: Sequence[date], new: Mapping[datetime, Mapping[str, Any]]
) -> list[Finding]:
    """A bid for the nomination, where that is below the qualified kW, would silently forfeit the month."""
    start, end = (at_clock(day, 0, resource.program.zone) for day in (days[0] - ONE_DAY, days[-1] + 2 * ONE_DAY))
    bids = [each for each in await day_ahead_bids(tx, resource.id, start, end) if each.start not in new]
    bids += [Bid(start=at, end=at + ONE_HOUR, kw=row["kw"], price=row["price"]) for at, row in new.items() if row["kw"]]
    enrollment = resource.enrollment.model_copy(update={"bids": [*resource.enrollment.bids, *bids]})
    if not (short := unqualified_days(resource.program, enrollment, days)):
        return []
    needs = qualified_bid_needs(resource.program, enrollment, short[0])
    message = f"No qualified bid on {some_of([str(day) for day in short])}. To count toward the month, one is {needs}."
    return [Finding("not_qualified", message)]


async def _publish(tx: Transaction, resource: Resource, days: Sequence[date]) -> None:
    counted = insert(bid_versions).values(id=resource.id, version=1)
    counted = counted.on_conflict_do_update(index_elements=["id"], set_={"version": bid_versions.c.version + 1})
    version = await tx.legacy.value(counted.returning(bid_versions.c.version))
    for day in days:
        bids = await day_ahead_bids(
            tx, resource.id, *(at_clock(each, 0, resource.program.zone) for each in (day, day + ONE_DAY))
        )
        values = {
            "enrollment": resource.id,
            "version": version,
            "day": str(day),
            "bids": [each.model_dump(mode="json") for each in bids],
        }
        tx.publish(to_message(BidsRecorded, values), key=resource.id)


@router.post("/resources/{id}/bids")
async def submit_energy_bids(
    id: Id, body: NewEnergyBids, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> TakenBids:
    """Each is for whole hours."""
    async with runtime.transaction() as tx:
        return await _take(tx, caller, id, as_filled("bids", body.bids), dry_run=body.dry_run)


@router.post("/resources/{id}/bid-files")
async def submit_energy_bid_file(
    id: Id,
    form: Annotated[FilledFile, Form(media_type="multipart/form-data")],
    runtime: CurrentRuntime,
    caller: OperatorOrParticipant,
) -> TakenBids:
    async with runtime.transaction() as tx:
        zone = (await find_resource(tx, caller, id)).program.zone
    filled = await timed_rows(form, EnergyBid, zone)
    if len(filled.rows) > _MOST_AT_ONCE:
        raise invalid_field("file", f"it may hold {_MOST_AT_ONCE:,} bids.")
    async with runtime.transaction() as tx:
        return await _take(tx, caller, id, filled, dry_run=form.dry_run)


@router.get("/energy-bid-template", response_class=Response)
async def get_energy_bid_template(_: Reader) -> Response:
    columns = [columns_of(EnergyBid)[name] for name in ("start", "end", "kw", "price", "market")]
    return attachment(
        "energy-bids.xlsx", XLSX_MEDIA_TYPE, blank_form("A row for each block of whole hours", columns, ["Bids"])
    )


@router.get("/resources/{id}/bids")
async def list_energy_bids(
    id: Id,
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Paging,
    start: Instant | None = None,
    end: Instant | None = None,
) -> Page[HourlyBid]:
    """For whoever passes them on to the ISO."""
    c = energy_bids.c
    query = (
        energy_bids.select()
        .filter_by(resource=id)
        .where(c.start >= start if start else sa.true(), c.start < end if end else sa.true())
    )
    async with runtime.transaction() as tx:
        await find_resource(tx, caller, id)
        return await paging.of(tx, HourlyBid, query, c.start, c.market)
