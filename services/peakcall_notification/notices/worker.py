"""Put each due notice into words, and hand it to its channel."""

from collections.abc import Sequence
from dataclasses import fields
from functools import partial

import sqlalchemy as sa

from peakcall_notification.channels.calendar import Entry
from peakcall_notification.channels.email import compose
from peakcall_notification.channels.smtp import MailServer
from peakcall_notification.channels.twilio import Twilio
from peakcall_notification.channels.webhook import post_notice
from peakcall_notification.notices.outcomes import SUPERSEDED, events_of, record_trips
from peakcall_notification.notices.templates import built_in, fill
from peakcall_notification.notices.wording import Addressee, Occasion, reply_code, words
from peakcall_notification.tables import notices, participants, recipients, templates
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.callbacks import CallbackPolicy
from peakcall_runtime.delivery.signing import AnswerLink
from peakcall_runtime.delivery.worker import Send, SendResult, without_sending
from peakcall_runtime.legacy.worker import DeliveryAttempt, DeliveryWorker
from peakcall_runtime.service import Runtime


def occasion_of(event: Row) -> Occasion:
    return Occasion(**{field.name: getattr(event, field.name) for field in fields(Occasion)})


class Dispatcher(DeliveryWorker):
    mail: MailServer
    twilio: Twilio
    """The service sets both as it starts."""

    def __init__(self) -> None:
        super().__init__(notices)

    async def send_notices(self, runtime: Runtime) -> bool:
        has_more = await self.work(runtime)
        if self.is_idle:
            await self.mail.hang_up()
        return has_more

    def predecessors(self, earlier: sa.FromClause) -> sa.ColumnElement[bool]:
        same = [earlier.c[name] == notices.c[name] for name in ("event_id", "participant", "address")]
        return sa.and_(*same, earlier.c.revision < notices.c.revision)

    async def record(self, tx: Transaction, trips: Sequence[DeliveryAttempt]) -> None:
        await record_trips(tx, trips)

    async def prepare(self, tx: Transaction, rows: Sequence[Row]) -> list[Send]:
        about = await events_of(tx, rows)
        query = (
            sa.select(recipients, participants.c.name)
            .join_from(recipients, participants, recipients.c.participant == participants.c.id)
            .where(among(recipients.c.event_id, about), among(participants.c.id, {row.participant for row in rows}))
        )
        called = {(each.event_id, each.participant): each for each in await tx.legacy.all(query)}
        sources = {(each.program, each.channel): each.text for each in await tx.legacy.all(templates.select())}
        occasions = {name: occasion_of(event) for name, event in about.items()}
        utilities = {program.id: program.utility for program in tx.programs}
        reach, settings = await CallbackPolicy.load(tx), tx.settings

        def errand(row: Row) -> Send:
            event, now = about.get(row.event_id), self.time_of(tx, row)
            if event and event.revision > row.revision:
                return without_sending(SUPERSEDED)
            if now > row.expires_at:
                return without_sending(
                    SendResult("failed", f"It went stale before it could be sent. {row.detail}".strip())
                )
            if event is None or row.participant is None:
                return lambda: self.mail.send(row.address, compose(settings, row, row.text, now))
            own, occasion = called[event.id, row.participant], occasions[event.id]
            link = AnswerLink(event.id, row.participant, row.address).url(settings)
            to = Addressee(own.name, row.name, own.committed_kw, own.enrollments, own.sites, link, reply_code(row.id))
            values = words(occasion, utilities.get(event.program, "your utility"), row.purpose, row.channel, to)
            if row.channel == "webhook":
                return partial(post_notice, reach, settings, row, event, to, values)
            text = fill(sources.get((event.program, row.channel)) or built_in(row.channel), values)
            if row.channel == "sms":
                return partial(self.twilio.text, row, text, row.expires_at - now)
            if row.channel == "voice":
                return partial(self.twilio.call, row, text)
            has_entry = row.purpose == "notice" and event.kind != "communication_test"
            entry = Entry(occasion, event.revised_at, settings.sandbox) if has_entry else None
            return lambda: self.mail.send(row.address, compose(settings, row, text, now, entry))

        return [errand(row) for row in rows]
