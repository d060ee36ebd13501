"""Reading programs and events. A VEN's fetch is the delivery of what it gets."""

from datetime import datetime, timedelta
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Query, Request

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_core.findings import quoted
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field, not_found
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.events.ven_events import Offer, load_offers, rank
from peakcall_vtn.formats import object_id, wire_id
from peakcall_vtn.oadr3.bodies import Label
from peakcall_vtn.oadr3.clients import Client
from peakcall_vtn.oadr3.routing import Calling, Targets, Window, guarded_router
from peakcall_vtn.oadr3.views import Json, event_view, offer_view, program_view, ven_name
from peakcall_vtn.tables import events, objects, sites
from peakcall_vtn.vens.records import Ven

router = guarded_router()

ProgramFilter = Annotated[Label | None, Query(alias="programID")]
_LISTED_AFTER_END = timedelta(days=35)


def find_program(tx: Transaction, program_id: str) -> Program | None:
    return next((program for program in tx.programs if object_id(program.id) == program_id), None)


def require_program(tx: Transaction, program_id: str) -> Program:
    """For a body's `programID`."""
    if (program := find_program(tx, program_id)) is None:
        raise invalid_field("programID", f"there is no program {quoted(program_id)}.")
    return program


async def find_offer(tx: Transaction, ven: Ven, event_id: str) -> Offer | None:
    offers = await load_offers(tx, [ven], events.c.object_id == event_id, events.c.served_from <= tx.now)
    return next(iter(offers[ven.id]), None)


async def find_event(tx: Transaction, event_id: str) -> Row:
    if (row := await tx.legacy.first(events.select().filter_by(object_id=event_id))) is None:
        raise not_found("event", event_id)
    return row


def whole_view(row: Row, version: str) -> Json:
    """As business logic sees it."""
    return event_view(EventRevised.FromString(row.message), version, row.targets or {})


@router.get("/programs")
async def list_programs(runtime: CurrentRuntime, client: Calling, window: Window, targets: Targets) -> list[Json]:
    """A program is for every VEN, so a filter on a VEN's own name lets all through."""
    everything = not targets or (client.ven and targets & {client.id, ven_name(client.ven)})
    found = [each for each in runtime.programs if everything or targets & {each.id, each.name}]
    return [program_view(each, client.version) for each in window.of(found)]


@router.get("/programs/{id}")
async def get_program(id: Label, runtime: CurrentRuntime, client: Calling) -> Json:
    async with runtime.transaction() as tx:
        if (program := find_program(tx, id)) is None:
            raise not_found("program", id)
    return program_view(program, client.version)


@router.get("/events")
async def list_events(
    request: Request,
    runtime: CurrentRuntime,
    client: Calling,
    window: Window,
    targets: Targets,
    program_id: ProgramFilter = None,
    active: bool = False,
) -> list[Json]:
    """Those that are over come last, so that the first page never hides a dispatch."""
    async with runtime.transaction() as tx:
        wanted = [events.c.served_until > tx.now - _LISTED_AFTER_END]
        if program_id is not None:
            program = find_program(tx, program_id)
            wanted.append(events.c.program == program.id if program else sa.false())
        if client.ven is None:
            found = [
                (EventRevised.FromString(row.message), row)
                for row in await tx.legacy.all(events.select().where(*wanted))
            ]
            found = [(e, row) for e, row in found if not e.set_points]
            found = [
                (e, row) for e, row in found if not targets or targets & _names(e).union(*(row.targets or {}).values())
            ]
            return [whole_view(row, client.version) for row in window.of(_listed(found, tx.now, active))]
        ven = await client.lock_ven(tx)
        offers = (await load_offers(tx, [ven], events.c.served_from <= tx.now, *wanted))[ven.id]
        if targets:
            offers = await _matching(tx, ven, offers, targets)
        page = window.of(_listed([(offer.event, offer) for offer in offers], tx.now, active))
        return [_deliver(request, tx, client, offer) for offer in page]


@router.get("/events/{id}")
async def get_event(id: Label, request: Request, runtime: CurrentRuntime, client: Calling) -> Json:
    async with runtime.transaction() as tx:
        if client.ven is None:
            return whole_view(await find_event(tx, id), client.version)
        if (offer := await find_offer(tx, await client.lock_ven(tx), id)) is None:
            raise not_found("event", id)
        return _deliver(request, tx, client, offer)


def _deliver(request: Request, tx: Transaction, client: Client, offer: Offer) -> Json:
    if not offer.is_sent and tx.now < offer.served_until:
        offer.record_sent(tx, f"Fetched by OpenADR {client.version}.")
        request.state.is_worth_keeping = True
    return offer_view(offer, client.version)


def _listed(found: list[tuple[EventRevised, Any]], now: datetime, only_current: bool) -> list[Any]:
    current = [pair for pair in found if instant(pair[0].end) > now]
    over = [] if only_current else [pair for pair in found if instant(pair[0].end) <= now]
    current.sort(key=lambda pair: (is_withdrawn(pair[0]), rank(pair[0], now)))
    over.sort(key=lambda pair: (instant(pair[0].end), pair[0].id), reverse=True)
    return [item for _, item in (*current, *over)]


def _names(event: EventRevised) -> set[str]:
    return {wire_id(event), event.program}


async def _matching(tx: Transaction, ven: Ven, offers: list[Offer], targets: set[str]) -> list[Offer]:
    """An event that names no site is for all of the VEN's sites and resources."""
    if targets & {ven.id, ven_name(ven), ven.participant}:
        return offers
    resources = sa.select(objects.c.body["resourceName"].astext).filter_by(owner=ven.id, type="RESOURCE")
    own = await tx.legacy.values(
        resources.union(sa.select(sites.c.id.collate("default")).filter_by(participant=ven.participant))
    )
    return [offer for offer in offers if targets & _names(offer.event).union(offer.sites or own)]
