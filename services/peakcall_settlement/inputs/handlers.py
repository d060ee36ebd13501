"""This service's copy of enrollments, events and readings. Each change marks what it makes stale."""

from datetime import date
from itertools import chain
from typing import Any

import sqlalchemy as sa

from peakcall_contracts.convert import instant, instant_or_none, is_withdrawn, to_row, to_values
from peakcall_contracts.v1.acknowledgements_pb2 import AcknowledgementRecorded, NoticesJudged
from peakcall_contracts.v1.events_pb2 import EventPriced, EventRevised
from peakcall_contracts.v1.market_pb2 import BidsRecorded
from peakcall_contracts.v1.registry_pb2 import AdjustmentOrdered, DayExcluded, EnrollmentRecorded, VarianceTestRequested
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from peakcall_meterdata.series.days import check_packed
from peakcall_runtime.db.legacy import newer_only
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_runtime.observability.tracing import traceparent
from peakcall_settlement.inputs.staleness import having_sites, mark_read, mark_stale, recheck_event
from peakcall_settlement.tables import (
    bid_days,
    called,
    choices,
    enrolled_sites,
    enrollments,
    events,
    excluded_days,
    judgments,
    late_notices,
    ordered_adjustments,
    prices,
    variance_requests,
)

_KEEP_DAYS = sa.text("""
    WITH kept AS (
        INSERT INTO meter_days (site, meter, day, version, kwh)
        SELECT site, meter, day, :version,
               substring(CAST(:kwh AS bytea) FROM CAST((n - 1) * :size + 1 AS int) FOR :size)
        FROM unnest(CAST(:sites AS text[]), CAST(:meters AS text[]), CAST(:days AS int[]))
             WITH ORDINALITY AS given (site, meter, day, n)
        ON CONFLICT DO NOTHING RETURNING site, meter, day)
    INSERT INTO meters SELECT site, meter, max(day) FROM kept GROUP BY site, meter ON CONFLICT DO NOTHING
    RETURNING site
""").bindparams(sa.bindparam("version", type_=sa.BigInteger), sa.bindparam("size", type_=sa.Integer))


async def keep_enrollment(tx: Transaction, message: EnrollmentRecorded) -> None:
    terms = to_values(message)
    row = {name: terms.pop(name) for name in ("version", "participant", "program", "period")}
    if await tx.legacy.keep_newer(enrollments, id=message.id, terms=terms, **row):
        stays = [
            {
                "site": site.id,
                "joined_on": date.fromisoformat(site.joined_on) if site.joined_on else date.min,
                "left_on": date.fromisoformat(site.left_on) if site.left_on else date.max,
                "is_enrolled": True,
            }
            for site in message.sites
        ]
        read = {*message.control_sites, *(site.generator_site for site in message.sites)}
        always = {"joined_on": date.min, "left_on": date.max, "is_enrolled": False}
        rows = stays + [{"site": site, **always} for site in read - {"", *(site.id for site in message.sites)}]
        await tx.legacy.replace(enrolled_sites, rows, enrollment=message.id)
        own = enrolled_sites.alias()
        await mark_stale(tx, having_sites(sa.select(own.c.site).where(own.c.enrollment == message.id)))


async def keep_bids(tx: Transaction, message: BidsRecorded) -> None:
    if await tx.legacy.keep_newer(bid_days, **to_values(message)):
        await mark_stale(tx, enrollments.c.id == message.enrollment)


async def keep_adjustment(tx: Transaction, message: AdjustmentOrdered) -> None:
    values = to_values(message)
    await tx.legacy.upsert(
        ordered_adjustments, [{"id": values.pop("id"), "enrollment": message.enrollment, "adjustment": values}]
    )
    await mark_stale(tx, enrollments.c.id == message.enrollment)


async def keep_variance_request(tx: Transaction, message: VarianceTestRequested) -> None:
    await tx.legacy.upsert(variance_requests, [to_values(message)])


async def keep_excluded_day(tx: Transaction, message: DayExcluded) -> None:
    row = {**to_values(message), "date": date.fromisoformat(message.date)}
    if await tx.legacy.keep_newer(excluded_days, **row):
        await mark_stale(tx, enrollments.c.program == message.program if message.program else sa.true())


async def keep_event(tx: Transaction, message: EventRevised) -> None:
    row = {
        name: getattr(message, name) for name in ("id", "revision", "program", "timezone", "kind", "status", "narrowed")
    }
    row |= {"start": instant(message.start), "end": instant(message.end), "excused_sites": list(message.excused_sites)}
    row["traceparent"] = traceparent()
    if await tx.legacy.keep_newer(events, "revision", **row, due_at=tx.now if is_withdrawn(message) else row["end"]):
        names = [
            {"enrollment": name, "sites": list(each.sites) or None}
            for each in message.recipients
            for name in each.enrollments
        ]
        await tx.legacy.replace(called, names, event_id=message.id)


async def keep_prices(tx: Transaction, message: EventPriced) -> None:
    hourly = {name: values for name, values in to_values(message).items() if isinstance(values, list) and values}
    if await tx.legacy.keep_newer(prices, id=message.id, version=message.version, hourly=hourly):
        await recheck_event(tx, message.id)


async def keep_choice(tx: Transaction, message: AcknowledgementRecorded) -> None:
    if message.answer in ("accepted", "declined"):
        row = {"event_id": message.event_id, "participant": message.participant, "at": instant(message.at)}
        tx.gather(_keep_choices, row | {"accepted": message.answer == "accepted"})


async def _keep_choices(tx: Transaction, rows: list[dict[str, Any]]) -> None:
    await tx.execute(newer_only(choices, "at", rows[0]), rows)
    for event_id in sorted({row["event_id"] for row in rows}):
        await recheck_event(tx, event_id, events.c.kind == "discretionary")


async def keep_judgment(tx: Transaction, message: NoticesJudged) -> None:
    if await tx.legacy.keep_newer(judgments, id=message.event_id, version=message.version):
        rows = [to_row(each) | {"told_at": instant_or_none(each, "told_at")} for each in message.late]
        await tx.legacy.replace(late_notices, rows, event_id=message.event_id)
        await recheck_event(tx, message.event_id)


async def keep_readings(tx: Transaction, message: ReadingsStored) -> None:
    rows = {"sites": list(message.sites), "meters": list(message.meters), "days": list(message.days)}
    size = check_packed(kwh := message.kwh, len(message.days))
    new_meters_at = await tx.legacy.values(_KEEP_DAYS.bindparams(**rows, version=message.version, kwh=kwh, size=size))
    # A site's new meter is a gap on every day that it has no readings for.
    tx.gather(
        _mark_read_sites, [*zip(message.sites, message.days, strict=True), *((site, 0) for site in new_meters_at)]
    )


async def _mark_read_sites(tx: Transaction, groups: list[list[tuple[str, int]]]) -> None:
    first_days: dict[str, int] = {}
    for site, day in chain.from_iterable(groups):
        if day <= first_days.get(site, day):
            first_days[site] = day
    await mark_read(tx, first_days)


HANDLERS: Handlers = {
    EnrollmentRecorded: keep_enrollment,
    BidsRecorded: keep_bids,
    AdjustmentOrdered: keep_adjustment,
    VarianceTestRequested: keep_variance_request,
    DayExcluded: keep_excluded_day,
    EventRevised: keep_event,
    EventPriced: keep_prices,
    AcknowledgementRecorded: keep_choice,
    NoticesJudged: keep_judgment,
    ReadingsStored: keep_readings,
}
