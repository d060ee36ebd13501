"""Put each due notice into words, and hand it to its channel."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from math import inf
from textwrap import shorten

import orjson
import sqlalchemy as sa

from peakcall_notification.channels.calendar import CalendarEntry, CalendarStatus
from peakcall_notification.channels.email import compose, mark_if_sandbox, split_subject
from peakcall_notification.channels.policy import Room
from peakcall_notification.channels.webhook import Webhooks
from peakcall_notification.channels.worker import ChannelWorker, Outgoing
from peakcall_notification.notices.outcomes import SUPERSEDED, record_attempts
from peakcall_notification.notices.queue import load_events
from peakcall_notification.notices.templates import built_in_template, fill_template
from peakcall_notification.notices.wording import Addressee, EventSummary, reply_code, template_values
from peakcall_notification.tables.copies import ParticipantRow
from peakcall_notification.tables.events import EventRow, RecipientRow
from peakcall_notification.tables.notices import NoticeRow, TemplateRow
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.signing import AnswerLink
from peakcall_runtime.delivery.worker import DeliveryAttempt, SendResult
from peakcall_runtime.service import Runtime

_SHORT_TEXT_LENGTH = 450
_CALENDAR_STATUSES: dict[str, CalendarStatus] = {"advisory": "TENTATIVE", "scheduled": "CONFIRMED"}
_WEBHOOK_TYPES = {"reminder": "event.unanswered", "start": "event.started", "stop": "event.stopped"}


class NoticeWorker(ChannelWorker[NoticeRow]):
    def __init__(self) -> None:
        super().__init__(NoticeRow, Lock.NOTICES)

    async def send_notices(self, runtime: Runtime) -> bool:
        """The job, under the name that the log gives it."""
        return await self.work(runtime)

    def predecessors(self, earlier: type[NoticeRow]) -> sa.ColumnElement[bool]:
        return sa.and_(
            earlier.event_id == NoticeRow.event_id,
            earlier.participant == NoticeRow.participant,
            earlier.address == NoticeRow.address,
            earlier.revision < NoticeRow.revision,
            # A server may take ten minutes to acknowledge a message that it has, and a cancellation cannot wait.
            (earlier.channel != "email") | (earlier.unknown_outcomes == 0),
        )

    async def record(self, tx: Transaction, attempts: Sequence[DeliveryAttempt[NoticeRow]]) -> None:
        await record_attempts(tx, attempts)

    def goes_behind(self, row: NoticeRow) -> bool:
        return row.goes_last

    async def choose_on(self, tx: Transaction, channel: str, due: sa.Select[int], room: Room) -> list[int]:
        """The most urgent notice goes first. A stale one is left for `expiry.py`."""
        in_order = due.where(~NoticeRow.is_stale(tx.now, tx.clock_offset)).order_by(NoticeRow.needed_by, NoticeRow.id)
        ids = await tx.all(in_order.where(~NoticeRow.goes_last).limit(room.in_all))
        if left := min(room.in_all - len(ids), room.behind):
            ids += await tx.all(in_order.where(NoticeRow.goes_last).limit(left))
        return ids

    async def compose(self, tx: Transaction, rows: Sequence[NoticeRow]) -> list[Outgoing]:
        settings = tx.settings
        events = await load_events(tx, (notice.event_id for notice in rows))
        summaries = {event.id: EventSummary.of(event) for event in events.values()}
        calendar_entries = {event.id: _calendar_entry(settings, event) for event in events.values()}
        recipients = await _load_recipients(tx, rows)
        templates = {(row.program, row.channel): row.text for row in await tx.all(sa.select(TemplateRow))}
        utilities = {program.id: program.utility for program in tx.programs}
        webhooks = await Webhooks.load(tx)

        def compose_one(notice: NoticeRow) -> Outgoing:
            event, now = events.get(notice.event_id), self.time_of(tx, notice)
            if event and notice.revision is not None and notice.revision < event.revision:
                return Outgoing.unsent(SUPERSEDED)
            if event is None or notice.participant is None:
                if notice.channel == "sms":
                    return self._text(notice, _as_short_text(settings, notice.text or ""), now)
                return Outgoing(partial(self._send_mail, tx, notice, notice.text or "", now))

            name, committed_kw, enrollments, sites = recipients[event.id, notice.participant]
            link = AnswerLink(event.id, notice.participant, notice.address, event.revision).url(settings)
            addressee = Addressee(name, notice.name, committed_kw, enrollments, sites, link, reply_code(notice.id))
            utility = utilities.get(event.program, "your utility")
            is_overdue = now >= event.answer_by
            values = template_values(
                summaries[event.id], utility, notice.purpose, notice.channel, addressee, is_overdue=is_overdue
            )
            if notice.channel == "webhook":
                body = _webhook_body(settings, notice, event, addressee, f"{values['what']}: {values['instruction']}")
                return Outgoing(partial(webhooks.post, notice.id, notice.participant, notice.address, body))

            template = templates.get((event.program, notice.channel)) or built_in_template(notice.channel)
            text = fill_template(template, values)
            if notice.channel == "sms":
                return self._text(notice, text, now)
            if notice.channel == "voice":
                return Outgoing(partial(self.policy.twilio.place_call, notice.address, text, notice.id))
            entry = calendar_entries[event.id] if notice.purpose == "notice" else None
            return Outgoing(partial(self._send_mail, tx, notice, text, now, entry))

        return [compose_one(notice) for notice in rows]

    def _text(self, notice: NoticeRow, text: str, now: datetime) -> Outgoing:
        return self.outgoing_text(notice.address, text, notice.expires_at - now, notice.id)

    async def _send_mail(
        self, tx: Transaction, notice: NoticeRow, text: str, now: datetime, entry: CalendarEntry | None = None
    ) -> SendResult:
        message = compose(tx.settings, notice.id, text, now, name=notice.name, address=notice.address, entry=entry)
        rank = inf if notice.goes_last else notice.needed_by.timestamp()
        [result] = await self.policy.mail.send([notice.address], message, rank, partial(self.note_progress, tx, notice))
        return result


def _as_short_text(settings: Settings, email_text: str) -> str:
    """An alert by SMS has its subject, and as much of the rest as three segments hold."""
    subject, body = split_subject(email_text)
    return shorten(f"{mark_if_sandbox(settings, subject)}. {body}", _SHORT_TEXT_LENGTH, placeholder=" ...")


async def _load_recipients(
    tx: Transaction, notices: Sequence[NoticeRow]
) -> dict[tuple[str, str], tuple[str, float, list[str], list[str] | None]]:
    """By event and participant: the participant's name, and the kW, enrollments and sites that are called."""
    query = (
        sa.select(
            RecipientRow.event_id,
            RecipientRow.participant,
            ParticipantRow.name,
            RecipientRow.committed_kw,
            RecipientRow.enrollments,
            RecipientRow.sites,
        )
        .join_from(RecipientRow, ParticipantRow, RecipientRow.participant == ParticipantRow.id)
        .where(among(RecipientRow.event_id, {notice.event_id for notice in notices if notice.event_id}))
        .where(among(ParticipantRow.id, {notice.participant for notice in notices}))
    )
    return {
        (event_id, participant): (name, committed_kw, enrollments, sites)
        for event_id, participant, name, committed_kw, enrollments, sites in await tx.rows(query)
    }


