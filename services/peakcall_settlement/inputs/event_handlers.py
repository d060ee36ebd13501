"""Keep this service's copy of events, with their prices, answers and late notices."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.convert import instant, instant_or_none, to_values
from peakcall_contracts.v1.acknowledgements_pb2 import AcknowledgementRecorded, NoticesJudged
from peakcall_contracts.v1.events_pb2 import EventPriced, EventRevised
from peakcall_runtime.copies.declarations import AnyCopy, Copy, CustomCopy, Part, Stored
from peakcall_runtime.db.records import Values, by_column_name, table_of
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.tracing import traceparent
from peakcall_settlement.inputs.changes import answer_changed, baseline_day_changed, event_changed
from peakcall_settlement.tables.inputs import (
    CalledEnrollmentRow,
    CalledSiteRow,
    ChoiceRow,
    EventPricesRow,
    EventRevisionRow,
    EventRow,
    LateNoticeRow,
    NoticeJudgmentRow,
)


def _revision_row(event: EventRevised) -> EventRevisionRow:
    status, end = _as_settled(event)
    return EventRevisionRow(
        event_id=event.id,
        revision=event.revision,
        is_scheduled=status == "scheduled",
        is_move=event.change == "moved",
        start=instant(event.start),
        end=end,
        at=instant(event.revised_at),
    )


def _event_row(event: EventRevised) -> EventRow:
    status, end = _as_settled(event)
    return EventRow(
        id=event.id,
        revision=event.revision,
        program=event.program,
        timezone=event.timezone,
        kind=event.kind,
        status=status,
        start=instant(event.start),
        end=end,
        narrowed=event.narrowed,
        excused_sites=list(event.excused_sites),
        traceparent=traceparent(),
    )


def _called_enrollments(event: EventRevised) -> Iterator[Values]:
    for recipient in event.recipients:
        site_list = recipient.participant if recipient.sites else None
        for enrollment in recipient.enrollments:
            yield {CalledEnrollmentRow.enrollment: enrollment, CalledEnrollmentRow.site_list: site_list}


def _called_sites(event: EventRevised) -> Iterator[Values]:
    for recipient in event.recipients:
        for site in dict.fromkeys(recipient.sites):
            yield {CalledSiteRow.site_list: recipient.participant, CalledSiteRow.site: site}


async def _note_revisions(tx: Transaction, stored: Sequence[Stored[EventRevised, EventRevisionRow]]) -> None:
    for each in stored:
        event, (_, end) = each.message, _as_settled(each.message)
        if each.is_removed:
            # Whom the event called is gone with it, so it reaches every statement from its day on.
            baseline_day_changed(tx, None, instant(event.start).date(), sites=())
        event_changed(tx, event.id)
        if end > tx.now:
            event_changed(tx, event.id, ends_at=end)


def _as_settled(message: EventRevised) -> tuple[str, datetime]:
    """Return the status and the end. An event that was cancelled while it ran took place until that minute."""
    end, cancelled_at = instant(message.end), instant(message.revised_at).replace(second=0, microsecond=0)
    if message.status == "cancelled" and cancelled_at > instant(message.start):
        return "scheduled", min(end, cancelled_at)
    return message.status, end


def _prices_row(prices: EventPriced) -> EventPricesRow:
    hourly = {name: values for name, values in to_values(prices).items() if isinstance(values, list) and values}
    return EventPricesRow(id=prices.id, version=prices.version, hourly=hourly)


async def _note_prices(tx: Transaction, stored: Sequence[Stored[EventPriced, EventPricesRow]]) -> None:
    for each in stored:
        event_changed(tx, each.message.id)


async def _keep_choices(tx: Transaction, answers: Sequence[AcknowledgementRecorded]) -> None:
    """The answer to the highest revision stands, and of those the latest. At the same instant, declining does."""
    messages = [message for message in answers if message.answer in ("accepted", "declined")]
    if not messages:
        return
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


def _late_notices(judgment: NoticesJudged) -> Iterator[Values]:
    for late in judgment.late:
        yield {
            LateNoticeRow.participant: late.participant,
            LateNoticeRow.rule: late.rule,
            LateNoticeRow.deadline: instant(late.deadline),
            LateNoticeRow.told_at: instant_or_none(late, "told_at"),
        }


async def _note_judgments(tx: Transaction, stored: Sequence[Stored[NoticesJudged, NoticeJudgmentRow]]) -> None:
    for each in stored:
        event_changed(tx, each.message.event_id)


COPIES: list[AnyCopy] = [
    Copy(EventRevised, EventRevisionRow.revision, _revision_row, after=_note_revisions),
    Copy(
        EventRevised,
        EventRow.revision,
        _event_row,
        parts=[Part(CalledEnrollmentRow.event_id, _called_enrollments), Part(CalledSiteRow.event_id, _called_sites)],
        is_batched=False,
    ),
    Copy(EventPriced, EventPricesRow.version, _prices_row, after=_note_prices),
    CustomCopy(AcknowledgementRecorded, [ChoiceRow], _keep_choices),
    Copy(
        NoticesJudged,
        NoticeJudgmentRow.version,
        lambda judgment: NoticeJudgmentRow(id=judgment.event_id, version=judgment.version),
        parts=[Part(LateNoticeRow.event_id, _late_notices)],
        after=_note_judgments,
    ),
]
