"""This service's copy of enrollments, events and readings. Each change marks what it makes stale."""

from datetime import date

import sqlalchemy as sa

from peakcall_contracts.convert import instant, is_withdrawn, to_values
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.registry_pb2 import DayExcluded, EnrollmentRecorded
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from peakcall_meterdata.days import check_packed
from peakcall_runtime.inbox import Handlers
from peakcall_runtime.transaction import Transaction
from peakcall_settlement.staleness import having_sites, mark_stale
from peakcall_settlement.tables import called, enrolled_sites, enrollments, events, excluded_days

_KEEP_NEWER_DAYS = sa.text("""
    INSERT INTO meter_days (site, version, meter, day, kwh)
    SELECT :site, :version, * FROM unnest(CAST(:meters AS text[]), CAST(:days AS int[]), CAST(:kwh AS bytea[]))
    ON CONFLICT (site, meter, day) DO UPDATE SET version = excluded.version, kwh = excluded.kwh
    WHERE meter_days.version < excluded.version
""").bindparams(sa.bindparam("version", type_=sa.BigInteger))


async def keep_enrollment(tx: Transaction, message: EnrollmentRecorded) -> None:
    terms = to_values(message)
    row = {name: terms.pop(name) for name in ("version", "participant", "program", "period")}
    if await tx.keep_newer(enrollments, id=message.id, terms=terms, **row):
        await tx.replace(enrolled_sites, [{"site": site.id} for site in message.sites], enrollment=message.id)
        own = enrolled_sites.alias()
        await mark_stale(tx, having_sites(sa.select(own.c.site).where(own.c.enrollment == message.id)))


async def keep_excluded_day(tx: Transaction, message: DayExcluded) -> None:
    row = {**to_values(message), "date": date.fromisoformat(message.date)}
    if await tx.keep_newer(excluded_days, **row):
        await mark_stale(tx, enrollments.c.program == message.program if message.program else sa.true())


async def keep_event(tx: Transaction, message: EventRevised) -> None:
    row = {
        name: getattr(message, name) for name in ("id", "revision", "program", "timezone", "kind", "status", "narrowed")
    }
    start, end = instant(message.start), instant(message.end)
    if await tx.keep_newer(
        events, "revision", **row, start=start, end=end, due_at=tx.now if is_withdrawn(message) else end
    ):
        names = [{"enrollment": name} for each in message.recipients for name in each.enrollments]
        await tx.replace(called, names, event_id=message.id)


async def keep_readings(tx: Transaction, message: ReadingsStored) -> None:
    days = _KEEP_NEWER_DAYS.bindparams(
        site=message.site,
        version=message.version,
        meters=[day.meter for day in message.days],
        days=[day.day for day in message.days],
        kwh=[check_packed(day.kwh) for day in message.days],
    )
    await tx.execute(days)
    await mark_stale(tx, having_sites([message.site]))


HANDLERS: Handlers = {
    EnrollmentRecorded: keep_enrollment,
    DayExcluded: keep_excluded_day,
    EventRevised: keep_event,
    ReadingsStored: keep_readings,
}
