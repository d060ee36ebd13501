"""An award follows its event: called or refused, and then perhaps cancelled or ended early."""

import orjson
import sqlalchemy as sa

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRequestAnswered, EventRevised
from peakcall_market.wholesale.awards.events import CALL_REQUEST_PREFIX
from peakcall_market.wholesale.tables import AwardRow, is_active_award
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers


async def keep_call_answer(tx: Transaction, message: EventRequestAnswered) -> None:
    if not message.request_id.startswith(CALL_REQUEST_PREFIX):
        return
    award_id = message.request_id.removeprefix(CALL_REQUEST_PREFIX)
    update = sa.update(AwardRow).where(AwardRow.id == award_id, AwardRow.status == "requested")
    if message.problem:
        refusal = orjson.loads(message.problem)["detail"]
        await tx.execute(update.values({AwardRow.status: "refused", AwardRow.refusal: refusal}))
    else:
        await tx.execute(update.values({AwardRow.status: "called"}))


async def follow_event(tx: Transaction, message: EventRevised) -> None:
    update = sa.update(AwardRow).where(
        AwardRow.id == message.id, is_active_award(), AwardRow.revision < message.revision
    )
    if is_withdrawn(message):
        await tx.execute(update.values({AwardRow.status: "cancelled", AwardRow.revision: message.revision}))
    elif message.change == "ended":
        end = sa.func.least(AwardRow.end, instant(message.end))
        await tx.execute(update.values({AwardRow.end: end, AwardRow.revision: message.revision}))


HANDLERS: Handlers = {EventRequestAnswered: keep_call_answer, EventRevised: follow_event}
