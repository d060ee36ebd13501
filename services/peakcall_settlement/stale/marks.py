"""Mark the enrollments whose statements are behind their inputs, and clear the marks once they are settled."""

from collections.abc import Mapping, Sequence

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import table_of
from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.tables.inputs import EnrollmentRow
from peakcall_settlement.tables.staleness import SettledRow, StaleMarkRow

_LAST_DAY_READ = (
    sa.select(SettledRow.last_day).where(SettledRow.enrollment == StaleMarkRow.enrollment).scalar_subquery()
)
IS_NEEDLESS = (StaleMarkRow.first_day > 0) & sa.func.coalesce(StaleMarkRow.first_day > _LAST_DAY_READ, False)
"""A mark is needless if only readings have come, for days that no statement reads. Most days bring nothing else."""


async def mark_stale(tx: Transaction, *conditions: sa.ColumnElement[bool]) -> None:
    """`conditions` are on `EnrollmentRow`."""
    no_day = sa.cast(sa.null(), sa.Integer)
    marks = sa.select(EnrollmentRow.id, sa.literal(0), no_day.label("first"), no_day.label("last"))
    await _mark(tx, marks.where(*conditions).order_by(EnrollmentRow.id))


async def mark_changed_readings(tx: Transaction, spans: sa.Select[str, int, int]) -> None:
    """`spans` gives each enrollment, and the first and the last UTC day on which its readings have changed."""
    enrollment, first_day, last_day = spans.subquery().columns
    await _mark(tx, sa.select(enrollment, first_day, first_day.label("first"), last_day).order_by(enrollment))


async def _mark(tx: Transaction, rows: sa.Select[str, int, int, int]) -> None:
    earliest = (StaleMarkRow.first_day, StaleMarkRow.readings_from)
    latest = StaleMarkRow.readings_through
    marks = insert(table_of(StaleMarkRow)).from_select([StaleMarkRow.enrollment, *earliest, latest], rows)
    marked_again = {
        StaleMarkRow.changes.key: StaleMarkRow.changes + 1,
        **{column.key: sa.func.least(column, marks.excluded[column.key]) for column in earliest},
        latest.key: sa.func.greatest(latest, marks.excluded[latest.key]),
    }
    await tx.execute(marks.on_conflict_do_update(index_elements=[StaleMarkRow.enrollment], set_=marked_again))


async def drop_needless_marks(tx: Transaction) -> None:
    needless = await tx.all(sa.select(StaleMarkRow.enrollment).where(IS_NEEDLESS).with_for_update(skip_locked=True))
    if needless:
        await tx.execute(sa.delete(StaleMarkRow).where(among(StaleMarkRow.enrollment, needless)))


async def claim_marks(tx: Transaction, ids: Sequence[str]) -> dict[str, StaleMarkRow]:
    """Lock the enrollments that nobody else is settling, and return the mark of each that is stale.

    A needless mark is left out. It can be dropped and made anew at any time, so its count would mislead.
    """
    locked = await tx.lock_available(Lock.SETTLING, ids)
    marks = await tx.all(sa.select(StaleMarkRow).where(among(StaleMarkRow.enrollment, locked), ~IS_NEEDLESS))
    return {mark.enrollment: mark for mark in marks}


async def clear_marks(tx: Transaction, claimed: Mapping[str, StaleMarkRow]) -> None:
    """A mark that has changed since it was claimed goes to the back of the queue. A mark that is changing now stays."""
    query = sa.select(StaleMarkRow.enrollment, StaleMarkRow.changes).where(among(StaleMarkRow.enrollment, claimed))
    marks = dict(await tx.rows(query.with_for_update(skip_locked=True)))
    settled = {enrollment for enrollment, changes in marks.items() if changes == claimed[enrollment].changes}
    await tx.execute(sa.delete(StaleMarkRow).where(among(StaleMarkRow.enrollment, settled)))
    if changed := marks.keys() - settled:
        requeue = sa.update(StaleMarkRow).where(among(StaleMarkRow.enrollment, changed))
        await tx.execute(requeue.values({StaleMarkRow.due_at: sa.func.now(), StaleMarkRow.error: None}))
