"""The routes that say whether notices can leave: each channel's state, and what outages made the service miss."""

from datetime import datetime
from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_notification.channels.health import load_channels
from peakcall_notification.channels.limits import ProviderChannel, channels_not_set_up, limits_of
from peakcall_notification.notices.delays import down_warning
from peakcall_notification.tables.channels import ChannelRow, OutageRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_rules.basics.fields import Instant
from peakcall_runtime.db.filters import within
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import WATCH, when_behind
from peakcall_runtime.web.auth import Staff
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page, Paging

router = api_router("Notices")


class ChannelHealth(BaseModel):
    channel: ProviderChannel
    state: Literal["up", "down", "untried", "not_set_up"]
    down_since: datetime | None
    last_success_at: datetime | None
    last_failure_at: datetime | None
    last_failure: str | None = Field(description="The last failure of the provider, and not of one address.")
    waiting: int = Field(description="The notices and alerts that were due, and have not left.")
    units_per_minute: float | None = Field(description="The rate that is kept to: e-mails, text segments or calls.")
    warning: Finding | None


class Outage(BaseModel):
    start: datetime
    end: datetime
    missed: list[str] = Field(description="A paragraph for each event.")


@router.get("/channels")
@when_behind(WATCH)
async def list_channels(runtime: CurrentRuntime, _: Staff) -> Page[ChannelHealth]:
    """A channel is down from a failure of its provider, such as a refusal of the sender, until the next success."""
    async with runtime.transaction() as tx:
        was_due = sa.func.coalesce(NoticeRow.first_due_at <= tx.now, True)
        counts = sa.select(NoticeRow.channel, sa.func.count()).where(NoticeRow.status == "waiting", was_due)
        waiting = dict(await tx.rows(counts.group_by(NoticeRow.channel)))
        return Page(items=[_health(tx, row, waiting.get(row.id, 0)) for row in (await load_channels(tx)).values()])


def _health(tx: Transaction, row: ChannelRow, waiting: int) -> ChannelHealth:
    if row.id in channels_not_set_up(tx.settings):
        state = "not_set_up"
    elif row.down_since:
        state = "down"
    else:
        state = "up" if row.last_success_at else "untried"
    return ChannelHealth(
        channel=row.id,
        state=state,
        down_since=row.down_since,
        last_success_at=row.last_success_at,
        last_failure_at=row.last_failure_at,
        last_failure=row.last_failure,
        waiting=waiting,
        units_per_minute=limits_of(tx.settings, row.id).units_per_minute,
        warning=down_warning(tx, row) if state == "down" else None,
    )


@router.get("/outages")
@when_behind(WATCH)
async def list_outages(
    runtime: CurrentRuntime, _: Staff, paging: Paging, ended_after: Instant | None = None
) -> Page[Outage]:
    """List the times of over a minute in which no notice could leave, and in which an event was affected."""
    query = sa.select(OutageRow).where(within(OutageRow.end, ended_after, None))
    async with runtime.transaction() as tx:
        return await paging.of(
            tx, lambda row: Outage(start=row.start, end=row.end, missed=row.missed), query, OutageRow.id
        )
