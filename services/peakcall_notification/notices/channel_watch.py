"""While a channel is down, its notices go by other channels too, operators are told, and it is probed."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from peakcall_notification.channels.health import (
    ChannelResult,
    load_channels,
    lock_channels,
    note_provider_results,
    store_channel,
)
from peakcall_notification.channels.limits import CHANNEL_NAMES, channels_not_set_up
from peakcall_notification.channels.policy import SendingPolicy
from peakcall_notification.notices.fallbacks import fall_back
from peakcall_notification.notices.fixed_texts import control_room_zone, render
from peakcall_notification.notices.lifetimes import SHORTEST_LIFE
from peakcall_notification.notices.metrics import CHANNEL_UP
from peakcall_notification.notices.operator_alerts import queue_for_operators
from peakcall_notification.notices.queue import lock_queue
from peakcall_notification.tables.channels import ChannelRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log
from peakcall_runtime.service import Runtime

FALL_BACK_AFTER = timedelta(seconds=3)
ANNOUNCE_AFTER = timedelta(seconds=10)
_QUIET = timedelta(minutes=1)
_SHORTEST_PROBE_PAUSE = timedelta(seconds=2)


def _failing_for(row: ChannelRow) -> timedelta:
    """Only failures count, since a channel that nothing has tried for a while may be back."""
    return row.last_failure_at - row.down_since if row.down_since and row.last_failure_at else timedelta()


async def watch_channels(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        channels = await load_channels(tx)
        for name, row in channels.items():
            if name not in channels_not_set_up(tx.settings):
                CHANNEL_UP.labels(name).set(row.down_since is None)
        if not any(row.down_since or row.is_announced for row in channels.values()):
            return False
        await lock_queue(tx)
        await lock_channels(tx)
        for row in (await load_channels(tx)).values():
            # Under a rate, only the first few notices are ever tried, so the others do not find this out themselves.
            if _failing_for(row) >= FALL_BACK_AFTER:
                await fall_back(tx, await tx.all(sa.select(NoticeRow.id).where(_is_due(tx, row), ~NoticeRow.fell_back)))
            is_back = row.is_announced and row.down_since is None
            if is_back or (not row.is_announced and _failing_for(row) >= ANNOUNCE_AFTER):
                await _announce(tx, row)
    return False


def _is_due(tx: Transaction, row: ChannelRow) -> sa.ColumnElement[bool]:
    return sa.and_(
        NoticeRow.channel == row.id,
        NoticeRow.status == sa.literal_column("'waiting'"),
        NoticeRow.due_at <= tx.now + _QUIET,
    )


async def _announce(tx: Transaction, row: ChannelRow) -> None:
    is_down = row.down_since is not None
    log.warning("channel down" if is_down else "channel back", channel=row.id, cause=row.last_failure)
    await store_channel(tx, row.id, {ChannelRow.is_announced: is_down})
    if is_down and row.id == "sms" and not tx.settings.operator_emails:
        return
    text = render("channel.txt", tx.settings, control_room_zone(tx), name=CHANNEL_NAMES[row.id], row=row)
    without_email = is_down and row.id == "email"
    await queue_for_operators(tx, text, tx.now + SHORTEST_LIFE, without_email=without_email)
    # Those who had the bad news by text get the good news there too.
    if not is_down and row.id == "email" and tx.settings.operator_emails and tx.settings.operator_phones:
        await queue_for_operators(tx, text, tx.now + SHORTEST_LIFE, without_email=True)


async def probe_quiet_channels(runtime: Runtime, policy: SendingPolicy) -> bool:
    """With no message to try, a probe finds out that the mail server has gone, or that a channel is back."""
    async with runtime.background() as tx:
        wanted = [row for row in (await load_channels(tx)).values() if _needs_probe(tx, row)]
        quiet = [row.id for row in wanted if not await tx.exists(_is_due(tx, row))]
        if quiet:
            await lock_channels(tx)
        for name in quiet:
            await store_channel(tx, name, {ChannelRow.probed_at: real_time()})
    for name in quiet:
        result = await (policy.mail if name == "email" else policy.twilio).probe()
        async with runtime.background() as tx:
            await note_provider_results(tx, [ChannelResult(name, "", result, tx.now)])
            tx.wakes_jobs = True
    return False


def _needs_probe(tx: Transaction, row: ChannelRow) -> bool:
    """The pause grows with the outage. A healthy mail server is probed only if the settings name one."""
    settings = tx.settings
    if row.down_since:
        return _is_older(row.probed_at, real_time(), min(max(_failing_for(row) / 4, _SHORTEST_PROBE_PAUSE), _QUIET))
    has_server = not settings.sandbox and not settings.model_fields_set.isdisjoint({"smtp_host", "smtp_port"})
    is_quiet = _is_older(row.last_success_at, tx.now, _QUIET) and _is_older(row.probed_at, real_time(), _QUIET)
    return row.id == "email" and has_server and is_quiet


def _is_older(moment: datetime | None, now: datetime, age: timedelta) -> bool:
    return moment is None or now - moment >= age
