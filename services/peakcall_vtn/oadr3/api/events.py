"""Reading events. A VEN's fetch is the delivery of the events that it gets."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import TypeVar

import sqlalchemy as sa
from fastapi import Request

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.events.signals import listing_order
from peakcall_vtn.events.tables import EventRow
from peakcall_vtn.events.ven_events import VenEvent, load_ven_events
from peakcall_vtn.formats import openadr_event_id
from peakcall_vtn.oadr3.bodies import Label
from peakcall_vtn.oadr3.clients import OpenAdr3Client
from peakcall_vtn.oadr3.lookups import find_program, find_ven_event, require_event
from peakcall_vtn.oadr3.routing import CurrentClient, ProgramFilter, SkipAndLimit, Targets, guarded_router
from peakcall_vtn.oadr3.store import RESOURCE_NAME
from peakcall_vtn.oadr3.tables import ObjectRow
from peakcall_vtn.oadr3.views import Json, business_event_view, ven_event_view, ven_name
from peakcall_vtn.telemetry.tables import SiteRow
from peakcall_vtn.vens.records import Ven

router = guarded_router()

T = TypeVar("T")
_LISTED_AFTER_END = timedelta(days=35)


@router.get("/events")
async def list_events(
    request: Request,
    runtime: CurrentRuntime,
    client: CurrentClient,
    page: SkipAndLimit,
    targets: Targets,
    program_id: ProgramFilter = None,
    active: bool = False,
) -> list[Json]:
    """Events that are over come last, so that the first page never hides a dispatch."""
    async with runtime.transaction() as tx:
        conditions = [EventRow.served_until > tx.now - _LISTED_AFTER_END]
        if program_id is not None:
            program = find_program(tx, program_id)
            conditions.append(EventRow.program == program.id if program else sa.false())
        if client.ven is None:
            rows = _in_order(await _events_for_business_logic(tx, conditions, targets), tx.now, active)
            return [business_event_view(row, client.version) for row in page.of(rows)]
        ven = await client.lock_ven(tx)
        ven_events = (await load_ven_events(tx, [ven], EventRow.served_from <= tx.now, *conditions))[ven.id]
        if targets:
            ven_events = await _filter_by_targets(tx, ven, ven_events, targets)
        ven_events = _in_order([(ven_event.event, ven_event) for ven_event in ven_events], tx.now, active)
        return [_deliver(request, tx, client, ven_event) for ven_event in page.of(ven_events)]


@router.get("/events/{id}")
async def get_event(id: Label, request: Request, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    async with runtime.transaction() as tx:
        if client.ven is None:
            return business_event_view(await require_event(tx, id), client.version)
        if (ven_event := await find_ven_event(tx, await client.lock_ven(tx), id)) is None:
            raise not_found("event", id)
        return _deliver(request, tx, client, ven_event)


def _deliver(request: Request, tx: Transaction, client: OpenAdr3Client, ven_event: VenEvent) -> Json:
    if not ven_event.is_sent and tx.now < ven_event.served_until:
        ven_event.record_sent(tx, f"Fetched by OpenADR {client.version}.")
        request.state.is_worth_keeping = True
    return ven_event_view(ven_event, client.version)


def _in_order(pairs: list[tuple[EventRevised, T]], now: datetime, only_current: bool) -> list[T]:
    """Each pair is an event and the item to list for it. Of the events that are over, the latest comes first."""
    current = [(event, item) for event, item in pairs if instant(event.end) > now]
    over = [] if only_current else [(event, item) for event, item in pairs if instant(event.end) <= now]
    current.sort(key=lambda pair: (is_withdrawn(pair[0]), listing_order(pair[0], now)))
    over.sort(key=lambda pair: (instant(pair[0].end), pair[0].id), reverse=True)
    return [item for _, item in (*current, *over)]


def _target_names(event: EventRevised) -> set[str]:
    return {openadr_event_id(event), event.program}


async def _events_for_business_logic(
    tx: Transaction, conditions: Sequence[sa.ColumnElement[bool]], targets: set[str]
) -> list[tuple[EventRevised, EventRow]]:
    """Thermostat schedules are left out, since they follow from the events that are listed."""
    pairs = []
    for row in await tx.all(sa.select(EventRow).where(*conditions)):
        event = EventRevised.FromString(row.message)
        names = _target_names(event).union(*(row.targets or {}).values())
        if not event.set_points and (not targets or targets & names):
            pairs.append((event, row))
    return pairs


async def _filter_by_targets(
    tx: Transaction, ven: Ven, ven_events: list[VenEvent], targets: set[str]
) -> list[VenEvent]:
    """An event that names no site is for all of the VEN's sites and resources."""
    if targets & {ven.id, ven_name(ven), ven.participant}:
        return ven_events
    resources = sa.select(RESOURCE_NAME).where(ObjectRow.owner == ven.id, ObjectRow.type == "RESOURCE")
    sites = sa.select(SiteRow.id.collate("default")).where(SiteRow.participant == ven.participant)
    all_names: list[str] = await tx.all(resources.union(sites))
    return [
        ven_event
        for ven_event in ven_events
        if targets & _target_names(ven_event.event).union(ven_event.sites or all_names)
    ]
