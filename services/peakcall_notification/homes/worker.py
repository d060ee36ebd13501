"""Send commands to the thermostats' platform, and notices to the homes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

import orjson
import sqlalchemy as sa

from peakcall_notification.channels.email import compose, split_subject
from peakcall_notification.channels.health import ChannelResult
from peakcall_notification.channels.policy import Room
from peakcall_notification.channels.webhook import Webhooks
from peakcall_notification.channels.worker import STATUS_AFTER, ChannelWorker, Outgoing
from peakcall_notification.notices.operator_alerts import alert_operators
from peakcall_notification.notices.queue import has_notices_waiting, load_events
from peakcall_notification.notices.stops import note_results
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.homes import HomeMessageRow
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values, by_column_name, table_of
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.worker import HANDED_OVER, DeliveryAttempt, SendResult
from peakcall_runtime.service import Runtime

_STALE = SendResult("failed", "It went stale before it could be sent.", blame="nobody")
_NOTICE_PERIOD = timedelta(minutes=30)
"""A message for homes is retried as often as the notice of an event that is this far ahead."""
_ATTEMPTS_BEFORE_ALERT = 3


@dataclass(frozen=True)
class _MixedResult(SendResult):
    """The result of an e-mail whose addresses had different outcomes. Its own outcome is the first address's."""

    by_address: Sequence[SendResult]


class HomeMessageWorker(ChannelWorker[HomeMessageRow]):
    def __init__(self) -> None:
        super().__init__(HomeMessageRow, Lock.HOME_MESSAGES)

    async def send_home_messages(self, runtime: Runtime) -> bool:
        """The job, under the name that the log gives it."""
        return await self.work(runtime)

    def predecessors(self, earlier: type[HomeMessageRow]) -> sa.ColumnElement[bool]:
        return sa.and_(
            earlier.event_id == HomeMessageRow.event_id,
            earlier.participant == HomeMessageRow.participant,
            earlier.channel == HomeMessageRow.channel,
            earlier.address == HomeMessageRow.address,
            earlier.queued_at < HomeMessageRow.queued_at,
        )

    def goes_behind(self, row: HomeMessageRow) -> bool:
        return True

    async def choose_on(self, tx: Transaction, channel: str, due: sa.Select[int], room: Room) -> list[int]:
        """Homes get a provider only while no healthy notice is waiting for it."""
        if channel != "webhook" and await has_notices_waiting(tx, channel):
            return []
        # A row for a text is one home, and Twilio's requests are short, so texts need not leave connections free.
        count = room.behind if channel == "email" else room.in_all
        return await tx.all(due.order_by(HomeMessageRow.due_at, HomeMessageRow.id).limit(count))

    async def compose(self, tx: Transaction, rows: Sequence[HomeMessageRow]) -> list[Outgoing]:
        events = await load_events(tx, (row.event_id for row in rows))
        webhooks = await Webhooks.load(tx)

        def compose_one(row: HomeMessageRow) -> Outgoing:
            now = self.time_of(tx, row)
            if now > row.expires_at:
                return Outgoing.unsent(_STALE)
            if row.channel == "webhook":
                body = _command_body(tx.settings, row, events[row.event_id])
                return Outgoing(partial(webhooks.post, row.id, row.participant, row.address, body))
            if row.channel == "sms":
                _, notice = split_subject(row.text or "")
                text = f"{events[row.event_id].program_name}: {notice.replace(' °F', 'F')}"
                return self.outgoing_text(row.address, text, row.expires_at - now, notice_id=None)
            return Outgoing(partial(self._send_mail, tx.settings, row, now))

        return [compose_one(row) for row in rows]

    async def _send_mail(self, settings: Settings, row: HomeMessageRow, now: datetime) -> SendResult:
        results = await self.policy.mail.send(row.addresses or [], compose(settings, row.id, row.text or "", now))
        first = results[0]
        if all(result.outcome == first.outcome for result in results):
            return first
        return _MixedResult(first.outcome, first.detail, results)

    async def record(self, tx: Transaction, attempts: Sequence[DeliveryAttempt[HomeMessageRow]]) -> None:
        results = [ChannelResult(each.row.channel, each.row.address, each.result, each.at) for each in attempts]
        await note_results(tx, results, of_contacts=[result for result in results if result.channel == "webhook"])
        updates = []
        unreached: dict[tuple[str, str], set[str]] = defaultdict(set)
        for attempt in attempts:
            row, result = attempt.row, attempt.result
            if isinstance(result, _MixedResult):
                await _split_by_outcome(tx, attempt, result)
            # No refusal is a reason to leave a home at the event's set point, so a restore is tried again.
            is_refused_restore = row.purpose == "restore" and result.outcome == "failed" and result is not _STALE
            if is_refused_restore or (row.channel, result.outcome) == ("webhook", "unknown"):
                result = SendResult("deferred", result.detail)
            values = by_column_name(_values_after(tx, attempt, result))
            updates.append({"message_id": row.id, "new_status": STATUS_AFTER[result.outcome], **values})
            keeps_failing = result.outcome == "deferred" and row.attempts + 1 == _ATTEMPTS_BEFORE_ALERT
            if row.channel == "webhook" and (result.outcome == "failed" or keeps_failing):
                unreached[row.event_id, row.purpose].add(row.participant)
        # A row that was superseded while it was being sent does not go back to waiting.
        new_status = sa.bindparam("new_status", type_=sa.Text)
        status = sa.case((new_status == "waiting", HomeMessageRow.status), else_=new_status)
        update = sa.update(table_of(HomeMessageRow)).where(HomeMessageRow.id == sa.bindparam("message_id"))
        await tx.execute(update.values({HomeMessageRow.status: status, HomeMessageRow.leased_until: None}), updates)
        if not unreached:
            return
        events = await load_events(tx, (event_id for event_id, _ in unreached))
        for (event_id, step), participants in unreached.items():
            advice = f"Their webhook did not take the {step} command. Unless a VEN has the schedule, phone them now."
            await alert_operators(tx, events[event_id], participants, "Thermostats not reached", advice)


