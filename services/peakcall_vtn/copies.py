"""The VTN's copies of events, credentials, sites and the sandbox's clock, and what follows when they change."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

import sqlalchemy as sa

from peakcall_contracts.convert import instant, told_at, without_recipients
from peakcall_contracts.v1.events_pb2 import EventRevised, SetPointsScheduled
from peakcall_contracts.v1.registry_pb2 import ClockMoved, CredentialRecorded, SiteRecorded
from peakcall_runtime.copies.declarations import AnyCopy, Copy, Part, Stored
from peakcall_runtime.copies.shared import CLOCK_COPY, CREDENTIAL_COPY, move_clock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import CredentialRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.events.tables import EventRow, RecipientRow
from peakcall_vtn.formats import object_id
from peakcall_vtn.oadr3.pushes import queue_event
from peakcall_vtn.oadr3.tables import ObjectRow, PushRow
from peakcall_vtn.telemetry.sites import release_readings_of_sites
from peakcall_vtn.telemetry.tables import ResourceSiteRow, SiteRow
from peakcall_vtn.vens.empty_polls import invalidate_empty_polls
from peakcall_vtn.vens.status import announce_status, store_contacts
from peakcall_vtn.vens.tables import OptRow, VenRow

_SERVED_AFTER_EARLY_END = timedelta(hours=24)
"""An event that ends early is served for a while longer, so that a VEN that was away still hears of the end."""

_EventMessage = EventRevised | SetPointsScheduled


def _event_of(message: _EventMessage) -> EventRevised:
    return message.signal if isinstance(message, SetPointsScheduled) else message


def _event_row(message: _EventMessage) -> EventRow:
    event = _event_of(message)
    end = instant(event.end)
    return EventRow(
        id=event.id,
        object_id=object_id(event.id),
        revision=event.revision,
        program=event.program,
        served_from=told_at(event),
        served_until=end + _SERVED_AFTER_EARLY_END if event.change == "ended" else end,
        message=without_recipients(event),
    )


def _recipients(message: _EventMessage) -> Iterator[Values]:
    for recipient in _event_of(message).recipients:
        yield {
            RecipientRow.participant: recipient.participant,
            RecipientRow.committed_kw: recipient.committed_kw,
            RecipientRow.sites: list(recipient.sites) or None,
        }


async def _serve_events(tx: Transaction, stored: Sequence[Stored[_EventMessage, EventRow]]) -> None:
    """Only news is pushed. A VEN that polls gets whatever revision it has not answered."""
    for each in stored:
        event = _event_of(each.message)
        if each.is_removed:
            waiting = sa.update(PushRow).where(PushRow.object_id == object_id(event.id), PushRow.status == "waiting")
            await tx.execute(waiting.values({PushRow.status: "superseded"}))
        elif each.is_news:
            await queue_event(tx, event.id)
        if each.is_newer:
            for recipient in event.recipients:
                invalidate_empty_polls(tx, recipient.participant)


async def _follow_credentials(tx: Transaction, stored: Sequence[Stored[CredentialRecorded, CredentialRow]]) -> None:
    """A revoked credential loses its subscriptions, also if it is an operator's."""
    vens = [
        VenRow(id=ven.id, object_id=object_id(ven.id), participant=ven.participant, created_at=tx.now)
        for ven in (each.message for each in stored)
        if ven.ven_id
    ]
    await tx.insert_all(VenRow, vens, skip_existing=True)
    for each in stored:
        credential, was_valid = each.message, each.before is not None and each.before.revoked_at is None
        if (each.is_removed or credential.HasField("revoked_at")) and (each.is_news or was_valid):
            is_subscription = (ObjectRow.owner == credential.id) & (ObjectRow.type == "SUBSCRIPTION")
            await tx.execute(sa.delete(ObjectRow).where(is_subscription))
            if credential.ven_id:
                await _retire_ven(tx, credential.id, credential.participant)


async def _retire_ven(tx: Transaction, ven_id: str, participant: str) -> None:
    await tx.update(VenRow, ven_id, {VenRow.silent: False, VenRow.fingerprint: None, VenRow.signs: False})
    await tx.execute(sa.delete(OptRow).where(OptRow.ven_id == ven_id))
    await tx.execute(sa.delete(ResourceSiteRow).where(ResourceSiteRow.ven_id == ven_id))
    await announce_status(tx, [ven_id])
    invalidate_empty_polls(tx, participant)


def _site_row(site: SiteRecorded) -> Values:
    return {SiteRow.id: site.id, SiteRow.version: site.version, SiteRow.participant: site.participant}


async def _release_readings(tx: Transaction, stored: Sequence[Stored[SiteRecorded, SiteRow]]) -> None:
    await release_readings_of_sites(tx, [each.message.id for each in stored])


async def _follow_clock(tx: Transaction, moves: Sequence[ClockMoved]) -> None:
    # Contacts are stored first, so that they are dated by the clock as it was when they happened.
    await store_contacts(tx)
    await move_clock(tx, moves)
    invalidate_empty_polls(tx)


def _event_copy(kind: type[_EventMessage]) -> Copy[_EventMessage]:
    parts = [Part(RecipientRow.event_id, _recipients)]
    return Copy(kind, EventRow.revision, _event_row, parts=parts, after=_serve_events, is_batched=False)


COPIES: list[AnyCopy] = [
    replace(CREDENTIAL_COPY, after=_follow_credentials),
    replace(CLOCK_COPY, store=_follow_clock),
    Copy(SiteRecorded, SiteRow.version, _site_row, after=_release_readings),
    _event_copy(EventRevised),
    _event_copy(SetPointsScheduled),
]
