"""Take kW off a contract's seasons, as an exit, a cancellation and a transfer all do."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.queries import seasons_of
from peakcall_registry.enrollments.seasons import by_season
from peakcall_registry.enrollments.store import save_enrollment
from peakcall_registry.tables.contracts import ContractRow, FeeRow
from peakcall_rules.basics.phrases import say_number
from peakcall_rules.enrollment.terms import ContractRules
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field

_LEAST_KW = 0.001

IS_UNPAID_EXIT = sa.and_(
    FeeRow.kind == "early_exit",
    FeeRow.paid_on.is_(None),
    FeeRow.replaced_by.is_(None),
    ~FeeRow.took_kw,
    ~FeeRow.is_reversed,
)


class Reduction(NamedTuple):
    season: EnrollmentTerms
    kw: float


def require_contract_rules(tx: Transaction, contract: ContractRow) -> ContractRules:
    program = tx.programs[contract.program]
    rules = program.at(tx.now).contracts
    if rules is None:
        raise Problem(409, "not_in_program", f"{program.name} has no early exit, cancellation or transfer.")
    return rules


def contracted_kw(season: EnrollmentTerms) -> float:
    return season.committed_kw if season.last_day >= season.first_day else 0


async def plan_reductions(
    tx: Transaction, contract: ContractRow, since: date, wanted_kw: float | None
) -> list[Reduction]:
    """Each season from `since` on that has kW left, with the kW to take. An unpaid exit's kW are not taken again."""
    exits = await tx.all(sa.select(FeeRow).where(FeeRow.contract == contract.id, IS_UNPAID_EXIT))
    available = []
    program = tx.programs[contract.program]
    seasons = [season for terms in await seasons_of(tx, contract.id, since) for season in by_season(program, terms)]
    for season in seasons:
        exiting_kw = sum(fee.kw or 0 for fee in exits if fee.from_day and fee.from_day <= season.period.start)
        kw = round(contracted_kw(season) - exiting_kw, 6)
        if kw > 0 and season.period.end >= since:
            available.append(Reduction(season, kw))
    if not available:
        raise Problem(409, "nothing_left", f"The contract has no kW left from {since} on. Earlier seasons stand.")
    first = available[0]
    if wanted_kw and wanted_kw > first.kw:
        raise invalid_field(
            "kw", f"the contract has {say_number(first.kw)} kW left for {first.season.period.start.year}."
        )
    return [Reduction(season, min(kw, wanted_kw or kw)) for season, kw in available]


async def reduce_season(tx: Transaction, season: EnrollmentTerms, kw: float, leaving: Collection[str] = ()) -> None:
    """A season with no kW left is withdrawn before it starts. The season must have an enrollment of its own."""
    [season] = by_season(tx.programs[season.program], season.replace(sites=[]))
    left_kw = round(contracted_kw(season) - kw, 6)
    if left_kw < _LEAST_KW:
        await save_enrollment(tx, season.replace(withdrawn_on=season.first_day), sites=leaving)
        return
    commitments = [
        change.model_copy(update={"committed_kw": max(round(change.committed_kw - kw, 6), _LEAST_KW)})
        for change in season.commitments
    ]
    await save_enrollment(tx, season.replace(committed_kw=left_kw, commitments=commitments), sites=leaving)
