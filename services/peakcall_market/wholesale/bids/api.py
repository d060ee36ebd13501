from typing import Annotated

import sqlalchemy as sa
from fastapi import Form, Response

from peakcall_market.wholesale.bids.models import MAX_BIDS_IN_REQUEST, HourlyBid, NewEnergyBids, TakenBids
from peakcall_market.wholesale.bids.recording import record_energy_bids
from peakcall_market.wholesale.inputs import read_timed_rows
from peakcall_market.wholesale.resources.api import find_unchanged_resource
from peakcall_market.wholesale.resources.resource import find_resource
from peakcall_market.wholesale.tables import EnergyBidRow
from peakcall_reports.blank_forms import XLSX_MEDIA_TYPE, blank_form
from peakcall_rules.basics.fields import Id, Instant
from peakcall_rules.forms.columns import columns_of
from peakcall_rules.markets.wholesale import EnergyBid, Market
from peakcall_runtime.db.filters import matching, within
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import OperatorOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import FilledFile, form_from_json_items
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.paging import Page, Paging
from peakcall_runtime.web.revisions import STEP

router = api_router("Wholesale market")


@router.post("/resources/{id}/bids", dependencies=STEP)
async def submit_energy_bids(
    id: Id, body: NewEnergyBids, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> TakenBids:
    """Each bid is for whole hours."""
    async with runtime.transaction() as tx:
        await find_unchanged_resource(tx, caller, id)
        return await record_energy_bids(tx, caller, id, form_from_json_items("bids", body.bids), dry_run=body.dry_run)


@router.post("/resources/{id}/bid-files", dependencies=STEP)
async def submit_energy_bid_file(
    id: Id,
    form: Annotated[FilledFile, Form(media_type="multipart/form-data")],
    runtime: CurrentRuntime,
    caller: OperatorOrParticipant,
) -> TakenBids:
    async with runtime.transaction() as tx:
        resource = await find_resource(tx, caller, id)
    filled = await read_timed_rows(form, EnergyBid, resource.program.zone)
    if len(filled.rows) > MAX_BIDS_IN_REQUEST:
        raise invalid_field("file", f"it may hold {MAX_BIDS_IN_REQUEST:,} bids.")
    async with runtime.transaction() as tx:
        await find_unchanged_resource(tx, caller, id)
        return await record_energy_bids(tx, caller, id, filled, dry_run=form.dry_run)


@router.get("/energy-bid-template", response_class=Response)
async def get_energy_bid_template(_: Reader) -> Response:
    columns = [columns_of(EnergyBid)[name] for name in ("start", "end", "kw", "price", "market")]
    workbook = blank_form("A row for each block of whole hours", columns, ["Bids"])
    return attachment("energy-bids.xlsx", XLSX_MEDIA_TYPE, workbook)


@router.get("/resources/{id}/bids")
async def list_energy_bids(
    id: Id,
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Paging,
    start: Instant | None = None,
    end: Instant | None = None,
    market: Market | None = None,
) -> Page[HourlyBid]:
    """peakcall does not send bids to the ISO. This list is for whoever does."""
    query = sa.select(EnergyBidRow).where(EnergyBidRow.resource == id)
    query = query.where(matching({EnergyBidRow.market: market}))
    query = query.where(within(EnergyBidRow.start, start, end))
    async with runtime.transaction() as tx:
        await find_resource(tx, caller, id)
        return await paging.of(tx, _bid_view, query, EnergyBidRow.start, EnergyBidRow.market)


def _bid_view(bid: EnergyBidRow) -> HourlyBid:
    return HourlyBid(
        resource=bid.resource,
        market=bid.market,
        start=bid.start,
        kw=bid.kw,
        price=bid.price,
        submitted_at=bid.submitted_at,
    )
