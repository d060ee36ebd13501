"""Messages that other services ask for: follow-ups to silent participants, and e-mail about other things."""

from collections.abc import Sequence
from datetime import timedelta

from peakcall_contracts.convert import instant_or_none
from peakcall_contracts.v1.acknowledgements_pb2 import FollowUpDue
from peakcall_contracts.v1.deliveries_pb2 import FollowUpTaken
from peakcall_contracts.v1.letters_pb2 import LetterWritten
from peakcall_notification.notices.heartbeat import unaccounted_outage_start
from peakcall_notification.notices.operator_alerts import alert_operators
from peakcall_notification.notices.queue import lock_queue, queue_next_routes, queue_routes
from peakcall_notification.tables.copies import ContactRouteRow, ParticipantRow
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.copies.storing import find_copied
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

_PROBLEM_AND_ADVICE = {
    "operator": ("No answer", "These participants have neither accepted nor declined. Phone them."),
    "start_overdue": ("Start not acknowledged", "These participants have not acknowledged the start."),
    "stop_overdue": ("Stop not acknowledged", "These participants have not acknowledged the stop."),
}
_PARTICIPANT_MAIL_LIFE = timedelta(days=3)


async def follow_up(tx: Transaction, message: FollowUpDue) -> None:
    """Take the step that the acknowledgement service says is due, unless the event has been revised since."""
    await lock_queue(tx)
    event = await tx.get(EventRow, message.event_id)
    if event is None or event.revision != message.revision:
        return
    # Nobody was silent while nobody could be told or could answer. The steps are planned anew after an outage.
    is_from_outage = event.resumed_at and (instant_or_none(message, "due_at") or tx.now) < event.resumed_at
    if is_from_outage or await unaccounted_outage_start(tx):
        return
    if participants := await _take_step(tx, event, message.step, message.participants):
        taken = FollowUpTaken(
            event_id=event.id,
            revision=event.revision,
            step=message.step,
            participants=sorted(set(participants)),
            at=tx.now,
        )
        tx.publish(taken, key=event.id)


async def _take_step(tx: Transaction, event: EventRow, step: str, participants: Sequence[str]) -> Sequence[str]:
    """Return the participants for which there was something to do. The console shows operators the overdue anyway."""
    is_theirs = among(ContactRouteRow.participant, participants)
    is_alternate = is_theirs & (ContactRouteRow.role == "alternate")
    match step:
        case "another_channel":
            return await queue_next_routes(tx, event, "reminder", is_theirs, ContactRouteRow.role == "primary")
        case "alternate":
            on_next_channel = await queue_next_routes(tx, event, "reminder", is_alternate, ~ContactRouteRow.at_once)
            return on_next_channel + await queue_routes(tx, event, "reminder", is_alternate, ContactRouteRow.at_once)
        case "start" | "stop":
            return await queue_routes(tx, event, step, is_theirs, ContactRouteRow.at_once)
    await alert_operators(tx, event, participants, *_PROBLEM_AND_ADVICE[step])
    return participants


async def queue_participant_mail(tx: Transaction, message: LetterWritten) -> None:
    """Each of the participant's e-mail addresses gets the message once."""
    participant = await find_copied(tx, ParticipantRow, "participant", message.participant)
    if participant is None:
        return
    contacts_by_address = {contact["email"].lower(): contact for contact in participant.contacts}
    mail = [
        NoticeRow(
            purpose="letter",
            channel="email",
            lane="letters",
            name=contact["name"],
            address=contact["email"],
            text=f"{message.subject}\n{message.body}",
            due_at=tx.now,
            needed_by=tx.now + _PARTICIPANT_MAIL_LIFE,
            expires_at=tx.now + _PARTICIPANT_MAIL_LIFE,
            clock_offset=tx.clock_offset,
        )
        for contact in contacts_by_address.values()
    ]
    await tx.insert_all(NoticeRow, mail)
