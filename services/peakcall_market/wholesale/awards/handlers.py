"""An award follows its event: called or refused, and then perhaps moved, cancelled or ended early."""

import sqlalchemy as sa

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRequestAnswered, EventRevised
from peakcall_market.operations import CALL_AWARD
from peakcall_market.wholesale.awards.events import CALL_REQUEST_PREFIX
from peakcall_market.wholesale.awards.parts import parts_of
from peakcall_market.wholesale.awards.pricing import reprice_award
from peakcall_market.wholesale.tables import AwardRow, is_active_award
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.stored_findings import to_stored
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_runtime.messaging.operations import refusal_in, warnings_in


async def keep_call_answer(tx: Transaction, message: EventRequestAnswered) -> None:
    if not message.request_id.startswith(CALL_REQUEST_PREFIX):
        return
    award_id = message.request_id.removeprefix(CALL_REQUEST_PREFIX)
    refusal, warnings = refusal_in(message), warnings_in(message)
    update = sa.update(AwardRow).where(AwardRow.id == award_id, AwardRow.status == "requested")
    if refusal:
        await tx.execute(update.values({AwardRow.status: "refused", AwardRow.refusal: refusal.detail}))
    else:
        await tx.execute(update.values({AwardRow.status: "called", AwardRow.warnings: to_stored(warnings)}))
    await CALL_AWARD.record_answer(tx, award_id, refusal=refusal, warnings=warnings)


async def follow_event(tx: Transaction, message: EventRevised) -> None:
    """The latest revision alone decides. An event that is extended adds no awarded hours."""
    is_behind = sa.and_(AwardRow.id == message.id, is_active_award(), AwardRow.revision < message.revision)
    if not await tx.exists(is_behind):
        return
    await tx.lock(Lock.AWARDS)
    award = await tx.first(sa.select(AwardRow).where(is_behind))
    if award is None:
        return
    parts, start = parts_of(award), instant(message.start)
    end = min(instant(message.end), start + (parts[-1].end - parts[0].start))
    changes: Values = {AwardRow.revision: message.revision, AwardRow.start: start, AwardRow.end: end}
    if is_withdrawn(message):
        cancelled_at = instant(message.revised_at).replace(second=0, microsecond=0)
        if cancelled_at <= start:
            await tx.update(AwardRow, award.id, {**changes, AwardRow.status: "cancelled"})
            return
        # An event that is cancelled while it runs is settled up to that minute, so it still needs its prices.
        changes = {**changes, AwardRow.end: min(end, cancelled_at)}
    followed = await tx.update(AwardRow, award.id, changes)
    if followed.start != award.start or followed.end > award.end:
        await reprice_award(tx, followed, by="peakcall")


HANDLERS: Handlers = {EventRequestAnswered: keep_call_answer, EventRevised: follow_event}
