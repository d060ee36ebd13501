"""A nomination in the market becomes the enrollment's commitment for that month."""

from datetime import date

import sqlalchemy as sa

from peakcall_contracts.v1.market_pb2 import NominationRecorded
from peakcall_contracts.v1.registry_pb2 import NominationApplied
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.store import save_enrollment
from peakcall_registry.tables.enrollments import EnrollmentRow, NominationRow
from peakcall_rules.enrollment.models import Commitment
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction


async def keep_nomination(tx: Transaction, message: NominationRecorded) -> None:
    await _commit_to_nomination(tx, message)
    applied = NominationApplied(enrollment=message.enrollment, on=message.on, version=message.version)
    tx.publish(applied, key=message.enrollment)


async def _commit_to_nomination(tx: Transaction, message: NominationRecorded) -> None:
    """A resource that joined by application takes part in the market from its first nomination."""
    owner = await tx.one(sa.select(EnrollmentRow.participant).where(EnrollmentRow.id == message.enrollment))
    await tx.lock(Lock.PORTFOLIO, owner)
    nomination = NominationRow(enrollment=message.enrollment, month=message.on, version=message.version)
    if not await tx.keep_newer(NominationRow.version, nomination):
        return
    query = sa.select(EnrollmentRow.terms, EnrollmentRow.origin).where(EnrollmentRow.id == message.enrollment)
    stored, origin = await tx.one_row(query)
    terms = EnrollmentTerms.from_stored(stored)
    day = date.fromisoformat(message.on)
    commitments = [commitment for commitment in terms.commitments if commitment.on != day]
    commitments.append(Commitment(on=day, committed_kw=message.committed_kw, qualified_kw=message.qualified_kw))
    commitments.sort(key=lambda commitment: commitment.on)
    since = commitments[0].on if origin == "application" else terms.participating_since
    await save_enrollment(tx, terms.replace(commitments=commitments, participating_since=since))
