"""This service's copy of the registry: whom an event calls, and how to reach them."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import sqlalchemy as sa

from peakcall_contracts.convert import to_values
from peakcall_contracts.v1.acknowledgements_pb2 import FollowUpDue
from peakcall_contracts.v1.letters_pb2 import LetterWritten
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded, ParticipantRecorded, SiteRecorded
from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_contracts.v1.vens_pb2 import SetPointsFetched, SetPointsOverridden, VenStatusChanged
from peakcall_notification.copies.vens import keep_ven
from peakcall_notification.events.handlers import take_request
from peakcall_notification.homes.overrides import keep_vens_overrides
from peakcall_notification.homes.signals import keep_fetch
from peakcall_notification.notices.handlers import follow_up
from peakcall_notification.notices.queue import follow_contacts
from peakcall_notification.tables import commitments, enrolled_sites, enrollments, notices, participants, routes, sites
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Enrollment
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.callbacks import lane_of
from peakcall_runtime.messaging.inbox import Handlers

_LETTERS_STAY_NEWS = timedelta(days=3)


async def keep_participant(tx: Transaction, message: ParticipantRecorded) -> None:
    contacts = [to_values(contact) for contact in message.contacts]
    if await tx.legacy.keep_newer(
        participants, id=message.id, version=message.version, name=message.name, contacts=contacts
    ):
        await tx.legacy.replace(routes, list(routes_of(message)), participant=message.id)
        if message.version > 1:
            await follow_contacts(tx, message.id)


def routes_of(participant: ParticipantRecorded) -> Iterator[dict[str, Any]]:
    for place, contact in enumerate(participant.contacts):
        first = list(contact.channels) or ["email"]
        for rank, channel in enumerate([*first, *contact.fallback_channels]):
            address = {"email": contact.email, "webhook": contact.webhook_url}.get(channel, contact.phone)
            yield {
                "contact": f"{participant.id}/{place:02}",
                "rank": rank,
                "role": contact.role,
                "name": contact.name,
                "channel": channel,
                "address": address,
                "lane": lane_of(address) if channel == "webhook" else channel,
                "at_once": channel in first,
            }


async def keep_site(tx: Transaction, message: SiteRecorded) -> None:
    values = to_values(message)
    tx.legacy.keep_newer_later(sites, **{column.name: values.get(column.name) for column in sites.columns})


async def keep_enrollment(tx: Transaction, message: EnrollmentRecorded) -> None:
    values = to_values(message)
    row = {name: values.pop(name) for name in ("version", "participant", "program")}
    period, enrollment = Period(**values.pop("period")), Enrollment(**values)
    row |= enrollment.model_dump(
        include={"id", "enrolled_on", "withdrawn_on", "committed_kw", "technology", "residential"}
        | {"call_window", "service_windows", "min_run_minutes"}
    )
    days = {"period_start": period.start, "period_end": period.end, "participating_since": enrollment.since(period)}
    if await tx.legacy.keep_newer(enrollments, **row, **days):
        await tx.legacy.replace(
            commitments,
            [each.model_dump(include={"on", "committed_kw"}) for each in enrollment.commitments],
            enrollment=message.id,
        )
        await tx.execute(enrolled_sites.delete().filter_by(enrollment=message.id))
        stays = [
            (message.id, s.id, s.joined_on or date.min, s.left_on or date.max, s.pledged_kw) for s in enrollment.sites
        ]
        await tx.legacy.copy(enrolled_sites.name, enrolled_sites.columns.keys(), stays)


async def send_letter(tx: Transaction, message: LetterWritten) -> None:
    contacts = await tx.legacy.value(sa.select(participants.c.contacts).filter_by(id=message.participant)) or ()
    shared = {"purpose": "letter", "channel": "email", "lane": "letters", "text": f"{message.subject}\n{message.body}"}
    new = notices.insert().values(
        **shared, due_at=tx.now, expires_at=tx.now + _LETTERS_STAY_NEWS, clock_offset=tx.clock_offset
    )
    await tx.execute(
        new,
        list({each["email"].lower(): {"name": each["name"], "address": each["email"]} for each in contacts}.values()),
    )


HANDLERS: Handlers = {
    ParticipantRecorded: keep_participant,
    SiteRecorded: keep_site,
    EnrollmentRecorded: keep_enrollment,
    FollowUpDue: follow_up,
    VenStatusChanged: keep_ven,
    EventRequested: take_request,
    LetterWritten: send_letter,
    SetPointsFetched: keep_fetch,
    SetPointsOverridden: keep_vens_overrides,
}
