"""Announcing a competition, and finding one that was announced."""

from datetime import datetime

from peakcall_market.competitions.invitations import invite_providers
from peakcall_market.competitions.models import NewCompetition
from peakcall_market.competitions.tables import CompetitionRow
from peakcall_rules.admission.requirements import period_objections
from peakcall_rules.basics.reasons import as_key
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.creates import find_repeat
from peakcall_runtime.web.lookups import find_row


async def find_competition(tx: Transaction, competition_id: str) -> CompetitionRow:
    return await find_row(tx, CompetitionRow, "competition", competition_id)


async def create_competition(tx: Transaction, terms: NewCompetition) -> CompetitionRow:
    """A request that is sent again gets the competition that it made before."""
    program = tx.programs[terms.program]
    if repeat := await find_repeat(tx, CompetitionRow, "competition", terms.id, terms):
        return repeat
    _check_terms(program, terms, tx.now)
    competition = await tx.insert(
        CompetitionRow(
            id=terms.id,
            program=terms.program,
            utility=as_key(terms.utility),
            area=as_key(terms.area),
            opens_at=terms.opens_at,
            closes_at=terms.closes_at,
            request=terms.model_dump(mode="json"),
        )
    )
    await invite_providers(tx)
    return competition


def _check_terms(program: Program, terms: NewCompetition, now: datetime) -> None:
    admission = program.on(terms.period.start).admission
    if admission.joins != "assets":
        raise invalid_field("program", f"{program.name} has no competitions.")
    utilities = [program.utility]
    if admission.company and admission.company.utilities:
        utilities = admission.company.utilities
    if as_key(terms.utility) not in map(as_key, utilities):
        raise invalid_field("utility", f"it must be {' or '.join(utilities)}.")
    if terms.closes_at <= now:
        raise invalid_field("closes_at", "it must be in the future.")
    for _field, cause in period_objections(program, terms.period):
        raise invalid_field("period", cause)
