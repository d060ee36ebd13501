"""A nomination in the market becomes the enrollment's commitment for that month."""

from collections.abc import Sequence
from datetime import date

import sqlalchemy as sa

from peakcall_contracts.v1.market_pb2 import NominationRecorded
from peakcall_contracts.v1.registry_pb2 import NominationApplied
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.store import save_enrollment
from peakcall_registry.tables.enrollments import EnrollmentRow, NominationRow
from peakcall_rules.enrollment.models import Commitment
from peakcall_runtime.copies.declarations import Copy, Stored
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction


async def confirm_nomination(tx: Transaction, message: NominationRecorded) -> None:
    applied = NominationApplied(enrollment=message.enrollment, on=message.on, version=message.version)
    tx.publish(applied, key=message.enrollment)


async def _lock_owners(tx: Transaction, nominations: Sequence[NominationRecorded]) -> None:
    is_nominated = among(EnrollmentRow.id, [nomination.enrollment for nomination in nominations])
    await tx.lock_all(Lock.PORTFOLIO, await tx.all(sa.select(EnrollmentRow.participant).where(is_nominated)))


async def _commit_to_new_versions(tx: Transaction, stored: Sequence[Stored[NominationRecorded, NominationRow]]) -> None:
    for each in stored:
        if each.is_newer:
            await _commit_to_nomination(tx, each.message)


async def _commit_to_nomination(tx: Transaction, message: NominationRecorded) -> None:
    """A resource that joined by application takes part in the market from its first nomination."""
    query = sa.select(EnrollmentRow.terms, EnrollmentRow.origin).where(EnrollmentRow.id == message.enrollment)
    stored, origin = await tx.one_row(query)
    terms = EnrollmentTerms.from_stored(stored)
    day = date.fromisoformat(message.on)
    nominated = Commitment(on=day, committed_kw=message.committed_kw, qualified_kw=message.qualified_kw)
    if message.published_again and nominated in terms.commitments:
        return
    commitments = [*(commitment for commitment in terms.commitments if commitment.on != day), nominated]
    commitments.sort(key=lambda commitment: commitment.on)
    since = commitments[0].on if origin == "application" else terms.participating_since
    await save_enrollment(tx, terms.replace(commitments=commitments, participating_since=since))


NOMINATIONS = Copy(
    NominationRecorded,
    NominationRow.version,
    lambda message: NominationRow(enrollment=message.enrollment, month=message.on, version=message.version),
    prepare=_lock_owners,
    after=_commit_to_new_versions,
)
