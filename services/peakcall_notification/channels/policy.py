"""The one sending policy: both queues, on every replica, share each provider's connections and rate.

A rate is kept in the channel's row, as the instant at which the next message may leave. Only the messages of the next
moment are taken from a queue. So the rest stay where a more urgent one can overtake them, and a revision can drop them.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from math import ceil

from peakcall_notification.channels.health import load_channels, lock_channels, store_channel
from peakcall_notification.channels.limits import limits_of
from peakcall_notification.channels.smtp import MailClient
from peakcall_notification.channels.twilio import TwilioClient
from peakcall_notification.tables.channels import ChannelRow
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.transaction import Transaction

_AHEAD_SECONDS = 1.5
"""Messages are taken this far ahead of their turn, which is longer than a worker ever sleeps."""
_HOLD = timedelta(seconds=12)
_WAITING_PER_CONNECTION = 16


@dataclass(frozen=True)
class Room:
    """How many more messages a queue may start on a channel now."""

    in_all: int
    behind: int
    """How many of them may be messages that go behind the others, and get at most a third of the connections."""


@dataclass
class SendingPolicy:
    mail: MailClient
    twilio: TwilioClient
    under_way: dict[str, int] = field(default_factory=dict)
    """How many messages each queue is sending."""
    _replica: str = field(default_factory=lambda: secrets.token_hex(8))

    async def room(self, tx: Transaction, channel: str, sending: int, sending_behind: int) -> Room:
        """`sending` is what the asking queue has under way on the channel. It includes `sending_behind`."""
        limits = limits_of(tx.settings, channel)
        in_all = limits.connections * _WAITING_PER_CONNECTION - sending
        if limits.is_capped or limits.units_per_minute:
            await lock_channels(tx)
            row, now = (await load_channels(tx))[channel], real_time()
            if limits.is_capped:
                if row.held_by != self._replica and row.held_until and row.held_until > now:
                    return Room(0, 0)
                await store_channel(
                    tx, channel, {ChannelRow.held_by: self._replica, ChannelRow.held_until: now + _HOLD}
                )
            if limits.units_per_minute:
                unbooked_seconds = _AHEAD_SECONDS - (max(row.free_at or now, now) - now).total_seconds()
                # Messages that pile up behind busy connections would leave together, faster than the rate.
                most_sending = max(limits.connections, ceil(_AHEAD_SECONDS / limits.seconds_per_message) + 1)
                in_all = min(ceil(unbooked_seconds / limits.seconds_per_message), most_sending - sending)
        return Room(max(in_all, 0), max(max(limits.connections // 3, 1) - sending_behind, 0))

    async def book(self, tx: Transaction, channel: str, units: Sequence[int]) -> list[datetime | None]:
        """Give each message, by its units, the real time of its turn. It is None on a channel with no rate."""
        limits = limits_of(tx.settings, channel)
        if not limits.units_per_minute:
            return [None] * len(units)
        await lock_channels(tx)
        now = real_time()
        free_at = max((await load_channels(tx))[channel].free_at or now, now)
        turns: list[datetime | None] = []
        for count in units:
            turns.append(free_at)
            free_at += timedelta(seconds=count * limits.seconds_per_unit)
        await store_channel(tx, channel, {ChannelRow.free_at: free_at})
        return turns
