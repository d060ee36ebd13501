from typing import Annotated

import sqlalchemy as sa
from fastapi import Form, Response

from peakcall_market.wholesale.inputs import MarketFile, MonthInPath, read_timed_rows
from peakcall_market.wholesale.prices.models import (
    MonthsNetBenefits,
    NewPrices,
    PublishedPrices,
    StoredPrice,
    TakenPrices,
)
from peakcall_market.wholesale.prices.recording import record_published_prices
from peakcall_market.wholesale.resources.resource import require_wholesale_rules
from peakcall_market.wholesale.tables import NetBenefitsRow, PriceRow
from peakcall_rules.basics.fields import Id, Instant, Name
from peakcall_rules.markets.wholesale import NetBenefits
from peakcall_runtime.db.filters import matching, within
from peakcall_runtime.messaging.lag import AWARD, when_behind
from peakcall_runtime.web.auth import OperatorOrAnalyst, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import form_from_json_items
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.operations import may_be_pending
from peakcall_runtime.web.paging import Page, Paging

router = api_router("Wholesale market")


@router.put("/programs/{id}/net-benefits/{month}")
async def set_net_benefits(
    id: Id, month: MonthInPath, body: NetBenefits, runtime: CurrentRuntime, _: OperatorOrAnalyst
) -> MonthsNetBenefits:
    """The net-benefits prices are the month's lowest bid prices. Bids that have already been taken stand."""
    require_wholesale_rules(runtime.programs[id], month)
    row = NetBenefitsRow(program=id, month=month, on_peak=body.on_peak, off_peak=body.off_peak)
    async with runtime.transaction() as tx:
        await tx.upsert(NetBenefitsRow, [row])
    return _net_benefits_view(row)


@router.get("/net-benefits")
async def list_net_benefits(program: Id, runtime: CurrentRuntime, _: Reader, paging: Paging) -> Page[MonthsNetBenefits]:
    query = sa.select(NetBenefitsRow).where(NetBenefitsRow.program == program)
    async with runtime.transaction() as tx:
        return await paging.of(tx, _net_benefits_view, query, NetBenefitsRow.month)


@router.post("/market-prices", responses=may_be_pending(TakenPrices))
@when_behind(AWARD)
async def record_prices(
    body: NewPrices, runtime: CurrentRuntime, caller: OperatorOrAnalyst, response: Response
) -> TakenPrices:
    """Prices may be for any multiple of 5 minutes, and come before or after the events. An hour takes their mean."""
    program = runtime.programs[body.program]
    filled = form_from_json_items("prices", body.prices)
    return await record_published_prices(runtime, caller, response, program, filled, dry_run=body.dry_run)


@router.post("/market-price-files", responses=may_be_pending(TakenPrices))
@when_behind(AWARD)
async def record_price_file(
    form: Annotated[MarketFile, Form(media_type="multipart/form-data")],
    runtime: CurrentRuntime,
    caller: OperatorOrAnalyst,
    response: Response,
) -> TakenPrices:
    program = runtime.programs[form.program]
    filled = await read_timed_rows(form, PublishedPrices, program.zone)
    return await record_published_prices(runtime, caller, response, program, filled, dry_run=form.dry_run)


@router.get("/market-prices")
async def list_prices(
    program: Id,
    runtime: CurrentRuntime,
    _: Reader,
    paging: Paging,
    start: Instant | None = None,
    end: Instant | None = None,
    sub_lap: Name | None = None,
) -> Page[StoredPrice]:
    query = sa.select(PriceRow).where(PriceRow.program == program)
    query = query.where(matching({PriceRow.sub_lap: sub_lap}))
    query = query.where(within(PriceRow.start, start, end))
    async with runtime.transaction() as tx:
        return await paging.of(tx, _price_view, query, PriceRow.start, PriceRow.sub_lap, PriceRow.name)


def _net_benefits_view(row: NetBenefitsRow) -> MonthsNetBenefits:
    return MonthsNetBenefits(month=row.month, on_peak=row.on_peak, off_peak=row.off_peak)


def _price_view(row: PriceRow) -> StoredPrice:
    return StoredPrice(start=row.start, end=row.end, sub_lap=row.sub_lap, name=row.name, value=row.value)
