"""This service's copy of the registry: whom an event calls, and how to reach them."""

import asyncio
from collections.abc import Iterator
from datetime import date

import sqlalchemy as sa

from peakcall_contracts.convert import enrollment_terms, to_values
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded, ParticipantRecorded, SiteRecorded
from peakcall_notification.notices.queue import requeue_for_new_contacts
from peakcall_notification.tables.copies import (
    CommitmentRow,
    ContactRouteRow,
    EnrolledSiteRow,
    EnrollmentRow,
    ParticipantRow,
    SiteRow,
)
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Enrollment
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.callbacks import url_origin

_SITES_PARSED_IN_PLACE = 500


async def keep_participant(tx: Transaction, message: ParticipantRecorded) -> None:
    participant: Values = {
        ParticipantRow.id: message.id,
        ParticipantRow.version: message.version,
        ParticipantRow.name: message.name,
        ParticipantRow.contacts: [to_values(contact) for contact in message.contacts],
    }
    if await tx.keep_newer(ParticipantRow.version, participant):
        await tx.replace(ContactRouteRow.participant, message.id, list(_routes(message)))
        if message.version > 1:
            await requeue_for_new_contacts(tx, message.id)


def _routes(participant: ParticipantRecorded) -> Iterator[Values]:
    for place, contact in enumerate(participant.contacts):
        first_channels = list(contact.channels) or ["email"]
        for rank, channel in enumerate([*first_channels, *contact.fallback_channels]):
            address = {"email": contact.email, "webhook": contact.webhook_url}.get(channel, contact.phone)
            yield {
                ContactRouteRow.contact: f"{participant.id}/{place:02}",
                ContactRouteRow.rank: rank,
                ContactRouteRow.role: contact.role,
                ContactRouteRow.name: contact.name,
                ContactRouteRow.channel: channel,
                ContactRouteRow.address: address,
                ContactRouteRow.lane: url_origin(address) if channel == "webhook" else channel,
                ContactRouteRow.at_once: channel in first_channels,
            }


async def keep_site(tx: Transaction, message: SiteRecorded) -> None:
    site: Values = {
        SiteRow.id: message.id,
        SiteRow.version: message.version,
        SiteRow.participant: message.participant,
        SiteRow.area: message.area if message.HasField("area") else None,
        SiteRow.feeder: message.feeder if message.HasField("feeder") else None,
        SiteRow.node: message.node if message.HasField("node") else None,
        SiteRow.rate_class: message.rate_class if message.HasField("rate_class") else None,
        SiteRow.email: message.email if message.HasField("email") else None,
        SiteRow.phone: message.phone if message.HasField("phone") else None,
        SiteRow.controls: message.controls if message.HasField("controls") else None,
    }
    tx.keep_newer_later(SiteRow.version, site)


async def _parse_enrollment(message: EnrollmentRecorded) -> Enrollment:
    """An enrollment of 100,000 sites takes seconds to read, and the service must go on sending and answering."""

    def parse() -> Enrollment:
        return Enrollment.model_validate(enrollment_terms(message))

    return await asyncio.to_thread(parse) if len(message.sites) > _SITES_PARSED_IN_PLACE else parse()


async def keep_enrollment(tx: Transaction, message: EnrollmentRecorded) -> None:
    period = Period(start=message.period.start, end=message.period.end)
    enrollment = await _parse_enrollment(message)
    row = EnrollmentRow(
        id=enrollment.id,
        version=message.version,
        participant=message.participant,
        program=message.program,
        period_start=period.start,
        period_end=period.end,
        enrolled_on=enrollment.enrolled_on,
        withdrawn_on=enrollment.withdrawn_on,
        committed_kw=enrollment.committed_kw,
        technology=enrollment.technology,
        residential=enrollment.residential,
        participating_since=enrollment.since(period),
        call_window=enrollment.call_window.model_dump() if enrollment.call_window else None,
        service_windows=[window.model_dump() for window in enrollment.service_windows],
        min_run_minutes=enrollment.min_run_minutes,
    )
    if not await tx.keep_newer(EnrollmentRow.version, row):
        return
    commitments: list[Values] = [
        {CommitmentRow.on: commitment.on, CommitmentRow.committed_kw: commitment.committed_kw}
        for commitment in enrollment.commitments
    ]
    await tx.replace(CommitmentRow.enrollment, message.id, commitments)
    await tx.execute(sa.delete(EnrolledSiteRow).where(EnrolledSiteRow.enrollment == message.id))
    await tx.copy(
        [
            EnrolledSiteRow.enrollment,
            EnrolledSiteRow.site,
            EnrolledSiteRow.joined_on,
            EnrolledSiteRow.left_on,
            EnrolledSiteRow.pledged_kw,
        ],
        [
            (message.id, site.id, site.joined_on or date.min, site.left_on or date.max, site.pledged_kw)
            for site in enrollment.sites
        ],
    )
