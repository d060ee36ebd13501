"""Choosing a competition's winners, once it has closed."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from pydantic import Field

from peakcall_core.findings import some_of
from peakcall_market.competitions.api import NewCompetition, competition_view, find_competition
from peakcall_market.competitions.bids import CompetitionBid, qualified_assets
from peakcall_market.offers import Awarding, make_offer
from peakcall_market.sealed_bids import lock_out_bids, require_closed
from peakcall_market.tables import competition_bids, competitions
from peakcall_rules.basics.calendars import at_clock
from peakcall_rules.basics.fields import Id, Remark
from peakcall_rules.markets.competitions import award_cheapest
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import Operator
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import DryRun
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Procurement")


class CompetitionAward(Awarding, DryRun):
    bids: list[Id] | None = Field(
        None, max_length=10_000, description="The winners. Absent: the cheapest that fill each window."
    )
    reason: Remark | None = Field(None, description="For a choice of your own. Shown to the bidders.")


@router.post("/competitions/{id}/award")
async def award_competition(
    id: Id, runtime: CurrentRuntime, _: Operator, body: CompetitionAward | None = None
) -> Page[CompetitionBid]:
    """Each winner gets an offer. Its contract can be dispatched only in the windows that it bid for."""
    body = body or CompetitionAward()
    async with runtime.transaction() as tx:
        await lock_out_bids(tx, await find_competition(tx, id))
        terms = competition_view(row := await find_competition(tx, id), tx.now)
        require_closed(row, tx.now)
        standing = competition_bids.select().filter_by(competition=id).where(competition_bids.c.status != "withdrawn")
        bids = [
            CompetitionBid(**each._mapping) for each in await tx.legacy.all(standing.order_by(competition_bids.c.seq))
        ]
        if row.awarded_at is None:
            _judge(terms, bids, body)
            if not body.dry_run:
                await _conclude(tx, row, terms, bids, body)
        elif body.bids is not None and set(body.bids) != {each.id for each in bids if each.status == "awarded"}:
            raise Problem(409, "already_awarded", "It has been awarded, and its offers are out.")
    return Page(items=bids)


def _judge(terms: NewCompetition, bids: Sequence[CompetitionBid], body: CompetitionAward) -> None:
    if unknown := set(body.bids or ()).difference(each.id for each in bids):
        raise invalid_field("bids", f"{some_of(sorted(unknown))} is no standing bid in this competition.")
    if body.bids is not None and not body.reason:
        raise invalid_field("reason", "a choice of your own needs one.")
    for each, verdict in zip(bids, award_cheapest(terms, [each.bid for each in bids if each.bid]), strict=True):
        wins = verdict.code == "awarded" if body.bids is None else each.id in body.bids
        each.status, each.reason = "awarded" if wins else "lost", verdict.message if body.bids is None else body.reason


async def _conclude(
    tx: Transaction, row: Row, terms: NewCompetition, bids: Sequence[CompetitionBid], body: CompetitionAward
) -> None:
    accept_by = body.deadline(tx.now, at_clock(terms.period.start, 0, tx.programs[terms.program].zone))
    for each in bids:
        assert each.bid
        if each.status == "awarded":
            kw = await qualified_assets(tx, each.participant, row)
            contract: dict[str, Any] = terms.model_dump(include={"program", "area", "min_run_minutes"}) | {
                "period": terms.period,
                "kw": each.bid.kw,
                "rate": each.bid.rate,
                "service_windows": [window for window in terms.service_windows if window.id in each.bid.windows],
                "sites": [{"id": site, "pledged_kw": kw.get(site, 0)} for site in each.bid.assets],
            }
            each.offer = await make_offer(tx, each.participant, row.id, terms.name, [contract], accept_by)
        else:
            subject = f"Your bid {each.id} in {terms.name} was not chosen"
            email_participant(
                tx, each.participant, subject, str(each.reason), see=f"/competitions/{quote(row.id)}/bids"
            )
        await tx.execute(
            competition_bids.update()
            .filter_by(id=each.id)
            .values(each.model_dump(include={"status", "reason", "offer"}))
        )
    await tx.execute(competitions.update().filter_by(id=row.id).values(awarded_at=tx.now))
