"""Making awards of awarded hours, and asking the notification service to call an event for each."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, timedelta
from urllib.parse import quote

import sqlalchemy as sa
from fastapi import Response
from pydantic_core import to_jsonable_python

from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_core.findings import Finding, some_of
from peakcall_market.operations import CALL_AWARD
from peakcall_market.wholesale.awards.models import Award, Part
from peakcall_market.wholesale.awards.parts import award_view
from peakcall_market.wholesale.awards.pricing import decimal_strings, hourly_prices
from peakcall_market.wholesale.resources.resource import Resource
from peakcall_market.wholesale.tables import AwardRow
from peakcall_rules.markets.intervals import ValuedInterval, hourly_means, runs_of
from peakcall_rules.markets.wholesale import Market
from peakcall_rules.notice.kinds import Kind, Length
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.creates import readable_unused_id
from peakcall_runtime.web.operations import (
    operation_view,
    pending_after_wait,
    reply_pending,
)

CALL_REQUEST_PREFIX = "award/"
"""The id of the request that calls an award's event is this prefix and the award's id."""

_EVENT_KINDS: dict[Market, Kind] = {"day_ahead": "event", "real_time": "real_time"}


async def create_awards(
    tx: Transaction, resource: Resource, market: Market, parts: Sequence[Part], by: str, *, dry_run: bool
) -> list[Award]:
    """Parts that touch become one award, up to the length of the program's longest event. `by` is the caller's name."""
    kind_rules = resource.program.at(parts[0].start).kinds.get(_EVENT_KINDS[market])
    length = kind_rules.length if kind_rules else Length()
    parts_by_start = {part.start: part for part in parts}
    awards = []
    for run in runs_of(_kw_intervals(parts), timedelta(minutes=length.max_minutes)):
        start, end = run[0].start, run[-1].end
        award = Award(
            id=await readable_unused_id(tx, AwardRow.id, resource.id[:60], f"{start.astimezone(UTC):%Y%m%dT%H%MZ}"),
            resource=resource.id,
            market=market,
            start=start,
            end=end,
            parts=[parts_by_start[interval.start] for interval in run],
            status="requested",
        )
        awards.append(award)
        if not dry_run:
            await _store_and_request_event(tx, resource, award, by)
    return awards


async def wait_for_calls(runtime: Runtime, caller: Caller, response: Response, awards: Sequence[Award]) -> list[Award]:
    """Return the awards once each has been called or refused. If the wait runs out, the reply becomes 202."""
    ids = [award.id for award in awards]
    pending = await pending_after_wait(runtime, CALL_AWARD, ids)
    async with runtime.transaction() as tx:
        rows = await tx.all(sa.select(AwardRow).where(among(AwardRow.id, ids)).order_by(AwardRow.start, AwardRow.id))
    views = {row.id: award_view(caller, row) for row in rows}
    for operation in pending:
        views[operation.subject].operation = operation_view(runtime, caller, operation)
    reply_pending(response, runtime, caller, *pending)
    return list(views.values())


def call_warnings(awards: Sequence[Award]) -> list[Finding]:
    """Each warning of the awards' calls, once, with the awards that it is about."""
    ids_by_warning = defaultdict(list)
    for award in awards:
        for warning in award.warnings:
            ids_by_warning[warning].append(award.id)
    return [Finding(warning.code, f"{some_of(ids)}: {warning.message}") for warning, ids in ids_by_warning.items()]


def _kw_intervals(parts: Sequence[Part]) -> list[ValuedInterval]:
    return [ValuedInterval(part.start, part.end, part.kw) for part in parts]


async def _store_and_request_event(tx: Transaction, resource: Resource, award: Award, by: str) -> None:
    prices = await hourly_prices(tx, resource.program.id, resource.sub_lap, award.market, award.parts)
    row = AwardRow(
        id=award.id,
        resource=resource.id,
        participant=resource.participant,
        program=resource.program.id,
        sub_lap=resource.sub_lap,
        market=award.market,
        start=award.start,
        end=award.end,
        parts=to_jsonable_python(award.parts),
        status=award.status,
        priced=prices,
    )
    await tx.insert_all(AwardRow, [row])
    request = EventRequested(
        request_id=CALL_REQUEST_PREFIX + award.id,
        action="call",
        event_id=award.id,
        by=by,
        dispatch=True,
        program=resource.program.id,
        kind=_EVENT_KINDS[award.market],
        start=award.start,
        end=award.end,
        enrollments=[resource.id],
        award_kw=decimal_strings(hourly_means(_kw_intervals(award.parts), award.start, award.end) or ()),
        **prices,
    )
    tx.publish(request, key=award.id)
    result = f"/awards?resource={quote(resource.id)}"
    await CALL_AWARD.start(tx, award.id, awaits=[award.id], result=result, by=by, participant=resource.participant)
