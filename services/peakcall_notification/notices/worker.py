"""Put each due notice into words, and hand it to its channel."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

import orjson
import sqlalchemy as sa

from peakcall_notification.channels.calendar import CalendarEntry, CalendarStatus
from peakcall_notification.channels.email import compose, mark_if_sandbox
from peakcall_notification.channels.webhook import Webhooks
from peakcall_notification.channels.worker import ChannelWorker
from peakcall_notification.notices.outcomes import SUPERSEDED, load_events, record_attempts
from peakcall_notification.notices.templates import built_in_template, fill_template
from peakcall_notification.notices.wording import Addressee, EventSummary, reply_code, template_values
from peakcall_notification.tables.copies import ParticipantRow
from peakcall_notification.tables.events import EventRow, RecipientRow
from peakcall_notification.tables.notices import NoticeRow, TemplateRow
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.signing import AnswerLink
from peakcall_runtime.delivery.worker import DeliveryAttempt, Send, SendResult, send_with_known_result
from peakcall_runtime.service import Runtime

_CALENDAR_STATUSES: dict[str, CalendarStatus] = {"advisory": "TENTATIVE", "scheduled": "CONFIRMED"}
_WEBHOOK_TYPES = {"reminder": "event.unanswered", "start": "event.started", "stop": "event.stopped"}


class NoticeWorker(ChannelWorker[NoticeRow]):
    def __init__(self) -> None:
        super().__init__(NoticeRow)

    async def send_notices(self, runtime: Runtime) -> bool:
        """The job, under the name that the log gives it."""
        return await self.work(runtime)

    def predecessors(self, earlier: type[NoticeRow]) -> sa.ColumnElement[bool]:
        return sa.and_(
            earlier.event_id == NoticeRow.event_id,
            earlier.participant == NoticeRow.participant,
            earlier.address == NoticeRow.address,
            earlier.revision < NoticeRow.revision,
        )

    async def record(self, tx: Transaction, attempts: Sequence[DeliveryAttempt[NoticeRow]]) -> None:
        await record_attempts(tx, attempts)

    async def prepare(self, tx: Transaction, rows: Sequence[NoticeRow]) -> list[Send]:
        settings = tx.settings
        events = await load_events(tx, (notice.event_id for notice in rows))
        summaries = {event.id: EventSummary.of(event) for event in events.values()}
        calendar_entries = {event.id: _calendar_entry(settings, event) for event in events.values()}
        recipients = await _load_recipients(tx, rows)
        templates = {(row.program, row.channel): row.text for row in await tx.all(sa.select(TemplateRow))}
        utilities = {program.id: program.utility for program in tx.programs}
        webhooks = await Webhooks.load(tx)

        def prepare_one(notice: NoticeRow) -> Send:
            event, now = events.get(notice.event_id), self.time_of(tx, notice)
            if event and notice.revision is not None and notice.revision < event.revision:
                return send_with_known_result(SUPERSEDED)
            if now > notice.expires_at:
                detail = f"It went stale before it could be sent. {notice.detail}".strip()
                return send_with_known_result(SendResult("failed", detail))
            if event is None or notice.participant is None:
                return partial(self._send_mail, settings, notice, notice.text or "", now)

            name, committed_kw, enrollments, sites = recipients[event.id, notice.participant]
            link = AnswerLink(event.id, notice.participant, notice.address).url(settings)
            addressee = Addressee(name, notice.name, committed_kw, enrollments, sites, link, reply_code(notice.id))
            utility = utilities.get(event.program, "your utility")
            values = template_values(summaries[event.id], utility, notice.purpose, notice.channel, addressee)
            if notice.channel == "webhook":
                body = _webhook_body(settings, notice, event, addressee, f"{values['what']}: {values['instruction']}")
                return partial(webhooks.post, notice.id, notice.participant, notice.address, body)

            template = templates.get((event.program, notice.channel)) or built_in_template(notice.channel)
            text = fill_template(template, values)
            if notice.channel == "sms":
                return partial(self.twilio.send_text, notice.address, text, notice.expires_at - now, notice.id)
            if notice.channel == "voice":
                return partial(self.twilio.place_call, notice.address, text, notice.id)
            entry = calendar_entries[event.id] if notice.purpose == "notice" else None
            return partial(self._send_mail, settings, notice, text, now, entry)

        return [prepare_one(notice) for notice in rows]

    async def _send_mail(
        self, settings: Settings, notice: NoticeRow, text: str, now: datetime, entry: CalendarEntry | None = None
    ) -> SendResult:
        message = compose(settings, notice.id, text, now, name=notice.name, address=notice.address, entry=entry)
        return await self.mail.send(notice.address, message)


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