def _values_after(tx: Transaction, attempt: DeliveryAttempt[HomeMessageRow], result: SendResult) -> Values:
    return {
        HomeMessageRow.attempts: attempt.row.attempts + 1,
        HomeMessageRow.due_at: tx.now + attempt.retry_pause(_NOTICE_PERIOD),
        HomeMessageRow.detail: result.printable_detail,
        HomeMessageRow.sent_at: attempt.at if result.outcome in HANDED_OVER else None,
    }


async def _split_by_outcome(tx: Transaction, attempt: DeliveryAttempt[HomeMessageRow], mixed: _MixedResult) -> None:
    """The row keeps the homes that fared as its first home did. The others get a new row for each outcome."""
    row = attempt.row
    assert row.addresses
    is_superseded = await tx.exists(HomeMessageRow.id == row.id, HomeMessageRow.status == "superseded")
    for outcome, result in {result.outcome: result for result in mixed.by_address}.items():
        places = [place for place, other in enumerate(mixed.by_address) if other.outcome == outcome]
        part: Values = {
            HomeMessageRow.homes: [row.homes[place] for place in places],
            HomeMessageRow.addresses: [row.addresses[place] for place in places],
        }
        if outcome == mixed.outcome:
            await tx.update(HomeMessageRow, row.id, part)
            continue
        status = "superseded" if is_superseded and outcome == "deferred" else STATUS_AFTER[outcome]
        new_row: Values = {
            HomeMessageRow.event_id: row.event_id,
            HomeMessageRow.participant: row.participant,
            HomeMessageRow.purpose: row.purpose,
            HomeMessageRow.channel: row.channel,
            HomeMessageRow.lane: row.lane,
            HomeMessageRow.address: row.address,
            HomeMessageRow.text: row.text,
            HomeMessageRow.queued_at: row.queued_at,
            HomeMessageRow.expires_at: row.expires_at,
            HomeMessageRow.clock_offset: row.clock_offset,
            HomeMessageRow.status: status,
            **part,
            **_values_after(tx, attempt, result),
        }
        await tx.insert_all(HomeMessageRow, [new_row])


def _command_body(settings: Settings, row: HomeMessageRow, event: EventRow) -> bytes:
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
