"""A person's answer by phone: the words of a text, or a key that is pressed in a call."""

import re
from datetime import timedelta

import sqlalchemy as sa

from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived
from peakcall_notification.channels.addresses import resume_address
from peakcall_notification.notices.outcomes import record_carrier_report
from peakcall_notification.notices.queue import load_events, lock_queue
from peakcall_notification.notices.stops import record_stop
from peakcall_notification.notices.wording import EventSummary, reply_code
from peakcall_notification.tables.copies import ContactRouteRow
from peakcall_notification.tables.events import STANDING_STATUSES, EventRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.worker import SendResult

_ANSWERS_BY_WORD = {
    **dict.fromkeys(("yes", "y", "accept", "1"), "accepted"),
    **dict.fromkeys(("no", "n", "decline", "2"), "declined"),
    **dict.fromkeys(("begun", "began", "started"), "started"),
    **dict.fromkeys(("done", "stopped"), "stopped"),
}
_START_STOP_ANSWERS = {"start": "started", "stop": "stopped"}
"""The answer that acknowledges a notice of each of these purposes."""
# Twilio acts on these words itself, when one is the whole text.
_OPT_OUT_WORDS = {"stop", "stopall", "unsubscribe", "cancel", "end", "quit", "revoke", "optout"}
_OPT_IN_WORDS = {"start", "unstop", "yes"}
_WORDS_THAT_TWILIO_ANSWERS = {"start", "unstop", "help", "info"}
_REPLY_WINDOW = timedelta(days=7)
"""A text is matched with notices that expired up to this long ago."""
_LONGEST_REPLY = 100
_CALL_US = "Call the control room if you need to."


def read_reply(text: str) -> tuple[str, str | None] | None:
    """Return the answer and its code. Anything more, such as `yes but not until 3`, is for a person to read."""
    if len(text) > _LONGEST_REPLY:
        return None
    match = re.fullmatch(r"\W*([a-z]+|[12](?!\d))\W*(\d{4})?\W*", text.lower(), re.ASCII)
    if match is None or match[1] not in _ANSWERS_BY_WORD:
        return None
    return _ANSWERS_BY_WORD[match[1]], match[2]


async def record_text_reply(tx: Transaction, phone: str, text: str, opt_out_type: str = "") -> str | None:
    """Return what to text back, if anything. A Messaging Service with words of its own gives `opt_out_type`."""
    await lock_queue(tx)
    word = text.strip().lower()
    if opt_out_type == "STOP" or word in _OPT_OUT_WORDS:
        await record_stop(tx, "sms", phone)
        return None
    if re.fullmatch(r"\W*(please )?stop( texting( me)?)?( please)?\W*", word):
        await record_stop(tx, "sms", phone)
        return "You will get no more texts. Send START to get them again."
    if opt_out_type == "START" or word in _OPT_IN_WORDS:
        await resume_address(tx, "sms", phone)
    if word in _WORDS_THAT_TWILIO_ANSWERS or (opt_out_type and word not in _ANSWERS_BY_WORD):
        return None
    reply = read_reply(text)
    if reply is None:
        return f"That was not recorded. Send only the word and the code that the notice gives. {_CALL_US}"
    answer, code = reply
    query = sa.select(NoticeRow).where(
        NoticeRow.channel == "sms",
        NoticeRow.address == phone,
        NoticeRow.participant.is_not(None),
        NoticeRow.expires_at > tx.now - _REPLY_WINDOW,
        NoticeRow.status.in_(["queued", "sent"])
        | NoticeRow.leased_until.is_not(None)
        | (NoticeRow.unknown_outcomes > 0),
    )
    sent = await tx.all(query.order_by(NoticeRow.id.desc()).limit(1000))
    fitting = [notice for notice in sent if _is_answer_to(notice, answer) and code in (None, reply_code(notice.id))]
    if not fitting:
        return f"That was not recorded: no notice to this number fits it. {_CALL_US}"
    events = await load_events(tx, (notice.event_id for notice in fitting))
    still_open = {(notice.event_id, notice.participant) for notice in fitting if _is_open(tx, events[notice.event_id])}
    newest = fitting[0]
    if not code and (len(still_open) > 1 or newest is not sent[0]):
        return "That was not recorded, since it fits several notices. Send it again with the notice's code."
    return await _record_answer(tx, newest, events[newest.event_id], answer)


async def record_key_press(tx: Transaction, notice: NoticeRow, key: str) -> str | None:
    """Return what to say, or None for a key that means nothing."""
    if notice.purpose in _START_STOP_ANSWERS:
        answers = {"1": _START_STOP_ANSWERS[notice.purpose]}
    else:
        answers = {"1": "accepted", "2": "declined"}
    if key not in answers:
        return None
    event = await tx.one(sa.select(EventRow).where(EventRow.id == notice.event_id))
    return await _record_answer(tx, notice, event, answers[key])


def _is_answer_to(notice: NoticeRow, answer: str) -> bool:
    if notice.purpose in _START_STOP_ANSWERS:
        return answer == _START_STOP_ANSWERS[notice.purpose]
    return answer in ("accepted", "declined")


def _is_open(tx: Transaction, event: EventRow) -> bool:
    return event.status in STANDING_STATUSES and tx.now < max(event.end, event.answer_by)


async def _record_answer(tx: Transaction, notice: NoticeRow, event: EventRow, answer: str) -> str:
    """Any reply proves delivery, and is an answer if the notice is still current. Return what to tell the person."""
    await record_carrier_report(tx, notice.id, SendResult("delivered", "The person replied."))
    if not await tx.exists(
        ContactRouteRow.participant == notice.participant, ContactRouteRow.address == notice.address
    ):
        return f"That was not recorded: this number is no longer one of the participant's contacts. {_CALL_US}"
    summary = EventSummary.of(event)
    what, is_choice = f"the {summary.title}", answer in ("accepted", "declined")
    if is_choice and notice.revision == event.revision and not summary.asks_for_answer:
        answer = "received"
    elif event.status not in STANDING_STATUSES or (is_choice and not _is_open(tx, event)):
        return f"That was not recorded: {what} is {'over' if event.status == 'scheduled' else event.status}."
    elif is_choice and notice.revision is not None and notice.revision < event.asked_at_revision:
        return f"That was not recorded: {what} has changed since. Please answer the newest notice."
    message = AnswerReceived(
        event_id=event.id,
        revision=event.revision,
        participant=notice.participant,
        channel=notice.channel,
        address=notice.address,
        answer=answer,
        at=tx.now,
    )
    tx.publish(message, key=event.id)
    return f"Thank you. Recorded for {what}: {answer}."
