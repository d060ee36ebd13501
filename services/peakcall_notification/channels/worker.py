"""How the workers of the notice queue and of the homes' queue follow the sending policy."""

import asyncio
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Any, TypeVar

import sqlalchemy as sa

from peakcall_notification.channels.addresses import STOPPED_RESULTS, stopped_among
from peakcall_notification.channels.limits import PROVIDER_CHANNELS
from peakcall_notification.channels.policy import Room, SendingPolicy
from peakcall_notification.channels.segments import count_segments
from peakcall_notification.channels.twilio import text_body
from peakcall_notification.tables.base import ChannelQueueRow
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.worker import BATCH, DeliveryWorker, Outcome, Send, SendResult, send_with_known_result
from peakcall_runtime.service import Runtime

STATUS_AFTER: dict[Outcome, str] = {
    "delivered": "sent",
    "queued": "queued",
    "deferred": "waiting",
    "failed": "failed",
    "unknown": "unknown",
}
"""The status of a queue's row after its last attempt, with each outcome."""

_CHANNELS = (*PROVIDER_CHANNELS, "webhook")

Row = TypeVar("Row", bound=ChannelQueueRow)


@dataclass(frozen=True)
class Outgoing:
    send: Send
    units: int = 1
    """What the message takes of its provider's rate."""

    @classmethod
    def unsent(cls, result: SendResult) -> "Outgoing":
        return cls(send_with_known_result(result), units=0)


class ChannelWorker(DeliveryWorker[Row]):
    policy: SendingPolicy
    """The service sets this as it starts."""

    @abstractmethod
    async def compose(self, tx: Transaction, rows: Sequence[Row]) -> list[Outgoing]:
        """Put each row into words, in the rows' order."""

    @abstractmethod
    async def choose_on(self, tx: Transaction, channel: str, due: sa.Select[int], room: Room) -> list[int]:
        """The ids of the rows to start on one channel, in order. `due` has only that channel's rows."""

    @abstractmethod
    def goes_behind(self, row: Row) -> bool:
        """Whether the row counts against `Room.behind`."""

    def outgoing_text(self, to: str, text: str, useful_for: timedelta, notice_id: int | None) -> Outgoing:
        body = text_body(text)
        return Outgoing(partial(self.policy.twilio.send_text, to, body, useful_for, notice_id), count_segments(body))

    def under_way(self) -> int:
        """The other queue's results wake this worker too."""
        others = (count for queue, count in self.policy.under_way.items() if queue != self.queue.__tablename__)
        return super().under_way() + sum(others)

    async def work(self, runtime: Runtime) -> bool:
        has_more = await super().work(runtime)
        self.policy.under_way[self.queue.__tablename__] = len(self.in_flight)
        if not any(self.policy.under_way.values()):
            await self.policy.mail.disconnect()
        return has_more

    async def choose(self, tx: Transaction, due: sa.Select[int], in_flight: Sequence[Row]) -> list[int]:
        queue = self.queue
        is_waiting = (queue.status == sa.literal_column("'waiting'")) & (queue.due_at <= tx.now)
        probes: list[Any] = [sa.exists().where(is_waiting, queue.channel == channel) for channel in _CHANNELS]
        ids = []
        # A row that is being sent is still waiting, so this also renews the hold on a channel that is in use.
        for channel, has_rows in zip(_CHANNELS, await tx.one_row(sa.select(*probes)), strict=True):
            if not has_rows:
                continue
            room = Room(BATCH, BATCH)
            if channel != "webhook":
                sending = [row for row in in_flight if row.channel == channel]
                room = await self.policy.room(tx, channel, len(sending), sum(map(self.goes_behind, sending)))
            if room.in_all:
                room = Room(min(room.in_all, BATCH), min(room.behind, room.in_all))
                ids += await self.choose_on(tx, channel, due.where(queue.channel == channel), room)
        return ids

    async def prepare(self, tx: Transaction, rows: Sequence[Row]) -> list[Send]:
        messages = await self.compose(tx, rows)
        stopped = await stopped_among(tx, [(row.channel, row.address) for row in rows])
        sends = [message.send for message in messages]
        places_by_channel = defaultdict(list)
        for place, row in enumerate(rows):
            if messages[place].units and (row.channel, row.address) in stopped:
                sends[place] = send_with_known_result(STOPPED_RESULTS[row.channel])
            elif messages[place].units and row.channel != "webhook":
                places_by_channel[row.channel].append(place)
        for channel, places in places_by_channel.items():
            turns = await self.policy.book(tx, channel, [messages[place].units for place in places])
            for place, turn in zip(places, turns, strict=True):
                if turn:
                    sends[place] = partial(_send_at, turn, sends[place])
        return sends


async def _send_at(turn: datetime, send: Send) -> SendResult:
    await asyncio.sleep((turn - real_time()).total_seconds())
    return await send()
