from datetime import timedelta

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.convert import instant, to_row, told_at, without_recipients
from peakcall_contracts.v1.events_pb2 import EventRequestAnswered, EventRevised, SetPointsScheduled
from peakcall_contracts.v1.registry_pb2 import ClockMoved, CredentialRecorded, SiteRecorded
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.handlers import keep_credential, move_clock
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_vtn.formats import object_id
from peakcall_vtn.oadr3.pushes import queue_event
from peakcall_vtn.tables import (
    events,
    held_readings,
    objects,
    opts,
    recipients,
    request_answers,
    resource_sites,
    sites,
    vens,
)
from peakcall_vtn.telemetry.sites import release_readings
from peakcall_vtn.vens.empty_polls import stir
from peakcall_vtn.vens.status import announce_status, store_contacts

_AFTER_EARLY_END = timedelta(hours=24)


async def keep_event(tx: Transaction, message: EventRevised) -> None:
    row = {
        "id": message.id,
        "object_id": object_id(message.id),
        "revision": message.revision,
        "program": message.program,
        "served_from": told_at(message),
        # One that ends early is served a while longer, so that a VEN that was away still hears of it.
        "served_until": instant(message.end) + (_AFTER_EARLY_END if message.change == "ended" else timedelta()),
    }
    if await tx.legacy.keep_newer(events, "revision", **row, message=without_recipients(message)):
        called = [
            {"participant": each.participant, "committed_kw": each.committed_kw, "sites": list(each.sites) or None}
            for each in message.recipients
        ]
        await tx.legacy.replace(recipients, called, event_id=message.id)
        await queue_event(tx, message.id)
        for each in message.recipients:
            stir(tx, each.participant)


async def keep_set_points(tx: Transaction, message: SetPointsScheduled) -> None:
    await keep_event(tx, message.signal)


async def keep_ven(tx: Transaction, message: CredentialRecorded) -> None:
    await keep_credential(tx, message)
    if message.ven_id:
        row = {"id": message.id, "object_id": object_id(message.id), "participant": message.participant}
        await tx.execute(insert(vens).values(**row, created_at=tx.now).on_conflict_do_nothing())
    if not message.HasField("revoked_at"):
        return
    await tx.execute(objects.delete().filter_by(owner=message.id, type="SUBSCRIPTION"))
    if message.ven_id:
        await tx.execute(vens.update().filter_by(id=message.id).values(silent=False, fingerprint=None, signs=False))
        for table in (opts, resource_sites):
            await tx.execute(table.delete().filter_by(ven_id=message.id))
        await announce_status(tx, [message.id])
        stir(tx, message.participant)


async def keep_site(tx: Transaction, message: SiteRecorded) -> None:
    tx.legacy.keep_newer_later(sites, id=message.id, version=message.version, participant=message.participant)
    tx.gather(_release_held, message.id)


async def _release_held(tx: Transaction, site_ids: list[str]) -> None:
    query = sa.select(vens.c.id, vens.c.participant, sites.c.id).join_from(
        held_readings, vens, vens.c.id == held_readings.c.ven_id
    )
    query = query.join(sites, (sites.c.id == held_readings.c.resource) & (sites.c.participant == vens.c.participant))
    for ven_id, participant, site in await tx.legacy.all(query.where(among(sites.c.id, site_ids)).distinct()):
        await release_readings(tx, ven_id, participant, [site])


async def follow_clock(tx: Transaction, message: ClockMoved) -> None:
    await store_contacts(tx)
    await move_clock(tx, message)
    stir(tx)


async def keep_request_answer(tx: Transaction, message: EventRequestAnswered) -> None:
    await tx.legacy.upsert(request_answers, [to_row(message)])


HANDLERS: Handlers = {
    EventRevised: keep_event,
    SetPointsScheduled: keep_set_points,
    EventRequestAnswered: keep_request_answer,
    CredentialRecorded: keep_ven,
    SiteRecorded: keep_site,
    ClockMoved: follow_clock,
}