def _calendar_entry(settings: Settings, event: EventRow) -> CalendarEntry | None:
    if event.kind == "communication_test":
        return None
    title = EventSummary.of(event).title
    if event.status == "advisory":
        title += " (advisory)"
    return CalendarEntry(
        event_id=event.id,
        revision=event.revision,
        revised_at=event.revised_at,
        title=mark_if_sandbox(settings, title),
        status=_CALENDAR_STATUSES.get(event.status, "CANCELLED"),
        start=event.start,
        end=event.end,
    )


def _webhook_body(settings: Settings, notice: NoticeRow, event: EventRow, addressee: Addressee, text: str) -> bytes:
    """The body does not depend on when it is sent, so that a retry is the same message."""
    zone = event.zone
    happened_at = {"start": event.start, "stop": event.end}.get(notice.purpose, event.revised_at)
    data = {
        "id": event.id,
        "revision": event.revision,
        "program": event.program,
        "kind": event.kind,
        "reason": event.reason,
        "status": event.status_at(happened_at),
        "start": event.start.astimezone(zone),
        "end": event.end.astimezone(zone),
        "answer_by": event.answer_by.astimezone(zone),
        "confirm_by": event.confirm_by.astimezone(zone) if event.confirm_by else None,
        "participant": notice.participant,
        "enrollments": addressee.enrollments,
        "sites": addressee.sites,
        "committed_kw": addressee.committed_kw,
        "text": text,
        "answer_url": addressee.link,
        "sandbox": settings.sandbox,
    }
    message_type = _WEBHOOK_TYPES.get(notice.purpose, f"event.{event.change}")
    return orjson.dumps({"type": message_type, "timestamp": happened_at, "data": data})
