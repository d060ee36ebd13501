"""The routes that list what waits for review, and decide on it."""

from datetime import UTC, datetime

import sqlalchemy as sa

from peakcall_ingest.counting.fold import Cause
from peakcall_ingest.counting.meters import Role
from peakcall_ingest.meters.roles import set_role
from peakcall_ingest.reviews.models import DayInDoubt, ReadingsReview, ReviewAcceptance, ReviewDecision, ReviewStep
from peakcall_ingest.store.refold import refolding
from peakcall_ingest.store.reviews import apply_decision, doubted_days, question_of, summary_of
from peakcall_ingest.tables.readings import ContributionRow
from peakcall_ingest.tables.reviews import DecisionRow, ReviewRow, ReviewStatus, Verdict
from peakcall_ingest.tables.sites import SiteRow
from peakcall_ingest.tables.uploads import UploadRow
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field, not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Analyst, Caller, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_runtime.web.revisions import STEP, require_unchanged

router = api_router("Meter data")


def _reviews_for(caller: Caller) -> sa.Select[ReviewRow, str | None]:
    """Each review with its upload's id."""
    query = sa.select(ReviewRow, sa.Nullable(UploadRow.id)).outerjoin(UploadRow, UploadRow.seq == ReviewRow.upload_seq)
    if caller.participant is None:
        return query
    return query.where(ReviewRow.site.in_(sa.select(SiteRow.id).where(SiteRow.participant == caller.participant)))


async def find_review(tx: Transaction, caller: Caller, review_id: str) -> tuple[ReviewRow, str | None]:
    if (found := await tx.first_row(_reviews_for(caller).where(ReviewRow.id == review_id))) is None:
        raise not_found("review", review_id)
    return found


def _view(row: ReviewRow, upload_id: str | None) -> ReadingsReview:
    return ReadingsReview(
        id=row.id,
        version=row.version,
        site=row.site,
        meter=row.meter,
        cause=row.cause,
        status=row.status,
        counts=row.counts,
        summary=summary_of(row),
        start=row.start,
        end=row.end,
        upload_id=upload_id,
    )


async def _whole_view(tx: Transaction, caller: Caller, review_id: str) -> ReadingsReview:
    row, upload_id = await find_review(tx, caller, review_id)
    view = _view(row, upload_id)
    if row.cause != "new_meter":
        view.days = [
            DayInDoubt(
                start=datetime.fromtimestamp(day.start, UTC),
                end=datetime.fromtimestamp(day.end, UTC),
                kwh=round(day.kwh, 6),
                record_kwh=None if day.record_kwh is None else round(day.record_kwh, 6),
            )
            for _, day in sorted(doubted_days(row).items())
        ]
    decisions = await tx.all(sa.select(DecisionRow).where(DecisionRow.review_id == row.id).order_by(DecisionRow.id))
    view.decisions = [
        ReviewDecision(verdict=each.verdict, by=each.by, at=each.at, reason=each.reason) for each in decisions
    ]
    return view


@router.get("/reading-reviews")
async def list_reading_reviews(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    status: ReviewStatus | None = None,
    cause: Cause | None = None,
    site: Id | None = None,
    upload: Id | None = None,
) -> Page[ReadingsReview]:
    """List the readings and meters that wait for an analyst, or did."""
    wanted = matching({ReviewRow.status: status, ReviewRow.cause: cause, ReviewRow.site: site, UploadRow.id: upload})
    browsing = paging.by(site=ReviewRow.site, cause=ReviewRow.cause, status=ReviewRow.status, start=ReviewRow.start)
    async with runtime.transaction() as tx:
        rows, cursor = await browsing.fetch_rows(tx, _reviews_for(caller).where(wanted), ReviewRow.id)
    return Page(items=[_view(*row) for row in rows], next=cursor)


@router.get("/reading-reviews/{id}")
async def get_reading_review(id: Id, runtime: CurrentRuntime, caller: Reader) -> ReadingsReview:
    async with runtime.transaction() as tx:
        return await _whole_view(tx, caller, id)


@router.post("/reading-reviews/{id}/accept", dependencies=STEP)
async def accept_reading_review(
    id: Id, runtime: CurrentRuntime, caller: Analyst, body: ReviewAcceptance | None = None
) -> ReadingsReview:
    """The readings count. A participant's replace the utility's, until the utility sends other figures for them."""
    body = body or ReviewAcceptance()
    role = body.role or (None if body.replaces is None else "replaces")
    return await _decide(runtime, caller, id, "accepted", body.reason, role, body.replaces)


@router.post("/reading-reviews/{id}/reject", dependencies=STEP)
async def reject_reading_review(
    id: Id, runtime: CurrentRuntime, caller: Analyst, body: ReviewStep | None = None
) -> ReadingsReview:
    """The readings in question do not count. A participant's others still fill what the record lacks."""
    return await _decide(runtime, caller, id, "rejected", body.reason if body else None)


@router.post("/reading-reviews/{id}/reopen", dependencies=STEP)
async def reopen_reading_review(
    id: Id, runtime: CurrentRuntime, caller: Analyst, body: ReviewStep | None = None
) -> ReadingsReview:
    """Take the decision back."""
    return await _decide(runtime, caller, id, "waiting", body.reason if body else None)


async def _decide(
    runtime: Runtime,
    caller: Caller,
    review_id: str,
    verdict: Verdict,
    reason: str | None,
    role: Role | None = None,
    replaces: str | None = None,
) -> ReadingsReview:
    async with runtime.transaction() as tx:
        site = (await find_review(tx, caller, review_id))[0].site
        async with refolding(tx, [site]) as change:
            review, _ = await find_review(tx, caller, review_id)
            require_unchanged("review", _view(review, None))
            if review.status == "closed":
                raise Problem(409, "review_closed", "These readings were corrected or withdrawn, and need no decision.")
            decision = await tx.insert(
                DecisionRow(review_id=review.id, verdict=verdict, by=caller.name, at=tx.now, reason=reason)
            )
            # A decision is a new revision even where the status stays, as from `adds` to `replaces`.
            await tx.update(ReviewRow, review.id, {ReviewRow.version: review.version + 1})
            rules = change.rules[site]
            if review.cause == "new_meter":
                if verdict == "accepted" and role is None:
                    raise invalid_field("role", "say whether the meter `adds` to the site's others or `replaces` one.")
                set_role(rules, review.meter, "ignored" if verdict == "rejected" else role, replaces)
            elif role:
                raise invalid_field("role", "only a new meter has one.")
            else:
                apply_decision(rules.decisions, question_of(review), decision)
                await change.touch(
                    ContributionRow.meter == review.meter, ContributionRow.upload_seq == review.upload_seq
                )
        return await _whole_view(tx, caller, review_id)
