"""One site's readings as they counted at any moment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import sqlalchemy as sa

from peakcall_ingest.counting.contributions import Contribution
from peakcall_ingest.counting.fold import Decision, FoldedDay, Question
from peakcall_ingest.counting.meters import is_real
from peakcall_ingest.counting.sites import ChannelDay, SiteRules
from peakcall_ingest.store.contributions import read_contributions
from peakcall_ingest.store.reviews import apply_decision, read_decisions
from peakcall_ingest.store.rules import read_rules
from peakcall_ingest.tables.reviews import DecisionRow
from peakcall_ingest.tables.uploads import WithdrawalRow
from peakcall_runtime.db.transaction import Transaction


@dataclass(frozen=True)
class SiteHistory:
    """Meters stand, and have their dates, as they do today."""

    rules: SiteRules
    contributions: Sequence[Contribution]
    withdrawals: Sequence[WithdrawalRow]
    decisions: Sequence[tuple[Question, DecisionRow]]

    def known(self, as_of: datetime | None) -> list[Contribution]:
        is_withdrawn = {row.upload_seq: row.is_withdrawn for row in self.withdrawals if not as_of or row.at <= as_of}
        return [
            each
            for each in self.contributions
            if (not as_of or each.arrival.known_at <= as_of) and not is_withdrawn.get(each.arrival.upload)
        ]

    def folded(self, as_of: datetime | None = None) -> dict[ChannelDay, FoldedDay]:
        decisions: dict[Question, Decision] = {}
        for question, row in self.decisions:
            if not as_of or row.at <= as_of:
                apply_decision(decisions, question, row)
        rules = replace(self.rules, decisions=decisions)
        return {key: rules.fold(key[1], pieces) for key, pieces in rules.pieces(self.known(as_of)).items()}

    def moments(self) -> Mapping[datetime, int | None]:
        """The moments at which the readings may have changed, in order, each with the upload that came then."""
        moments: dict[datetime, int | None] = dict.fromkeys(row.at for row in self.withdrawals)
        moments |= dict.fromkeys(row.at for _, row in self.decisions)
        moments |= {each.arrival.known_at: each.arrival.upload for each in self.contributions}
        return dict(sorted(moments.items()))


async def read_history(tx: Transaction, site: str, days: range, *, weather: bool = False) -> SiteHistory:
    """The history of the site's real meters, or with `weather` that of its temperatures."""
    # A meter is committed with its first readings, so each contribution that is read first finds its meter.
    contributions = await read_contributions(tx, [site], days, sa.true())
    rules = (await read_rules(tx, [site]))[site]
    contributions = [
        each for each in contributions if each.meter.name in rules.meters and is_real(each.meter.name) != weather
    ]
    uploads = sa.literal(list({each.arrival.upload for each in contributions}), sa.ARRAY(sa.Integer))
    withdrawals = sa.select(WithdrawalRow).where(WithdrawalRow.upload_seq == sa.any_(uploads))
    return SiteHistory(
        rules, contributions, await tx.all(withdrawals.order_by(WithdrawalRow.id)), await read_decisions(tx, [site])
    )
