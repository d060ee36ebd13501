"""Taking the ISO's awards, and telling the new hours from those that came before."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa
from fastapi import Response
from pydantic_core import to_jsonable_python

from peakcall_market.registry_copies.tables import EnrollmentRow
from peakcall_market.wholesale.awards.events import call_warnings, create_awards, wait_for_calls
from peakcall_market.wholesale.awards.models import Award, Part, TakenAwards
from peakcall_market.wholesale.awards.parts import parts_as_called, parts_of
from peakcall_market.wholesale.awards.pricing import reprice_award
from peakcall_market.wholesale.resources.resource import (
    Resource,
    load_resource,
    require_wholesale_rules,
    select_resources,
)
from peakcall_market.wholesale.tables import AwardRow, EnergyBidRow, awarded_start
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.money import exact
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.forms.reader import FilledForm, RowLocation
from peakcall_rules.markets.intervals import ONE_HOUR, hours_of, valid_spans
from peakcall_rules.markets.wholesale import AwardedHours, Market, award_warnings
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.forms import refuse_mistakes

_STEP_MINUTES: dict[Market, int] = {"day_ahead": 60, "real_time": 5}


class _ListedPart(NamedTuple):
    location: RowLocation
    part: Part


async def record_awarded_hours(
    runtime: Runtime,
    caller: Caller,
    response: Response,
    program: Program,
    filled: FilledForm[AwardedHours],
    *,
    dry_run: bool,
) -> TakenAwards:
    """All of the rows are taken, or none. The reply has only the new awards."""
    groups = _parts_by_resource_and_market(program, filled)
    awards: list[Award] = []
    async with runtime.transaction() as tx:
        require_wholesale_rules(program, program.day_of(tx.now))
        if not dry_run:
            await tx.lock(Lock.AWARDS)
        for (resource_id, market), listed in groups.items():
            row = await tx.first(
                select_resources(tx).where(EnrollmentRow.id == resource_id, EnrollmentRow.program == program.id)
            )
            if row is None:
                cause = f"{program.name} has no resource {resource_id}."
                filled.note(listed[0].location, Reason("resource", "unknown_resource", cause))
                continue
            listed.sort(key=lambda entry: entry.part.start)
            resource = await load_resource(tx, row)
            earlier_awards = await _earlier_awards(tx, resource, market, listed)
            if new_parts := await _new_parts(tx, resource, market, listed, earlier_awards, filled):
                awards += await create_awards(tx, resource, market, new_parts, caller.name, dry_run=dry_run)
            if not dry_run:
                await _update_given_prices(tx, earlier_awards, listed, caller.name)
        refuse_mistakes(filled, "award_refused")
    if not dry_run:
        awards = await wait_for_calls(runtime, caller, response, awards)
    return TakenAwards(items=awards, warnings=filled.warnings + call_warnings(awards))


def _parts_by_resource_and_market(
    program: Program, filled: FilledForm[AwardedHours]
) -> dict[tuple[str, Market], list[_ListedPart]]:
    groups = defaultdict(list)
    for location, row, start, end in valid_spans(filled, program.zone, lambda row: _STEP_MINUTES[row.market]):
        for part_start, part_end in hours_of(start, end):
            part = Part(start=part_start, end=part_end, kw=row.kw, price=row.price)
            groups[row.resource, row.market].append(_ListedPart(location, part))
    return groups


async def _earlier_awards(
    tx: Transaction, resource: Resource, market: Market, listed: Sequence[_ListedPart]
) -> list[AwardRow]:
    """Return the awards, but for refused ones, that may overlap the listed parts. The parts are in order of time."""
    start, end = listed[0].part.start, max(entry.part.end for entry in listed)
    return await tx.all(
        sa.select(AwardRow).where(
            AwardRow.resource == resource.id,
            AwardRow.market == market,
            AwardRow.status != "refused",
            AwardRow.start.between(start - ONE_DAY, end) | awarded_start().between(start - ONE_DAY, end),
        )
    )


async def _new_parts(
    tx: Transaction,
    resource: Resource,
    market: Market,
    listed: Sequence[_ListedPart],
    earlier_awards: Sequence[AwardRow],
    filled: FilledForm[AwardedHours],
) -> list[Part]:
    """A part that came before at the same kW is skipped, even if it was cancelled, so that a file can be sent again."""
    sent_before = {(part.start, part.end, part.kw) for award in earlier_awards for part in parts_of(award)}
    active_parts = [part for award in earlier_awards if award.status != "cancelled" for part in parts_as_called(award)]
    bids = sa.select(EnergyBidRow.start, EnergyBidRow.kw).where(
        EnergyBidRow.resource == resource.id,
        EnergyBidRow.market == market,
        EnergyBidRow.start.between(listed[0].part.start - ONE_HOUR, listed[-1].part.start),
    )
    bid_kw_by_hour = {hour: exact(kw) for hour, kw in await tx.rows(bids)}
    new_parts: list[Part] = []
    for location, part in listed:
        if (part.start, part.end, part.kw) in sent_before:
            continue
        day = resource.program.day_of(part.start)
        if any(active.start < part.end and part.start < active.end for active in active_parts):
            cause = "that time has another award. Cancel its event first."
            filled.note(location, Reason("kw", "award_differs", cause))
        elif not part.kw:
            continue
        elif new_parts and part.start < new_parts[-1].end:
            filled.note(location, Reason("start", "listed_twice", "another row here is for the same time."))
        elif resource.is_outside_market(day):
            cause = "it is outside the market. Its bids clear against /market-prices."
            filled.note(location, Reason("resource", "outside_market", cause))
        else:
            new_parts.append(part)
            bid_kw = bid_kw_by_hour.get(part.start.replace(minute=0))
            for warning in award_warnings(resource.rules_on(day), part.kw, bid_kw):
                filled.note(location, warning)
    return new_parts


async def _update_given_prices(
    tx: Transaction, earlier_awards: Sequence[AwardRow], listed: Sequence[_ListedPart], by: str
) -> None:
    """An award that is sent again may bring its price, or correct it."""
    priced_parts = {(part.start, part.end): part for _, part in listed if part.price is not None}
    for award in earlier_awards:
        if award.status == "cancelled":
            continue
        old_parts = parts_of(award)
        parts = [priced_parts.get((part.start, part.end), part) for part in old_parts]
        if parts != old_parts:
            updated = await tx.update(AwardRow, award.id, {AwardRow.parts: to_jsonable_python(parts)})
            await reprice_award(tx, updated, by)
