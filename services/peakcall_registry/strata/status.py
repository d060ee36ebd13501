"""Count a stratum's homes and its sample, and say what it needs next."""

import sqlalchemy as sa

from peakcall_registry.strata.models import Stratum, StratumNeed
from peakcall_registry.tables.strata import HOME_IS_PRESENT, HomeRow, StratumRow, VarianceTestRow
from peakcall_rules.homes.terms import SamplingRules
from peakcall_runtime.db.transaction import Transaction


def sampling_rules(tx: Transaction, stratum: StratumRow) -> SamplingRules:
    return tx.programs[stratum.program].at(tx.now).sampling or SamplingRules()


async def _latest_test(tx: Transaction, stratum: StratumRow) -> VarianceTestRow | None:
    done = sa.select(VarianceTestRow).where(VarianceTestRow.stratum == stratum.id, VarianceTestRow.status == "done")
    return await tx.first(done.order_by(VarianceTestRow.at.desc()).limit(1))


def _sample_size(test: VarianceTestRow | None, homes: int) -> int | None:
    return None if test is None or test.sample_size is None else min(test.sample_size, homes)


def _next_step(
    rules: SamplingRules, test: VarianceTestRow | None, homes: int, sampled: int, gained: int, lost: int
) -> tuple[StratumNeed, int]:
    """What the stratum needs, and how many homes are still to be drawn."""
    if not test and not sampled and homes < rules.least_batch:
        return "homes", 0
    sample_size = _sample_size(test, homes)
    if to_draw := max((rules.first_draw if sample_size is None else sample_size) - sampled, 0):
        return "draw", to_draw
    return "variance_test" if not test or rules.needs_retest(gained, lost) else "nothing", 0


async def stratum_needs(tx: Transaction, stratum: StratumRow) -> StratumNeed:
    """The `needs` of `stratum_status`. Each count stops where more would change nothing, so it reads few homes."""
    rules, test = sampling_rules(tx, stratum), await _latest_test(tx, stratum)
    since = test.at if test else tx.now
    enough = max(rules.least_batch, rules.first_draw, (test.sample_size or 0) if test else 0, 1)

    def count(most: int, *conditions: sa.ColumnElement[bool]) -> sa.ScalarSelect[int]:
        some = sa.select(HomeRow.stratum).where(HomeRow.stratum == stratum.id, *conditions).limit(most).subquery()
        return sa.select(sa.func.count()).select_from(some).scalar_subquery()

    counts = sa.select(
        count(enough, HOME_IS_PRESENT),
        count(enough, HOME_IS_PRESENT, HomeRow.sampled_on.is_not(None)),
        count(rules.retest_above + 1, HomeRow.added_at > since),
        count(rules.retest_above + 1, HomeRow.left_at > since),
    )
    return _next_step(rules, test, *await tx.one_row(counts))[0]


async def stratum_status(tx: Transaction, stratum: StratumRow) -> Stratum:
    rules, test = sampling_rules(tx, stratum), await _latest_test(tx, stratum)
    since = test.at if test else tx.now
    count = sa.func.count()
    counts = sa.select(
        count.filter(HOME_IS_PRESENT),
        count.filter(HOME_IS_PRESENT, HomeRow.joins_on.is_(None)),
        count.filter(HOME_IS_PRESENT, HomeRow.sampled_on.is_not(None)),
        sa.func.sum(HomeRow.kw).filter(HOME_IS_PRESENT),
        count.filter(HomeRow.added_at > since),
        count.filter(HomeRow.left_at > since),
    )
    homes, waiting, sampled, kw, gained, lost = await tx.one_row(counts.where(HomeRow.stratum == stratum.id))
    needs, to_draw = _next_step(rules, test, homes, sampled, gained, lost)
    return Stratum(
        id=stratum.id,
        participant=stratum.participant,
        program=stratum.program,
        name=stratum.name,
        homes=homes,
        waiting=waiting,
        sampled=sampled,
        planning_kw=round(kw or 0, 3),
        sample_size=_sample_size(test, homes),
        tested_at=test.at if test else None,
        gained=gained,
        lost=lost,
        needs=needs,
        to_draw=to_draw,
    )
