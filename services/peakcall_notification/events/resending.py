"""The route that sends an event's latest notice again."""

from typing import Annotated

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_core.findings import quoted, some_of
from peakcall_notification.events.views import event_views, find_event
from peakcall_notification.notices.lifetimes import expires_at
from peakcall_notification.notices.queue import queue_again
from peakcall_notification.tables.events import EventRow, RecipientRow
from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import CALL, when_behind
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import Operator
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.revisions import STEP, is_conditional, require_unchanged

router = api_router("Events")


class Resending(Strict):
    participants: Annotated[list[Id], Field(min_length=1, max_length=10_000)] | None = Field(
        None, description="These get it again even if it reached them. Absent: each address that it has not reached."
    )


class Resent(BaseModel):
    messages: int
    participants: int


@router.post("/events/{id}/resend", dependencies=STEP)
@when_behind(CALL)
async def resend_notices(id: Id, runtime: CurrentRuntime, caller: Operator, body: Resending | None = None) -> Resent:
    """Send the latest revision's notice again. It makes no revision, and answers stand."""
    named = body.participants if body else None
    async with runtime.transaction() as tx:
        event = await find_event(tx, caller, id, for_update=True)
        if is_conditional():
            require_unchanged("event", *await event_views(tx, caller, [event]))
        await _require_news(tx, event)
        called = sa.select(RecipientRow.participant).where(RecipientRow.event_id == id)
        if named and (
            strangers := set(named).difference(await tx.all(called.where(among(RecipientRow.participant, named))))
        ):
            raise invalid_field(
                "participants", f"this event does not call {some_of([quoted(each) for each in sorted(strangers)])}."
            )
        told = await queue_again(tx, event, named)
        tx.wakes_jobs = True
    return Resent(messages=len(told), participants=len(set(told)))


async def _require_news(tx: Transaction, event: EventRow) -> None:
    if event.notify_at > tx.now or (event.status == "cancelled" and event.revised_at < event.notify_at):
        raise Problem(409, "not_notified", f"Nobody has been due a notice of event {event.id}, so none is sent again.")
    if await expires_at(tx, event, "notice", tx.now) <= tx.now:
        raise Problem(409, "event_over", f"The time of event {event.id} has passed, so its notice would be of no use.")
