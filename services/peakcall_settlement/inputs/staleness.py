"""Which enrollments' statements are behind the facts."""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.topics import ACKNOWLEDGEMENTS, EVENTS, MARKET, REGISTRY, TELEMETRY
from peakcall_core.findings import Finding
from peakcall_meterdata.series.days import ALL_SITES
from peakcall_rules.programs.catalog import Catalog
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime
from peakcall_settlement.statements.versions import LATEST
from peakcall_settlement.tables import (
    called,
    enrolled_sites,
    enrollments,
    events,
    horizons,
    program_files,
    stale,
    statement_versions,
    statements,
)

_PATIENCE_SECONDS = 3

_HORIZON = sa.select(horizons.c.last_day).where(horizons.c.enrollment == stale.c.enrollment).scalar_subquery()
_IS_NEEDLESS = (stale.c.first_day > 0) & sa.func.coalesce(stale.c.first_day > _HORIZON, False)
"""Only readings have come, and for days that no statement reads. Most days of a season bring nothing else."""


async def mark_stale(tx: Transaction, *conditions: sa.ColumnElement[bool], first_day: int = 0) -> None:
    """`conditions` are on the enrollments table. Give `first_day` if only readings from that day on have changed."""
    chosen = sa.select(enrollments.c.id, sa.literal(first_day)).where(*conditions).order_by(enrollments.c.id)
    await _mark(tx, chosen)


async def mark_read(tx: Transaction, first_days: Mapping[str, int]) -> None:
    """`first_days` has the first day of each site's new readings."""
    if ALL_SITES in first_days:
        return await mark_stale(tx, first_day=min(first_days.values()))
    columns = sa.literal(list(first_days), sa.ARRAY(sa.Text)), sa.literal([*first_days.values()], sa.ARRAY(sa.Integer))
    read, enrollment = (
        sa.func.unnest(*columns).table_valued("site", "day").render_derived(),
        enrolled_sites.c.enrollment,
    )
    chosen = sa.select(enrollment, sa.func.min(read.c.day)).join_from(
        read, enrolled_sites, enrolled_sites.c.site == read.c.site
    )
    return await _mark(tx, chosen.group_by(enrollment).order_by(enrollment))


async def _mark(tx: Transaction, chosen: sa.Select[*tuple[Any, ...]]) -> None:
    marks = insert(stale).from_select(["enrollment", "first_day"], chosen)
    again = {"changes": stale.c.changes + 1, "first_day": sa.func.least(stale.c.first_day, marks.excluded.first_day)}
    await tx.execute(marks.on_conflict_do_update(index_elements=["enrollment"], set_=again))


async def drop_needless_marks(tx: Transaction) -> None:
    if needless := await tx.legacy.values(
        sa.select(stale.c.enrollment).where(_IS_NEEDLESS).with_for_update(skip_locked=True)
    ):
        await tx.execute(stale.delete().where(among(stale.c.enrollment, needless)))


async def claim_marks(tx: Transaction, ids: Sequence[str]) -> dict[str, int]:
    """Those of these enrollments that are stale and that nobody else is settling, with their counts of changes.

    A needless mark is left out. It can be dropped and made anew at any time, so its count would mislead.
    """
    ours = await tx.lock_available("settle", ids)
    query = sa.select(stale.c.enrollment, stale.c.changes).where(among(stale.c.enrollment, ours), ~_IS_NEEDLESS)
    return {row.enrollment: row.changes for row in await tx.legacy.all(query)}


async def clear_marks(tx: Transaction, claimed: Mapping[str, int]) -> None:
    """One that has changed since it was claimed goes to the back of the line, and one that is changing now stays."""
    marks = await tx.legacy.all(
        stale.select().where(among(stale.c.enrollment, claimed)).with_for_update(skip_locked=True)
    )
    done = {mark.enrollment for mark in marks if mark.changes == claimed[mark.enrollment]}
    await tx.execute(stale.delete().where(among(stale.c.enrollment, done)))
    if changed := {mark.enrollment for mark in marks} - done:
        await tx.execute(
            stale.update().where(among(stale.c.enrollment, changed)).values(due_at=sa.func.now(), error=None)
        )


def having_sites(sites: Any) -> sa.ColumnElement[bool]:
    """`sites` is a short list, or a query for site ids."""
    return enrollments.c.id.in_(sa.select(enrolled_sites.c.enrollment).where(enrolled_sites.c.site.in_(sites)))


async def mark_due_events(tx: Transaction, programs: Catalog) -> None:
    """An event bears on its own program, on its sites' baselines in any other, and on programs that skip its day."""
    for event in await tx.legacy.all(
        events.update().where(events.c.due_at <= tx.now).values(due_at=None).returning(events)
    ):
        own = enrolled_sites.alias()
        sites = sa.select(own.c.site).join(called, called.c.enrollment == own.c.enrollment)
        skipping = [each.id for each in programs if event.program in each.at(event.start).skip_days_called_by]
        in_event = having_sites(sites.where(called.c.event_id == event.id))
        await mark_stale(tx, enrollments.c.program.in_([event.program, *skipping]) | in_event)
        tx.wakes_jobs = True


async def recheck_event(tx: Transaction, event_id: str, *conditions: sa.ColumnElement[bool]) -> None:
    await tx.execute(events.update().where(events.c.id == event_id, *conditions).values(due_at=events.c.end))


@asynccontextmanager
async def with_program_files(runtime: Runtime) -> AsyncIterator[None]:
    """Keep each program's file, and work out again whatever was settled under another."""
    async with runtime.background() as tx:
        for program in runtime.programs:
            await tx.execute(
                insert(program_files).values(id=program.version, text=program.text).on_conflict_do_nothing()
            )
            under_another = LATEST.with_only_columns(statements.c.enrollment)
            under_another = under_another.where(statement_versions.c.program_version != program.version)
            await mark_stale(tx, enrollments.c.program == program.id, enrollments.c.id.in_(under_another))
    yield


async def let_settle(runtime: Runtime, *conditions: sa.ColumnElement[bool]) -> tuple[bool, list[Finding]]:
    """Wait a moment for these enrollments' statements. Whether they are current, and why any has failed."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    heard_all = await runtime.bus.catch_up(
        REGISTRY, EVENTS, TELEMETRY, ACKNOWLEDGEMENTS, MARKET, seconds=_PATIENCE_SECONDS
    )
    query = stale.select().join(enrollments, enrollments.c.id == stale.c.enrollment).where(*conditions)
    query = query.where(~_IS_NEEDLESS)
    while True:
        async with runtime.background() as tx:
            await mark_due_events(tx, runtime.programs)
            marks = await tx.legacy.all(query.order_by(stale.c.error.nulls_first()).limit(50))
        if all(mark.error for mark in marks) or time.monotonic() > deadline:
            failed = [Finding("not_settled", f"{mark.enrollment}: {mark.error}") for mark in marks if mark.error]
            return heard_all and not marks, failed
        await asyncio.sleep(0.05)
