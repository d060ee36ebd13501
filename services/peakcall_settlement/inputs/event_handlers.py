"""Keep this service's copy of events, with their prices, answers and late notices."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.convert import instant, instant_or_none, to_values
from peakcall_contracts.v1.acknowledgements_pb2 import AcknowledgementRecorded, NoticesJudged
from peakcall_contracts.v1.events_pb2 import EventPriced, EventRevised
from peakcall_runtime.db.records import Values, by_column_name, table_of
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_runtime.observability.tracing import traceparent
from peakcall_settlement.inputs.changes import answer_changed, event_changed
from peakcall_settlement.tables.inputs import (
    CalledEnrollmentRow,
    ChoiceRow,
    EventPricesRow,
    EventRevisionRow,
    EventRow,
    LateNoticeRow,
    NoticeJudgmentRow,
)


async def keep_event(tx: Transaction, message: EventRevised) -> None:
    status, end = _as_settled(message)
    revision = EventRevisionRow(
        event_id=message.id,
        revision=message.revision,
        is_scheduled=status == "scheduled",
        is_move=message.change == "moved",
        start=instant(message.start),
        end=end,
        at=instant(message.revised_at),
    )
    await tx.upsert(EventRevisionRow, [revision])
    event = EventRow(
        id=message.id,
        revision=message.revision,
        program=message.program,
        timezone=message.timezone,
        kind=message.kind,
        status=status,
        start=instant(message.start),
        end=end,
        narrowed=message.narrowed,
        excused_sites=list(message.excused_sites),
        traceparent=traceparent(),
    )
    if await tx.keep_newer(EventRow.revision, event):
        called: list[Values] = [
            {CalledEnrollmentRow.enrollment: enrollment, CalledEnrollmentRow.sites: list(recipient.sites) or None}
            for recipient in message.recipients
            for enrollment in recipient.enrollments
        ]
        await tx.replace(CalledEnrollmentRow.event_id, message.id, called)
    else:
        # Version 0.1.0 stored a cancellation without its time, so the same revision can come again and say more.
        same_revision = sa.update(EventRow).where(EventRow.id == message.id, EventRow.revision == message.revision)
        await tx.execute(same_revision.values({EventRow.status: status, EventRow.end: end}))
    event_changed(tx, message.id)
    if end > tx.now:
        event_changed(tx, message.id, ends_at=end)


def _as_settled(message: EventRevised) -> tuple[str, datetime]:
    """Return the status and the end. An event that was cancelled while it ran took place until that minute."""
    end, cancelled_at = instant(message.end), instant(message.revised_at).replace(second=0, microsecond=0)
    if message.status == "cancelled" and cancelled_at > instant(message.start):
        return "scheduled", min(end, cancelled_at)
    return message.status, end


async def keep_prices(tx: Transaction, message: EventPriced) -> None:
    hourly = {name: values for name, values in to_values(message).items() if isinstance(values, list) and values}
    prices = EventPricesRow(id=message.id, version=message.version, hourly=hourly)
    if await tx.keep_newer(EventPricesRow.version, prices):
        event_changed(tx, message.id)


async def keep_choice(tx: Transaction, message: AcknowledgementRecorded) -> None:
    if message.answer in ("accepted", "declined"):
        tx.gather(_keep_choices, message)


async def _keep_choices(tx: Transaction, messages: list[AcknowledgementRecorded]) -> None:
    """The answer to the highest revision stands, and of those the latest. At the same instant, declining does."""
    choices = [
        by_column_name(
            {
                ChoiceRow.event_id: message.event_id,
                ChoiceRow.participant: message.participant,
                ChoiceRow.revision: message.revision,
                ChoiceRow.accepted: message.answer == "accepted",
                ChoiceRow.at: instant(message.at),
            }
        )
        for message in messages
    ]
    statement = insert(table_of(ChoiceRow))
    kept, given = table_of(ChoiceRow).c, statement.excluded
    upsert = statement.on_conflict_do_update(
        index_elements=[kept.event_id, kept.participant],
        set_={name: given[name] for name in choices[0]},
        where=sa.tuple_(kept.revision, kept.at, ~kept.accepted) < sa.tuple_(given.revision, given.at, ~given.accepted),
    )
    await tx.execute(upsert, choices)
    for event_id in {message.event_id for message in messages}:
        answer_changed(tx, event_id)


async def keep_late_notices(tx: Transaction, message: NoticesJudged) -> None:
    if await tx.keep_newer(NoticeJudgmentRow.version, NoticeJudgmentRow(id=message.event_id, version=message.version)):
        notices: list[Values] = [
            {
                LateNoticeRow.participant: late.participant,
                LateNoticeRow.rule: late.rule,
                LateNoticeRow.deadline: instant(late.deadline),
                LateNoticeRow.told_at: instant_or_none(late, "told_at"),
            }
            for late in message.late
        ]
        await tx.replace(LateNoticeRow.event_id, message.event_id, notices)
        event_changed(tx, message.event_id)


HANDLERS: Handlers = {
    EventRevised: keep_event,
    EventPriced: keep_prices,
    AcknowledgementRecorded: keep_choice,
    NoticesJudged: keep_late_notices,
}
