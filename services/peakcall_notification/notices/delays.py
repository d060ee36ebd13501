"""Warnings that notices cannot leave in time: a channel is down or is not set up, or its rate is too low."""

from collections.abc import Collection
from datetime import datetime, timedelta
from math import floor
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from peakcall_core.findings import Finding
from peakcall_notification.channels.health import load_channels
from peakcall_notification.channels.limits import CHANNEL_NAMES, channels_not_set_up, limits_of
from peakcall_notification.notices.fixed_texts import control_room_zone
from peakcall_notification.tables.channels import ChannelRow
from peakcall_notification.tables.copies import ContactRouteRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_rules.basics.phrases import say_moment
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

_MESSAGES = {"email": "e-mails", "sms": "texts", "voice": "calls"}


def down_warning(tx: Transaction, row: ChannelRow) -> Finding:
    assert row.down_since
    since = say_moment(row.down_since.replace(second=0), control_room_zone(tx))
    return Finding(
        "channel_down",
        f"{CHANNEL_NAMES[row.id]} has been down since {since}. Notices are tried again, and go by contacts' other "
        f"channels. Phone those who have none. The cause: {row.last_failure}",
    )


async def delay_warnings(
    tx: Transaction,
    event_id: str,
    participants: Collection[str],
    leave_at: datetime,
    deadline: datetime | None,
    zone: ZoneInfo,
) -> list[Finding]:
    """Judge the notices that an event sends to these participants from `leave_at` on, queued yet or not."""
    channels, not_set_up = await load_channels(tx), channels_not_set_up(tx.settings)
    doubtful = [
        name
        for name, row in channels.items()
        if row.down_since or name in not_set_up or limits_of(tx.settings, name).units_per_minute
    ]
    if not doubtful:
        return []
    destination = sa.tuple_(ContactRouteRow.participant, sa.func.lower(ContactRouteRow.address))
    routes = sa.select(ContactRouteRow.channel, sa.func.count(destination.distinct())).where(
        ContactRouteRow.at_once,
        among(ContactRouteRow.channel, doubtful),
        among(ContactRouteRow.participant, participants),
    )
    warnings = []
    for name, count in await tx.rows(routes.group_by(ContactRouteRow.channel).order_by(ContactRouteRow.channel)):
        if name in not_set_up:
            message = f"Twilio is not set up, so {count:,} {_MESSAGES[name]} of this notice cannot be sent."
            warnings.append(Finding("channel_not_set_up", message))
            continue
        if channels[name].down_since:
            warnings.append(down_warning(tx, channels[name]))
        if deadline:
            warnings += await _rate_warnings(tx, event_id, name, count, leave_at, deadline, zone)
    return warnings


async def _rate_warnings(
    tx: Transaction, event_id: str, channel: str, count: int, leave_at: datetime, deadline: datetime, zone: ZoneInfo
) -> list[Finding]:
    seconds_each = limits_of(tx.settings, channel).seconds_per_message
    if not seconds_each:
        return []
    ahead = await tx.one(
        sa.select(sa.func.count()).where(
            NoticeRow.channel == channel,
            NoticeRow.status == "waiting",
            ~NoticeRow.goes_last,
            NoticeRow.needed_by <= deadline,
            NoticeRow.expires_at > leave_at,
            NoticeRow.event_id.is_distinct_from(event_id),
        )
    )
    in_time = max(floor((deadline - leave_at).total_seconds() / seconds_each) + 1 - ahead, 0)
    if in_time >= count:
        return []
    last_at = leave_at + timedelta(seconds=(ahead + count - 1) * seconds_each)
    message = (
        f"At the provider's rate, about {count - in_time:,} of the {count:,} {_MESSAGES[channel]} will leave after the "
        f"deadline, {say_moment(deadline, zone)}, and the last at {say_moment(last_at, zone)}. The largest "
        "participants go first. Start later, or call fewer."
    )
    return [Finding("notices_too_slow", message)]
