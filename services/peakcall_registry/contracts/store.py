"""Find a contract, and store a new one with an enrollment at its rate for each of its seasons."""

from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_core.findings import Finding, some_of
from peakcall_registry.enrollments.duplicates import ALREADY_ENROLLED, duplicates_in
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.store import add_enrollment
from peakcall_registry.tables.contracts import ContractRow
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_rules.basics.calendars import at_clock
from peakcall_rules.basics.money import ZERO
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.creates import readable_unused_id


async def load_contract(tx: Transaction, contract_id: str) -> ContractRow | None:
    """In a program with contracts, an enrollment that staff made is one too, under the id of its series."""
    if contract := await tx.get(ContractRow, contract_id):
        return contract
    query = sa.select(EnrollmentRow.terms).where(EnrollmentRow.series == contract_id, EnrollmentRow.origin == "staff")
    stored = await tx.first(query.order_by(EnrollmentRow.starts_on).limit(1))
    if stored is None:
        return None
    terms = EnrollmentTerms.from_stored(stored)
    program = tx.programs[terms.program]
    rules = program.at(tx.now)
    if rules.contracts is None:
        return None
    return ContractRow(
        id=contract_id,
        participant=terms.participant,
        program=program.id,
        source="staff",
        vintage_year=terms.period.start.year,
        aggregation=None,
        area=None,
        kw=terms.committed_kw,
        rate=(rules.payment.rate_for(terms) if rules.payment else terms.rate) or ZERO,
        signed_at=at_clock(terms.period.start, 0, program.zone),
    )


async def find_contract(tx: Transaction, caller: Caller, contract_id: str) -> ContractRow:
    contract = await load_contract(tx, contract_id)
    if contract is None or not caller.may_see(contract.participant):
        raise not_found("contract", contract_id)
    return contract


async def add_contract(tx: Transaction, contract: ContractRow, seasons: Sequence[EnrollmentTerms]) -> list[str]:
    """Returns the ids that the seasons are given. The contract is renumbered if its vintage has that aggregation."""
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
        enrollment_id = await readable_unused_id(tx, EnrollmentRow.id, contract.participant[:40], *words)
        await _add_season(tx, contract, season.replace(id=enrollment_id))
        enrollment_ids.append(enrollment_id)
    return enrollment_ids


async def _add_season(tx: Transaction, contract: ContractRow, terms: EnrollmentTerms) -> None:
    """A signed contract cannot be refused, so it starts without any site that was enrolled elsewhere meanwhile."""
    left_out = {duplicate.membership.site for duplicate in await duplicates_in(tx, terms)}
    warnings = []
    if left_out:
        cause = f"{some_of(sorted(left_out))} is left out, since the site or its account is already enrolled."
        warnings.append(Finding(ALREADY_ENROLLED, cause))
        subject = f"Enrollment {terms.id} starts without some of its sites"
        email_participant(tx, terms.participant, subject, cause, see="/enrollments")
    sites = [site for site in terms.sites if site.id not in left_out]
    await add_enrollment(tx, terms.replace(sites=sites), "contract", series=contract.id, warnings=warnings)
