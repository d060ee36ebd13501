"""Store a new contract, with an enrollment at its rate for each of its seasons."""

from collections.abc import Sequence

import sqlalchemy as sa
from pydantic import Field

from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.store import add_enrollment
from peakcall_registry.tables.contracts import ContractRow
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_rules.basics.fields import Period, Strict
from peakcall_rules.enrollment.models import EnrolledSite
from peakcall_rules.notice.service_windows import ServiceWindow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.creates import readable_unused_id


class NewSeason(Strict):
    period: Period
    committed_kw: float
    sites: list[EnrolledSite]
    service_windows: list[ServiceWindow] = Field([])
    min_run_minutes: int | None = None


async def add_contract(tx: Transaction, contract: ContractRow, seasons: Sequence[NewSeason]) -> list[str]:
    """Returns the enrollments' ids. The contract is renumbered if its vintage already has that aggregation."""
    query = sa.select(ContractRow.aggregation).where(
        ContractRow.participant == contract.participant,
        ContractRow.program == contract.program,
        ContractRow.vintage_year == contract.vintage_year,
    )
    taken = [number for number in await tx.all(query) if number]
    if contract.aggregation in taken:
        contract.aggregation = max(taken) + 1
    await tx.insert(contract)
    enrollment_ids = []
    for season in seasons:
        words: list[object] = [contract.source[:45]]
        if contract.aggregation:
            words = [contract.program, contract.aggregation, season.period.start.year]
        terms = EnrollmentTerms(
            id=await readable_unused_id(tx, EnrollmentRow.id, contract.participant[:40], *words),
            participant=contract.participant,
            program=contract.program,
            rate=contract.rate,
            period=season.period,
            committed_kw=season.committed_kw,
            sites=season.sites,
            service_windows=season.service_windows,
            min_run_minutes=season.min_run_minutes,
        )
        await add_enrollment(tx, terms, "contract", series=contract.id)
        enrollment_ids.append(terms.id)
    return enrollment_ids
