"""Commands and notices for homes, in batches."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any, TypeVar

import sqlalchemy as sa

from peakcall_notification.tables import home_messages, routes, sites
from peakcall_rules.homes.thermostats import ThermostatStep
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

T = TypeVar("T")
_HOMES_IN_A_COMMAND = 1000
_RECIPIENTS = 100
"""The most that every mail server must take for one message."""
_RESTORE_IS_TRIED = timedelta(days=30)


def batches(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    return (items[first : first + size] for first in range(0, len(items), size))


async def supersede(tx: Transaction, run: dict[str, str], *conditions: sa.ColumnElement[bool]) -> None:
    await tx.lock(home_messages.name)
    await tx.execute(
        home_messages.update().filter_by(**run, status="waiting").where(*conditions).values(status="superseded")
    )


async def _queue(tx: Transaction, shared: dict[str, Any], rows: Sequence[dict[str, Any]]) -> None:
    await tx.execute(
        home_messages.insert().values(**shared, due_at=tx.now, queued_at=tx.now, clock_offset=tx.clock_offset), rows
    )
    tx.wakes_jobs = True


async def queue_commands(
    tx: Transaction,
    run: dict[str, str],
    step: ThermostatStep,
    homes: Sequence[str],
    mode: str,
    offset_f: float,
    end: datetime,
) -> None:
    """To each of the participant's webhooks."""
    hooks = await tx.legacy.all(
        sa.select(routes.c.address, routes.c.lane)
        .filter_by(participant=run["participant"], channel="webhook")
        .distinct()
    )
    shared = {
        "purpose": step,
        "channel": "webhook",
        "mode": mode,
        "offset_f": offset_f,
        "expires_at": tx.now + _RESTORE_IS_TRIED if step == "restore" else end,
    }
    rows = [{**hook._asdict(), "homes": some} for some in batches(homes, _HOMES_IN_A_COMMAND) for hook in hooks]
    await _queue(tx, run | shared, rows)


async def queue_home_notices(
    tx: Transaction, run: dict[str, str], homes: Sequence[str], text: str, end: datetime
) -> None:
    """By e-mail; or by SMS, for a home that has no address."""
    found = await tx.legacy.all(
        sa.select(sites.c.id, sites.c.email, sites.c.phone).where(among(sites.c.id, homes)).order_by(sites.c.id)
    )
    shared = run | {"purpose": "notice", "text": text, "expires_at": end}
    mails = [
        {"homes": [each.id for each in some], "addresses": [each.email for each in some]}
        for some in batches([each for each in found if each.email], _RECIPIENTS)
    ]
    await _queue(tx, shared | {"channel": "email", "lane": "email", "address": ""}, mails)
    texts = [{"homes": [each.id], "address": each.phone} for each in found if each.phone and not each.email]
    await _queue(tx, shared | {"channel": "sms", "lane": "sms"}, texts)
