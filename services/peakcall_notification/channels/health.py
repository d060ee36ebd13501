"""Whether each provider is taking messages. Every result that says so counts, from either queue or from a probe."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import QueryableAttribute

from peakcall_notification.channels.limits import PROVIDER_CHANNELS
from peakcall_notification.tables.channels import ChannelRow
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.worker import HANDED_OVER, SendResult


@dataclass(frozen=True)
class ChannelResult:
    channel: str
    address: str
    """Empty for a probe, and for an e-mail to many homes."""
    result: SendResult
    at: datetime


async def lock_channels(tx: Transaction) -> None:
    """Whatever changes a channel's or an address's row takes this lock, after that of its queue."""
    await tx.lock(Lock.CHANNELS)


async def load_channels(tx: Transaction) -> dict[str, ChannelRow]:
    """A channel that has never been used has no stored row, and gets a blank one."""
    stored = {row.id: row for row in await tx.all(sa.select(ChannelRow))}
    return {channel: stored.get(channel) or ChannelRow(id=channel) for channel in PROVIDER_CHANNELS}


async def store_channel(tx: Transaction, channel: str, values: Values) -> None:
    await tx.upsert(ChannelRow, [{ChannelRow.id: channel, **values}])


async def note_provider_results(tx: Transaction, results: Iterable[ChannelResult]) -> None:
    """A channel is down from the first of its provider's failures that no success has followed."""
    await lock_channels(tx)
    channels = await load_channels(tx)
    changes: dict[str, dict[QueryableAttribute[Any], object]] = {}
    for each in results:
        if each.channel not in channels:
            continue
        if each.result.outcome in HANDED_OVER:
            changes.setdefault(each.channel, {}).update(
                {ChannelRow.last_success_at: each.at, ChannelRow.down_since: None}
            )
        elif each.result.blame == "provider":
            values = changes.setdefault(each.channel, {})
            values[ChannelRow.down_since] = (
                values.get(ChannelRow.down_since, channels[each.channel].down_since) or each.at
            )
            values[ChannelRow.last_failure_at], values[ChannelRow.last_failure] = each.at, each.result.printable_detail
    for channel, values in changes.items():
        await store_channel(tx, channel, values)
