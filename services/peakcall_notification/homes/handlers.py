"""What VENs did with a thermostat signal: they fetched it, or reported that homes overrode it."""

import sqlalchemy as sa

from peakcall_contracts.convert import instant
from peakcall_contracts.v1.vens_pb2 import SetPointsFetched, SetPointsOverridden
from peakcall_notification.homes.models import Override
from peakcall_notification.homes.overrides import record_overrides
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.homes import HomeMessageRow, ThermostatSignalRow
from peakcall_runtime.db.transaction import Transaction


async def record_ven_fetch(tx: Transaction, message: SetPointsFetched) -> None:
    """A fetch enters the homes' audit trail as a message that has been sent."""
    signal = await tx.one(sa.select(ThermostatSignalRow).where(ThermostatSignalRow.id == message.signal_id))
    if message.cancelled:
        purpose = "cancellation"
    elif signal.is_reissue:
        purpose = "reissue"
    else:
        purpose = "schedule"
    fetched_at = instant(message.at)
    fetch = HomeMessageRow(
        event_id=signal.event_id,
        participant=signal.participant,
        purpose=purpose,
        channel="openadr",
        lane="",
        address=message.ven_id,
        homes=signal.homes,
        status="sent",
        attempts=1,
        due_at=fetched_at,
        queued_at=fetched_at,
        expires_at=fetched_at,
        sent_at=fetched_at,
    )
    await tx.insert_all(HomeMessageRow, [fetch])


async def record_ven_overrides(tx: Transaction, message: SetPointsOverridden) -> None:
    event = await tx.one(sa.select(EventRow).where(EventRow.id == message.event_id))
    at = instant(message.at)
    overrides = [Override(site=site, at=at) for site in message.sites]
    await record_overrides(tx, event, message.participant, overrides, message.ven_id)
