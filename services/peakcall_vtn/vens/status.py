"""Notice which VENs have fallen silent or come back, and tell the other services."""

import time
from collections.abc import Collection
from dataclasses import asdict
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from peakcall_contracts.v1.vens_pb2 import VenStatusChanged
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.copies.published import Published
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import CredentialRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime
from peakcall_vtn.vens.absences import absences_of
from peakcall_vtn.vens.empty_polls import EMPTY_POLLS
from peakcall_vtn.vens.tables import VenRow

# A locked row is skipped, since its VEN is being heard from right now.
_STORE_CONTACTS = sa.text(f"""
    UPDATE vens SET {VenRow.heard_at.key} = heard.at, {VenRow.last_contact.key} = heard.at + CAST(:offset AS interval)
    FROM unnest(CAST(:ids AS text[]), CAST(:times AS timestamptz[])) AS heard (id, at)
    WHERE vens.id = heard.id AND vens.{VenRow.heard_at.key} < heard.at
      AND vens.id IN (SELECT id FROM vens WHERE id = ANY(CAST(:ids AS text[])) FOR UPDATE SKIP LOCKED)
""")


async def store_contacts(tx: Transaction) -> None:
    """Write down the contacts that this replica has so far kept only in memory."""
    contacts, EMPTY_POLLS.unstored_contacts = EMPTY_POLLS.unstored_contacts, {}
    if contacts:
        times = [datetime.fromtimestamp(seconds, UTC) for seconds in contacts.values()]
        await tx.execute(_STORE_CONTACTS.bindparams(ids=list(contacts), times=times, offset=tx.clock_offset))


def seconds_between_checks(settings: Settings) -> float:
    """Each check can write a row for every VEN, so there are only about two checks for each round of polls."""
    return min(max(settings.poll_seconds(settings.sandbox) / 2, 1), 5)


class SilenceWatch:
    """A silent VEN must also have missed three polls in real time, so that no restart or clock jump looks silent."""

    _started_at: float

    def start(self) -> None:
        self._started_at = time.monotonic()

    async def watch_vens(self, runtime: Runtime) -> bool:
        settings = runtime.settings
        grace = timedelta(seconds=3 * settings.poll_seconds(settings.sandbox) + 2)
        async with runtime.background() as tx:
            await store_contacts(tx)
            if time.monotonic() - self._started_at >= grace.total_seconds():
                await _update_silence(tx, grace)
        return False


async def _update_silence(tx: Transaction, grace: timedelta) -> None:
    minutes = sa.func.coalesce(VenRow.silent_minutes, tx.settings.ven_silent_minutes)
    seconds_unheard = sa.extract("epoch", tx.now - sa.func.coalesce(VenRow.last_contact, VenRow.created_at))
    is_silent = (minutes > 0) & (seconds_unheard > minutes * 60) & (VenRow.heard_at < sa.func.now() - grace)
    changed = (
        sa.select(VenRow.id)
        .join(CredentialRow, CredentialRow.id == VenRow.id)
        .where(CredentialRow.revoked_at.is_(None), VenRow.silent != is_silent)
    )
    if ids := await tx.all(changed.with_for_update(of=VenRow, skip_locked=True)):
        await tx.execute(sa.update(VenRow).where(among(VenRow.id, ids)).values({VenRow.silent: ~VenRow.silent}))
        await announce_status(tx, ids)


async def announce_status(tx: Transaction, ven_ids: Collection[str]) -> None:
    update = sa.update(VenRow).where(among(VenRow.id, ven_ids))
    await tx.execute(update.values({VenRow.status_version: VenRow.status_version + 1}))
    await _publish_status(tx, ven_ids)


async def _publish_status(tx: Transaction, ven_ids: Collection[str]) -> None:
    # The rows are read first, so that no version goes out with the absences of an earlier one.
    vens = await tx.all(sa.select(VenRow).where(among(VenRow.id, ven_ids)))
    absences = await absences_of(tx, ven_ids)
    for ven in vens:
        message = VenStatusChanged(
            id=ven.id,
            version=ven.status_version,
            participant=ven.participant,
            silent=ven.silent,
            last_contact=ven.last_contact,
            absences=map(asdict, absences[ven.id]),
        )
        tx.publish(message, key=ven.id)


VEN_STATUSES = Published(
    "ven-statuses", VenStatusChanged, VenRow.id, _publish_status, where=[VenRow.status_version > 0]
)
