"""This service's copies of participants and of events, with every revision."""

from collections.abc import Iterator, Sequence

import sqlalchemy as sa

from peakcall_acknowledgement.activity import log_activity
from peakcall_acknowledgement.answers.holding import release_answers
from peakcall_acknowledgement.events import lock_events
from peakcall_acknowledgement.schedule import plan_steps
from peakcall_acknowledgement.tables import EventRow, ParticipantRow, RecipientRow, RevisionRow, StepRow, StoredContact
from peakcall_contracts.convert import instant, to_values, without_recipients
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.registry_pb2 import ParticipantRecorded
from peakcall_runtime.copies.declarations import AnyCopy, Copy, Part, Stored
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction

_LOGGED_EVENT_FIELDS = ("revision", "program", "kind", "status", "change", "start", "end", "answer_by")


def _participant_row(participant: ParticipantRecorded) -> ParticipantRow:
    contacts = [
        StoredContact(name=each.name, role=each.role, email=each.email, phone=each.phone, webhook_url=each.webhook_url)
        for each in participant.contacts
    ]
    return ParticipantRow(id=participant.id, version=participant.version, name=participant.name, contacts=contacts)


def _revision_row(event: EventRevised) -> RevisionRow:
    return RevisionRow(id=event.id, revision=event.revision, message=without_recipients(event))


def _event_row(event: EventRevised) -> EventRow:
    return EventRow(id=event.id, revision=event.revision, message=without_recipients(event))


def _recipients(event: EventRevised) -> Iterator[Values]:
    for recipient in event.recipients:
        yield {RecipientRow.participant: recipient.participant, RecipientRow.committed_kw: recipient.committed_kw}


async def _lock(tx: Transaction, _: Sequence[EventRevised]) -> None:
    await lock_events(tx)


async def _plan_follow_ups(tx: Transaction, stored: Sequence[Stored[EventRevised, EventRow]]) -> None:
    for each in stored:
        event = each.message
        if each.is_removed:
            await tx.execute(sa.delete(StepRow).where(StepRow.event_id == event.id))
        elif each.is_news:
            await plan_steps(tx, event)
            fields = to_values(EventRevised.FromString(without_recipients(event)))
            log_activity(tx, "event", {"event_id": event.id, **{name: fields[name] for name in _LOGGED_EVENT_FIELDS}})
            await release_answers(tx, event)
        elif each.before and not event.published_again and _has_new_deadlines(event, each.before):
            await plan_steps(tx, event)


def _has_new_deadlines(event: EventRevised, before: EventRow) -> bool:
    """After an outage, the revision that stands comes again, with the time to answer counted anew."""
    return instant(event.resumed_at) > instant(EventRevised.FromString(before.message).resumed_at)


COPIES: list[AnyCopy] = [
    Copy(ParticipantRecorded, ParticipantRow.version, _participant_row),
    Copy(EventRevised, RevisionRow.revision, _revision_row, prepare=_lock, keeps_first=True),
    Copy(
        EventRevised,
        EventRow.revision,
        _event_row,
        parts=[Part(RecipientRow.event_id, _recipients)],
        after=_plan_follow_ups,
        is_batched=False,
    ),
]
