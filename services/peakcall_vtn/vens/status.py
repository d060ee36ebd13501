"""Notice which VENs have fallen silent or come back, and tell the other services."""

import time
from collections.abc import Collection
from dataclasses import asdict
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from peakcall_contracts.v1.vens_pb2 import VenStatusChanged
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.tables import credentials
from peakcall_runtime.service import Runtime
from peakcall_vtn.tables import vens
from peakcall_vtn.vens.absences import absences_of
from peakcall_vtn.vens.empty_polls import QUIET

_STARTED = time.monotonic()

# A row that is locked is hearing from its VEN right now.
_STORE_CONTACTS = sa.text("""
    UPDATE vens SET heard_at = heard.at, last_contact = heard.at + CAST(:offset AS interval)
    FROM unnest(CAST(:ids AS text[]), CAST(:times AS timestamptz[])) AS heard (id, at)
    WHERE vens.id = heard.id AND vens.heard_at < heard.at
      AND vens.id IN (SELECT id FROM vens WHERE id = ANY(CAST(:ids AS text[])) FOR UPDATE SKIP LOCKED)
""")


async def store_contacts(tx: Transaction) -> None:
    heard, QUIET.heard = QUIET.heard, {}
    if heard:
        times = [datetime.fromtimestamp(each, UTC) for each in heard.values()]
        await tx.execute(_STORE_CONTACTS.bindparams(ids=list(heard), times=times, offset=tx.clock_offset))


def seconds_between_looks(settings: Settings) -> float:
    """Each look can write a row for every VEN, so there are about two looks for each round of polls."""
    return min(max(settings.poll_seconds(settings.sandbox) / 2, 1), 5)


async def watch_vens(runtime: Runtime) -> bool:
    """Three polls must also have been missed in real time, so that no restart or jump of a clock looks like silence."""
    settings = runtime.settings
    grace = timedelta(seconds=3 * settings.poll_seconds(settings.sandbox) + 2)
    async with runtime.background() as tx:
        await store_contacts(tx)
        if time.monotonic() - _STARTED < grace.total_seconds():
            return False
        minutes = sa.func.coalesce(vens.c.silent_minutes, settings.ven_silent_minutes)
        unheard = sa.extract("epoch", tx.now - sa.func.coalesce(vens.c.last_contact, vens.c.created_at))
        is_silent = (minutes > 0) & (unheard > minutes * 60) & (vens.c.heard_at < sa.func.now() - grace)
        valid = sa.select(vens.c.id).join(credentials, credentials.c.id == vens.c.id)
        changed = valid.where(credentials.c.revoked_at.is_(None), vens.c.silent != is_silent)
        if ids := await tx.legacy.values(changed.with_for_update(of=vens, skip_locked=True)):
            await tx.execute(vens.update().where(among(vens.c.id, ids)).values(silent=~vens.c.silent))
            await announce_status(tx, ids)
    return False


async def announce_status(tx: Transaction, ven_ids: Collection[str]) -> None:
    absences = await absences_of(tx, ven_ids)
    update = vens.update().where(among(vens.c.id, ven_ids)).values(status_version=vens.c.status_version + 1)
    for ven in await tx.legacy.all(update.returning(vens)):
        message = VenStatusChanged(
            id=ven.id,
            version=ven.status_version,
            participant=ven.participant,
            silent=ven.silent,
            last_contact=ven.last_contact,
            absences=map(asdict, absences[ven.id]),
        )
        tx.publish(message, key=ven.id)
