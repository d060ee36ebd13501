"""Twilio would still ring a queued call after its news or its number has changed, so such a call is cancelled."""

import asyncio
from datetime import timedelta

import sqlalchemy as sa

from peakcall_notification.channels.twilio import CONCURRENT_REQUESTS, TwilioClient
from peakcall_notification.notices.queue import lock_queue
from peakcall_notification.tables.copies import ContactRouteRow
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.service import Runtime

_KEEP_TRYING = timedelta(minutes=30)
"""A call that was placed this long ago has rung, since calls are paced to the account's rate."""


async def cancel_outdated_calls(runtime: Runtime, twilio: TwilioClient) -> bool:
    """Twilio's callback says whether the call was stopped in time, and is recorded like any other report."""
    async with runtime.background() as tx:
        is_still_a_contact = sa.exists().where(
            ContactRouteRow.participant == NoticeRow.participant, ContactRouteRow.address == NoticeRow.address
        )
        outdated = (
            sa.select(NoticeRow)
            .join(EventRow, EventRow.id == NoticeRow.event_id)
            .where(NoticeRow.carrier_id.is_not(None))
            .where((NoticeRow.revision < EventRow.revision) | (NoticeRow.expires_at < tx.now) | ~is_still_a_contact)
        )
        calls = await tx.all(outdated.order_by(NoticeRow.id.desc()).limit(CONCURRENT_REQUESTS))
    if not calls:
        return False
    results = await asyncio.gather(*(twilio.cancel_call(call.carrier_id or "") for call in calls))
    done = [
        call.id
        for call, result in zip(calls, results, strict=True)
        if result.outcome in ("queued", "failed") or (call.sent_at or tx.now) + _KEEP_TRYING < tx.now
    ]
    async with runtime.background() as tx:
        await lock_queue(tx)
        await tx.execute(sa.update(NoticeRow).where(NoticeRow.id.in_(done)).values({NoticeRow.carrier_id: None}))
    return len(done) == CONCURRENT_REQUESTS
