"""Warn operators of VENs that would miss an event: when one falls silent, and again when an event is called."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from peakcall_contracts.convert import instant, instant_or_none
from peakcall_contracts.v1.vens_pb2 import VenStatusChanged
from peakcall_core.findings import Finding, some_of
from peakcall_notification.events.models import EventView
from peakcall_notification.notices.fixed_texts import render
from peakcall_notification.notices.queue import queue_for_operators
from peakcall_notification.tables import recipients, ven_absences, vens
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction


async def keep_ven(tx: Transaction, message: VenStatusChanged) -> None:
    tx.gather(_keep_vens, message)


async def _keep_vens(tx: Transaction, messages: list[VenStatusChanged]) -> None:
    ids = [message.id for message in messages]
    known = {row.id: row for row in await tx.legacy.all(vens.select().where(among(vens.c.id, ids)))}
    newest = {each.id: each for each in sorted(messages, key=lambda message: message.version)}
    news = [each for each in newest.values() if each.id not in known or each.version > known[each.id].version]
    rows = [
        {name: getattr(each, name) for name in ("id", "version", "participant", "silent")}
        | {"last_contact": instant_or_none(each, "last_contact")}
        for each in news
    ]
    await tx.legacy.upsert(vens, rows)
    await tx.execute(ven_absences.delete().where(among(ven_absences.c.ven_id, [each.id for each in news])))
    absences: list[dict[str, str | datetime]] = [
        {"ven_id": each.id, "start": instant(away.start), "end": instant(away.end), "program": away.program}
        for each in news
        for away in each.absences
    ]
    await tx.execute(ven_absences.insert(), absences)
    if fallen := [row for row in rows if row["silent"] and not (row["id"] in known and known[row["id"]].silent)]:
        text = render("silent.txt", tx.settings, ZoneInfo("UTC"), vens=fallen)
        await queue_for_operators(tx, text, tx.now + timedelta(days=1))


async def ven_warnings(tx: Transaction, event: EventView) -> list[Finding]:
    if event.status not in ("advisory", "scheduled", "active"):
        return []
    called = sa.select(vens.c.id, vens.c.participant).join(recipients, recipients.c.participant == vens.c.participant)
    called = called.where(recipients.c.event_id == event.id).order_by(recipients.c.committed_kw.desc(), vens.c.id)
    c = ven_absences.c
    away = sa.select(c.ven_id).where(c.start < event.end, c.end > event.start, c.program.in_(["", event.program]))
    checks = {
        "silent_ven": (vens.c.silent, "are silent, and may not get it"),
        "ven_unavailable": (vens.c.id.in_(away), "have opted out of this time"),
    }
    return [
        Finding(code, f"These VENs {trouble}: {some_of([f'{row.id} ({row.participant})' for row in rows])}.")
        for code, (condition, trouble) in checks.items()
        if (rows := await tx.legacy.all(called.where(condition)))
    ]
