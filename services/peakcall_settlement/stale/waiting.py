"""Wait until some enrollments' statements have taken in all that was sent before, or name what they still lack."""

import asyncio
import time
from typing import NamedTuple

import sqlalchemy as sa

from peakcall_contracts.topics import read_by
from peakcall_core.findings import Finding, some_of
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import ParkedRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime
from peakcall_settlement.stale.marks import IS_NEEDLESS
from peakcall_settlement.stale.reach import mark_what_changes_reach
from peakcall_settlement.tables.inputs import EnrollmentRow
from peakcall_settlement.tables.readings import UploadRow
from peakcall_settlement.tables.staleness import StaleMarkRow

_WAIT_SECONDS = 3
_POLL_SECONDS = 0.05
_MOST_SHOWN = 50


class RecomputeStatus(NamedTuple):
    is_current: bool
    failures: list[Finding]
    """Each failure names an enrollment that could not be settled, or parked messages. Waiting mends neither."""
    on_its_way: list[Finding]


async def wait_for_statements(runtime: Runtime, *conditions: sa.ColumnElement[bool]) -> RecomputeStatus:
    """Wait a few seconds at most. `conditions` are on `EnrollmentRow`."""
    deadline = time.monotonic() + _WAIT_SECONDS
    topics = read_by(runtime.service.name)
    is_caught_up = await runtime.bus.catch_up(*topics, seconds=_WAIT_SECONDS)
    async with runtime.background() as tx:
        unfinished = await _unfinished_uploads(tx, *conditions)
    awaited = [upload.id for upload in unfinished if not upload.parked_message]
    parked_in_ingest = [f"message {upload.parked_message}" for upload in unfinished if upload.parked_message]
    unread = await _wait_for_uploads(runtime, awaited, deadline)
    if is_caught_up and awaited:
        # An upload's readings are on the broker before it is said to be finished, but on another topic.
        is_caught_up = await runtime.bus.catch_up(*topics, seconds=_WAIT_SECONDS)
    marks, parked = await _wait_for_marks(runtime, conditions, deadline)

    failures = [Finding("not_settled", f"{mark.enrollment}: {mark.error}") for mark in marks if mark.error]
    for service, names in (("Settlement", parked), ("Ingest", parked_in_ingest)):
        if names:
            remedy = "An admin must replay what is parked, or set it aside."
            failures.append(Finding("message_parked", f"{service} could not apply {some_of(names)}. {remedy}"))
    on_its_way = []
    if unread:
        message = f"Meter data is still being read, in upload {some_of(unread)}. Try again shortly."
        on_its_way.append(Finding("upload_processing", message))
    return RecomputeStatus(is_caught_up and not (marks or failures or unread), failures, on_its_way)


async def _unfinished_uploads(tx: Transaction, *conditions: sa.ColumnElement[bool]) -> list[UploadRow]:
    """A participant's upload can hold only its own sites. Any other can hold anyone's."""
    is_from_their_participant = sa.exists().where(EnrollmentRow.participant == UploadRow.participant, *conditions)
    query = sa.select(UploadRow).where(
        UploadRow.is_processing, UploadRow.participant.is_(None) | is_from_their_participant
    )
    return await tx.all(query.order_by(UploadRow.id))


async def _wait_for_uploads(runtime: Runtime, ids: list[str], deadline: float) -> list[str]:
    """Return those that are still being read. Uploads that come later are not waited for, so the wait ends."""
    while ids and time.monotonic() < deadline:
        await asyncio.sleep(_POLL_SECONDS)
        async with runtime.background() as tx:
            query = sa.select(UploadRow.id).where(among(UploadRow.id, ids), UploadRow.is_processing)
            ids = await tx.all(query.order_by(UploadRow.id))
    return ids


async def _wait_for_marks(
    runtime: Runtime, conditions: tuple[sa.ColumnElement[bool], ...], deadline: float
) -> tuple[list[StaleMarkRow], list[str]]:
    """Return the marks that are left, and a name for each parked message."""
    marks_query = (
        sa.select(StaleMarkRow)
        .join(EnrollmentRow, EnrollmentRow.id == StaleMarkRow.enrollment)
        .where(*conditions, ~IS_NEEDLESS)
        .order_by(StaleMarkRow.error.nulls_first())
        .limit(_MOST_SHOWN)
    )
    parked_query = (
        sa.select(ParkedRow.type, ParkedRow.id)
        .where(ParkedRow.set_aside_by.is_(None))
        .order_by(ParkedRow.parked_at)
        .limit(_MOST_SHOWN)
    )
    while True:
        async with runtime.background() as tx:
            await mark_what_changes_reach(tx)
            marks = await tx.all(marks_query)
            if all(mark.error for mark in marks) or time.monotonic() > deadline:
                parked = await tx.rows(parked_query)
                return marks, [f"message {id} ({kind.rpartition('.')[2] or 'no type'})" for kind, id in parked]
        await asyncio.sleep(_POLL_SECONDS)
