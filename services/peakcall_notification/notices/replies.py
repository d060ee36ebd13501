"""A person's answer by phone: the words of a text, or a key."""

import re
from datetime import timedelta

from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived
from peakcall_notification.notices.outcomes import events_of, record_report
from peakcall_notification.notices.wording import reply_code
from peakcall_notification.notices.worker import occasion_of
from peakcall_notification.tables import events, notices
from peakcall_rules.basics.phrases import say_kind
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.worker import SendResult

_WORDS = {
    **dict.fromkeys(("yes", "y", "accept", "1"), "accepted"),
    **dict.fromkeys(("no", "n", "decline", "2"), "declined"),
    "started": "started",
    "stopped": "stopped",
}
_PURPOSES = {"started": ("start",), "stopped": ("stop",)}
# Twilio answers these itself.
_CARRIER_WORDS = {
    "stop",
    "stopall",
    "unsubscribe",
    "cancel",
    "end",
    "quit",
    "revoke",
    "optout",
    "start",
    "unstop",
    "help",
    "info",
}
_REMEMBERED = timedelta(days=7)
_CALL_US = "Call the control room if you need to."


def read_reply(text: str) -> tuple[str, str | None] | None:
    """The answer and its code. Anything more, such as `yes but not until 3`, is for a person to read."""
    match = re.fullmatch(r"\W*([a-z]+|[12](?!\d))\W*(\d{4})?\W*", text[:100].lower(), re.ASCII)
    return (_WORDS[match[1]], match[2]) if match and match[1] in _WORDS and len(text) <= 100 else None


def _is_open(tx: Transaction, event: Row) -> bool:
    return event.status in ("advisory", "scheduled") and tx.now < max(event.end, event.answer_by)


async def take_text(tx: Transaction, phone: str, text: str) -> str | None:
    """Returns what to text back."""
    if text.strip().lower() in _CARRIER_WORDS:
        return None
    if (reply := read_reply(text)) is None:
        return f"That was not recorded. Send only the word and the code that the notice gives. {_CALL_US}"
    answer, code = reply
    query = notices.select().filter_by(channel="sms", address=phone).where(notices.c.expires_at > tx.now - _REMEMBERED)
    has_left = notices.c.status.in_(["queued", "sent"]) | notices.c.leased_until.is_not(None)
    sent = await tx.legacy.all(query.where(has_left).order_by(notices.c.id.desc()).limit(1000))
    fitting = [row for row in sent if row.purpose in _PURPOSES.get(answer, ("notice", "reminder"))]
    if code:
        fitting = [row for row in fitting if reply_code(row.id) == code]
    if not fitting:
        return f"That was not recorded: no notice to this number fits it. {_CALL_US}"
    about = await events_of(tx, fitting)
    still_open = {(row.event_id, row.participant) for row in fitting if _is_open(tx, about[row.event_id])}
    if not code and (len(still_open) > 1 or fitting[0] is not sent[0]):
        return "That was not recorded, since it fits several notices. Send it again with the notice's code."
    return await _take(tx, fitting[0], about[fitting[0].event_id], answer)


async def take_key(tx: Transaction, notice: Row, key: str) -> str | None:
    """Returns what to say, or None for a key that means nothing."""
    event = await tx.legacy.one(events.select().where(events.c.id == notice.event_id))
    milestone = next((answer for answer, purposes in _PURPOSES.items() if notice.purpose in purposes), None)
    answer = ({"1": milestone} if milestone else {"1": "accepted", "2": "declined"}).get(key)
    return answer and await _take(tx, notice, event, answer)


async def _take(tx: Transaction, notice: Row, event: Row, answer: str) -> str:
    await record_report(tx, notice.id, SendResult("delivered", "The person replied."))
    what = f"the {event.program_name} {say_kind(event.kind)}"
    if notice.revision == event.revision and not occasion_of(event).asks and answer not in _PURPOSES:
        answer = "received"
    elif event.status in ("cancelled", "lapsed") or not (answer in _PURPOSES or _is_open(tx, event)):
        return f"That was not recorded: {what} is {'over' if event.status == 'scheduled' else event.status}."
    elif notice.revision < event.asked_at_revision and answer not in _PURPOSES:
        return f"That was not recorded: {what} has changed since. Please answer the newest notice."
    place = {name: getattr(notice, name) for name in ("event_id", "participant", "channel", "address")}
    tx.publish(AnswerReceived(**place, revision=event.revision, answer=answer, at=tx.now), key=event.id)
    return f"Thank you. Recorded for {what}: {answer}."
