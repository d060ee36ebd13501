"""Queue commands and notices for homes, many homes to a row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TypeVar

import sqlalchemy as sa

from peakcall_notification.tables.copies import ContactRouteRow, SiteRow
from peakcall_notification.tables.homes import HomeMessageRow, OverrideRow, ThermostatRunRow, ThermostatSignalRow
from peakcall_rules.homes.thermostats import ThermostatStep
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction

T = TypeVar("T")
_HOMES_PER_COMMAND = 1000
_HOMES_PER_EMAIL = 100
"""Every mail server must take at least this many recipients for one message."""
_RESTORE_LIFE = timedelta(days=30)


@dataclass(frozen=True)
class RunKey:
    """Names a run, which is one participant's homes in one event."""

    event_id: str
    participant: str

    def owns(
        self, table: type[ThermostatRunRow] | type[ThermostatSignalRow] | type[HomeMessageRow] | type[OverrideRow]
    ) -> sa.ColumnElement[bool]:
        return (table.event_id == self.event_id) & (table.participant == self.participant)


def batches(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    return (items[first : first + size] for first in range(0, len(items), size))


async def supersede(tx: Transaction, run: RunKey, condition: sa.ColumnElement[bool]) -> None:
    """Drop the run's waiting messages that meet the condition."""
    await tx.lock(Lock.HOME_MESSAGES)
    waiting = sa.update(HomeMessageRow).where(run.owns(HomeMessageRow), HomeMessageRow.status == "waiting", condition)
    await tx.execute(waiting.values({HomeMessageRow.status: "superseded"}))


async def queue_commands(
    tx: Transaction, run: RunKey, step: ThermostatStep, homes: Sequence[str], mode: str, offset_f: float, end: datetime
) -> None:
    """Each of the participant's webhooks gets the command. A restore is still tried long after the event's `end`."""
    routes = sa.select(ContactRouteRow.address, ContactRouteRow.lane).distinct()
    webhooks = await tx.rows(
        routes.where(ContactRouteRow.participant == run.participant, ContactRouteRow.channel == "webhook")
    )
    shared: Values = {
        HomeMessageRow.purpose: step,
        HomeMessageRow.channel: "webhook",
        HomeMessageRow.mode: mode,
        HomeMessageRow.offset_f: offset_f,
        HomeMessageRow.expires_at: tx.now + _RESTORE_LIFE if step == "restore" else end,
    }
    commands: list[Values] = [
        {HomeMessageRow.address: url, HomeMessageRow.lane: lane, HomeMessageRow.homes: batch}
        for batch in batches(homes, _HOMES_PER_COMMAND)
        for url, lane in webhooks
    ]
    await _queue(tx, run, shared, commands)


async def queue_home_notices(tx: Transaction, run: RunKey, homes: Sequence[str], text: str, end: datetime) -> None:
    """A home is told by e-mail, or by SMS if it has no e-mail address."""
    query = sa.select(SiteRow.id, SiteRow.email, SiteRow.phone).where(among(SiteRow.id, homes))
    sites = await tx.rows(query.order_by(SiteRow.id))
    notice: Values = {HomeMessageRow.purpose: "notice", HomeMessageRow.text: text, HomeMessageRow.expires_at: end}

    by_email: Values = {HomeMessageRow.channel: "email", HomeMessageRow.lane: "email", HomeMessageRow.address: ""}
    emails: list[Values] = [
        {HomeMessageRow.homes: [home for home, _ in batch], HomeMessageRow.addresses: [email for _, email in batch]}
        for batch in batches([(home, email) for home, email, _ in sites if email], _HOMES_PER_EMAIL)
    ]
    await _queue(tx, run, {**notice, **by_email}, emails)

    by_sms: Values = {HomeMessageRow.channel: "sms", HomeMessageRow.lane: "sms"}
    texts: list[Values] = [
        {HomeMessageRow.homes: [home], HomeMessageRow.address: phone}
        for home, email, phone in sites
        if phone and not email
    ]
    await _queue(tx, run, {**notice, **by_sms}, texts)


async def _queue(tx: Transaction, run: RunKey, shared: Values, messages: Sequence[Values]) -> None:
    common: Values = {
        **shared,
        HomeMessageRow.event_id: run.event_id,
        HomeMessageRow.participant: run.participant,
        HomeMessageRow.due_at: tx.now,
        HomeMessageRow.queued_at: tx.now,
        HomeMessageRow.clock_offset: tx.clock_offset,
    }
    await tx.insert_all(HomeMessageRow, [{**common, **message} for message in messages])
    tx.wakes_jobs = True
