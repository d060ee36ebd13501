"""What the VTN does with each message that it reads."""

from datetime import timedelta

import sqlalchemy as sa

from peakcall_contracts.convert import instant, told_at, without_recipients
from peakcall_contracts.v1.events_pb2 import EventRequestAnswered, EventRevised, SetPointsScheduled
from peakcall_contracts.v1.registry_pb2 import ClockMoved, CredentialRecorded, SiteRecorded
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.handlers import keep_credential, move_clock
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_vtn.events.tables import EventRow, RecipientRow
from peakcall_vtn.formats import object_id
from peakcall_vtn.oadr3.pushes import queue_event
from peakcall_vtn.oadr3.tables import ObjectRow, RequestAnswerRow
from peakcall_vtn.telemetry.sites import release_readings_of_sites
from peakcall_vtn.telemetry.tables import ResourceSiteRow, SiteRow
from peakcall_vtn.vens.empty_polls import invalidate_empty_polls
from peakcall_vtn.vens.status import announce_status, store_contacts
from peakcall_vtn.vens.tables import OptRow, VenRow

_SERVED_AFTER_EARLY_END = timedelta(hours=24)
"""An event that ends early is served for a while longer, so that a VEN that was away still hears of the end."""


async def keep_event(tx: Transaction, message: EventRevised) -> None:
    end = instant(message.end)
    event = EventRow(
        id=message.id,
        object_id=object_id(message.id),
        revision=message.revision,
        program=message.program,
        served_from=told_at(message),
        served_until=end + _SERVED_AFTER_EARLY_END if message.change == "ended" else end,
        message=without_recipients(message),
    )
    if not await tx.keep_newer(EventRow.revision, event):
        return
    recipients: list[Values] = [
        {
            RecipientRow.participant: recipient.participant,
            RecipientRow.committed_kw: recipient.committed_kw,
            RecipientRow.sites: list(recipient.sites) or None,
        }
        for recipient in message.recipients
    ]
    await tx.replace(RecipientRow.event_id, message.id, recipients)
    await queue_event(tx, message.id)
    for recipient in message.recipients:
        invalidate_empty_polls(tx, recipient.participant)


async def keep_set_points(tx: Transaction, message: SetPointsScheduled) -> None:
    await keep_event(tx, message.signal)


async def keep_ven(tx: Transaction, message: CredentialRecorded) -> None:
    """The message may be about any credential. A revoked one loses its subscriptions, also if it is an operator's."""
    await keep_credential(tx, message)
    if message.ven_id:
        ven = VenRow(id=message.id, object_id=object_id(message.id), participant=message.participant, created_at=tx.now)
        await tx.insert_all(VenRow, [ven], skip_existing=True)
    if message.HasField("revoked_at"):
        await tx.execute(sa.delete(ObjectRow).where(ObjectRow.owner == message.id, ObjectRow.type == "SUBSCRIPTION"))
        if message.ven_id:
            await _retire_ven(tx, message.id, message.participant)


async def _retire_ven(tx: Transaction, ven_id: str, participant: str) -> None:
    await tx.update(VenRow, ven_id, {VenRow.silent: False, VenRow.fingerprint: None, VenRow.signs: False})
    await tx.execute(sa.delete(OptRow).where(OptRow.ven_id == ven_id))
    await tx.execute(sa.delete(ResourceSiteRow).where(ResourceSiteRow.ven_id == ven_id))
    await announce_status(tx, [ven_id])
    invalidate_empty_polls(tx, participant)


async def keep_site(tx: Transaction, message: SiteRecorded) -> None:
    site: Values = {SiteRow.id: message.id, SiteRow.version: message.version, SiteRow.participant: message.participant}
    tx.keep_newer_later(SiteRow.version, site)
    tx.gather(release_readings_of_sites, message.id)


async def follow_clock(tx: Transaction, message: ClockMoved) -> None:
    # Contacts are stored first, so that they are dated by the clock as it was when they happened.
    await store_contacts(tx)
    await move_clock(tx, message)
    invalidate_empty_polls(tx)


async def keep_request_answer(tx: Transaction, message: EventRequestAnswered) -> None:
    answer = RequestAnswerRow(request_id=message.request_id, status=message.status, problem=message.problem)
    await tx.upsert(RequestAnswerRow, [answer])


HANDLERS: Handlers = {
    EventRevised: keep_event,
    SetPointsScheduled: keep_set_points,
    EventRequestAnswered: keep_request_answer,
    CredentialRecorded: keep_ven,
    SiteRecorded: keep_site,
    ClockMoved: follow_clock,
}
