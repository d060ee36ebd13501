"""Carry commands to the thermostats' platform, and notices to the homes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import orjson
import sqlalchemy as sa

from peakcall_notification.channels.email import compose, split_subject
from peakcall_notification.channels.smtp import MailServer
from peakcall_notification.channels.twilio import Twilio
from peakcall_notification.channels.webhook import post_signed
from peakcall_notification.notices.outcomes import events_of
from peakcall_notification.notices.queue import alert_operators
from peakcall_notification.tables import home_messages
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.callbacks import CallbackPolicy
from peakcall_runtime.delivery.worker import Send, SendResult, retry_pause, without_sending
from peakcall_runtime.legacy.worker import DeliveryAttempt, DeliveryWorker
from peakcall_runtime.service import Runtime

_STATUSES = {"delivered": "sent", "queued": "queued", "deferred": "waiting", "failed": "failed"}
_STALE = SendResult("failed", "It went stale before it could be sent.")
_URGENCY = timedelta(minutes=30)
_ALERT_AFTER_ATTEMPTS = 3


@dataclass(frozen=True)
class _Mixed(SendResult):
    """An e-mail's outcome differs among its addresses."""

    each: Sequence[SendResult]


class HomeCourier(DeliveryWorker):
    mail: MailServer
    twilio: Twilio
    """The service sets both as it starts."""

    def __init__(self) -> None:
        super().__init__(home_messages)

    async def send(self, runtime: Runtime) -> bool:
        has_more = await self.work(runtime)
        if self.is_idle:
            await self.mail.hang_up()
        return has_more

    def predecessors(self, earlier: sa.FromClause) -> sa.ColumnElement[bool]:
        same = [earlier.c[name] == home_messages.c[name] for name in ("event_id", "participant", "channel", "address")]
        return sa.and_(*same, earlier.c.queued_at < home_messages.c.queued_at)

    async def prepare(self, tx: Transaction, rows: Sequence[Row]) -> list[Send]:
        about, reach = await events_of(tx, rows), await CallbackPolicy.load(tx)

        def errand(row: Row) -> Send:
            if (now := self.time_of(tx, row)) > row.expires_at:
                return without_sending(_STALE)
            if row.channel == "webhook":
                return partial(post_signed, reach, tx.settings, row, _command(tx.settings, row, about[row.event_id]))
            if row.channel == "sms":
                text = f"{about[row.event_id].program_name}: {split_subject(row.text)[1].replace(' °F', 'F')}"
                return partial(self.twilio.text, row, text, row.expires_at - now, is_tracked=False)
            return partial(self._mail, tx.settings, row, now)

        return [errand(row) for row in rows]

    async def _mail(self, settings: Settings, row: Row, now: datetime) -> SendResult:
        each = await self.mail.send_to_all(row.addresses, compose(settings, row, row.text, now))
        return each[0] if len({one.outcome for one in each}) == 1 else _Mixed(each[0].outcome, each[0].detail, each)

    async def record(self, tx: Transaction, trips: Sequence[DeliveryAttempt]) -> None:
        c, changes, stuck = home_messages.c, [], defaultdict(set)
        for trip in trips:
            row, attempt = trip.row, trip.attempt
            if isinstance(attempt, _Mixed):
                await _split(tx, trip, attempt)
            # No reply is a reason to leave a home at the event's set point.
            if row.purpose == "restore" and attempt.outcome == "failed" and attempt is not _STALE:
                attempt = SendResult("deferred", attempt.detail)
            changes.append({"own": row.id, "new": _STATUSES[attempt.outcome], **_after(tx, trip, attempt)})
            if row.channel == "webhook" and (
                attempt.outcome == "failed"
                or (attempt.outcome == "deferred" and row.attempts + 1 == _ALERT_AFTER_ATTEMPTS)
            ):
                stuck[row.event_id, row.purpose].add(row.participant)
        new = sa.bindparam("new", type_=sa.Text)
        await tx.execute(
            home_messages.update()
            .where(c.id == sa.bindparam("own"))
            .values(leased_until=None, status=sa.case((new == "waiting", c.status), else_=new)),
            changes,
        )
        about = await events_of(tx, [trip.row for trip in trips]) if stuck else {}
        for (event_id, step), participants in stuck.items():
            advice = f"Their webhook did not take the {step} command. Unless a VEN has the schedule, phone them now."
            await alert_operators(tx, about[event_id], participants, "Thermostats not reached", advice)


def _after(tx: Transaction, trip: DeliveryAttempt, attempt: SendResult) -> dict[str, Any]:
    sent_at = trip.at if attempt.outcome in ("delivered", "queued") else None
    return {
        "attempts": trip.row.attempts + 1,
        "due_at": tx.now + retry_pause(trip.row.attempts, _URGENCY),
        "detail": attempt.printable_detail,
        "sent_at": sent_at,
    }


async def _split(tx: Transaction, trip: DeliveryAttempt, mixed: _Mixed) -> None:
    """The row keeps the homes that fared as its first did, and the others get a row for each outcome."""
    row = trip.row
    is_superseded = await tx.legacy.value(sa.select(home_messages.c.status).filter_by(id=row.id)) == "superseded"
    for outcome, attempt in {each.outcome: each for each in mixed.each}.items():
        own = [n for n, each in enumerate(mixed.each) if each.outcome == outcome]
        part = {"homes": [row.homes[n] for n in own], "addresses": [row.addresses[n] for n in own]}
        if outcome == mixed.outcome:
            await tx.execute(home_messages.update().filter_by(id=row.id).values(part))
        else:
            status = "superseded" if is_superseded and outcome == "deferred" else _STATUSES[outcome]
            copy = {name: value for name, value in row._asdict().items() if name not in ("id", "leased_until")}
            await tx.execute(
                home_messages.insert().values(copy | part | _after(tx, trip, attempt) | {"status": status})
            )


def _command(settings: Settings, row: Row, event: Row) -> bytes:
    data = {
        "event": event.id,
        "program": event.program,
        "participant": row.participant,
        "step": row.purpose,
        "mode": row.mode,
        "offset_f": row.offset_f,
        "until": None if row.purpose == "restore" else row.expires_at,
        "sites": row.homes,
        "sandbox": settings.sandbox,
    }
    return orjson.dumps({"type": "thermostats.set", "timestamp": row.queued_at, "data": data})
