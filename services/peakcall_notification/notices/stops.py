"""What results say about providers and addresses is kept, and operators hear of a contact that wants no more."""

from collections.abc import Sequence
from datetime import timedelta
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from peakcall_notification.channels.addresses import note_address_results, stop_address
from peakcall_notification.channels.health import ChannelResult, note_provider_results
from peakcall_notification.notices.fixed_texts import render
from peakcall_notification.notices.operator_alerts import queue_for_operators
from peakcall_notification.tables.copies import ContactRouteRow, ParticipantRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log

_ALERT_LIFE = timedelta(days=3)


async def note_results(
    tx: Transaction, results: Sequence[ChannelResult], *, of_contacts: Sequence[ChannelResult]
) -> None:
    """Only the results `of_contacts` are kept by address, since homes are many. A stop is kept for any address."""
    await note_provider_results(tx, results)
    await note_address_results(tx, of_contacts)
    for channel, address in {(each.channel, each.address) for each in results if each.result.blame == "opt_out"}:
        await record_stop(tx, channel, address)


async def record_stop(tx: Transaction, channel: str, address: str) -> None:
    """A home's stop is in its audit trail from its next message on, and needs nobody's attention."""
    if not await stop_address(tx, channel, address):
        return
    query = (
        sa.select(ContactRouteRow.name, ParticipantRow.name, ParticipantRow.id)
        .join_from(ContactRouteRow, ParticipantRow, ParticipantRow.id == ContactRouteRow.participant)
        .where(ContactRouteRow.channel == channel, ContactRouteRow.address == address)
    )
    contacts = await tx.rows(query.order_by(ContactRouteRow.contact))
    is_operator = address in tx.settings.operator_phones
    log.warning("address stopped", channel=channel, participants=[participant for _, _, participant in contacts])
    if contacts or is_operator:
        text = render("stopped.txt", tx.settings, ZoneInfo("UTC"), channel=channel, address=address, contacts=contacts)
        await queue_for_operators(tx, text, tx.now + _ALERT_LIFE)
