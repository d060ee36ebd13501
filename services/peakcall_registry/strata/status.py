"""Count a stratum's homes and its sample, and say what it needs next."""

import sqlalchemy as sa

from peakcall_registry.strata.models import Stratum, StratumNeed
from peakcall_registry.tables.strata import HOME_IS_PRESENT, HomeRow, StratumRow, VarianceTestRow
from peakcall_rules.homes.terms import SamplingRules
from peakcall_runtime.db.transaction import Transaction


def sampling_rules(tx: Transaction, stratum: StratumRow) -> SamplingRules:
    return tx.programs[stratum.program].at(tx.now).sampling or SamplingRules()


async def stratum_status(tx: Transaction, stratum: StratumRow) -> Stratum:
    rules = sampling_rules(tx, stratum)
    done = sa.select(VarianceTestRow).where(VarianceTestRow.stratum == stratum.id, VarianceTestRow.status == "done")
    test = await tx.first(done.order_by(VarianceTestRow.at.desc()).limit(1))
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
    sample_size = None
    if test and test.sample_size is not None:
        sample_size = min(test.sample_size, homes)
    to_draw = max((rules.first_draw if sample_size is None else sample_size) - sampled, 0)
    needs: StratumNeed = "nothing"
    if not test and not sampled and homes < rules.least_batch:
        needs, to_draw = "homes", 0
    elif to_draw:
        needs = "draw"
    elif not test or rules.needs_retest(gained, lost):
        needs = "variance_test"
    return Stratum(
        id=stratum.id,
        participant=stratum.participant,
        program=stratum.program,
        name=stratum.name,
        homes=homes,
        waiting=waiting,
        sampled=sampled,
        planning_kw=round(kw or 0, 3),
        sample_size=sample_size,
        tested_at=test.at if test else None,
        gained=gained,
        lost=lost,
        needs=needs,
        to_draw=to_draw,
    )
