"""This service's copy of each participant: its contacts, the ways to reach them, and its webhooks' salts."""

from collections.abc import Iterator, Sequence

from peakcall_contracts.convert import instant, to_values
from peakcall_contracts.v1.registry_pb2 import ParticipantRecorded, WebhookSecretsRotated
from peakcall_notification.notices.queue import requeue_for_new_contacts
from peakcall_notification.tables.copies import ContactRouteRow, ParticipantRow
from peakcall_notification.tables.webhooks import WebhookSaltRow
from peakcall_runtime.copies.declarations import Copy, Part, Stored
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.callbacks import url_origin


def _participant_row(participant: ParticipantRecorded) -> Values:
    return {
        ParticipantRow.id: participant.id,
        ParticipantRow.version: participant.version,
        ParticipantRow.name: participant.name,
        ParticipantRow.contacts: [to_values(contact) for contact in participant.contacts],
    }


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


async def _tell_new_contacts(tx: Transaction, stored: Sequence[Stored[ParticipantRecorded, ParticipantRow]]) -> None:
    """A participant that is new here may have been called already, since its enrollment can arrive before it."""
    for each in stored:
        if each.is_news:
            tx.gather_last(requeue_for_new_contacts, each.message.id)


def _salts_row(rotation: WebhookSecretsRotated) -> WebhookSaltRow:
    return WebhookSaltRow(
        participant=rotation.participant,
        version=rotation.version,
        salt=rotation.salt,
        previous_salt=rotation.previous_salt,
        overlap_until=instant(rotation.overlap_until),
    )


PARTICIPANTS = Copy(
    ParticipantRecorded,
    ParticipantRow.version,
    _participant_row,
    parts=[Part(ContactRouteRow.participant, _routes)],
    after=_tell_new_contacts,
)
WEBHOOK_SALTS = Copy(WebhookSecretsRotated, WebhookSaltRow.version, _salts_row)
