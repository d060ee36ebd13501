"""Taking published prices: they are checked and stored, and then price the awards and clear bids."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import sqlalchemy as sa
from fastapi import Response

from peakcall_core.findings import Finding, some_of
from peakcall_market.registry_copies.tables import SiteRow
from peakcall_market.wholesale.awards.events import call_warnings, wait_for_calls
from peakcall_market.wholesale.awards.pricing import reprice_awards_between
from peakcall_market.wholesale.prices.clearing import clear_bids
from peakcall_market.wholesale.prices.models import PublishedPrices, TakenPrices
from peakcall_market.wholesale.resources.resource import require_wholesale_rules
from peakcall_market.wholesale.tables import ALL_SUB_LAPS, PriceName, PriceRow, price_overlaps
from peakcall_rules.basics.reasons import Reason, as_key
from peakcall_rules.forms.reader import FilledForm, RowLocation
from peakcall_rules.markets.intervals import ValuedInterval, overlaid, valid_spans
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.forms import refuse_mistakes

_STEP_MINUTES = 5


class _ListedPrice(NamedTuple):
    location: RowLocation
    sub_lap: str
    name: PriceName
    interval: ValuedInterval


async def record_published_prices(
    runtime: Runtime,
    caller: Caller,
    response: Response,
    program: Program,
    filled: FilledForm[PublishedPrices],
    *,
    dry_run: bool,
) -> TakenPrices:
    """All of the rows are taken, or none."""
    prices = _checked_prices(program, filled)
    reply = TakenPrices(values=len(prices), priced=[], cleared=[], warnings=filled.warnings)
    async with runtime.transaction() as tx:
        require_wholesale_rules(program, program.day_of(tx.now))
        reply.warnings += await _unknown_sub_lap_warnings(tx, filled)
        if not dry_run:
            await tx.lock(Lock.AWARDS)
            await _store_prices(tx, program.id, prices)
            start = min(price.interval.start for price in prices)
            end = max(price.interval.end for price in prices)
            reply.priced = await reprice_awards_between(tx, program.id, start, end, caller.name)
            reply.cleared = await clear_bids(tx, program, max(start, tx.now), end, caller.name)
    reply.cleared = await wait_for_calls(runtime, caller, response, reply.cleared)
    reply.warnings += call_warnings(reply.cleared)
    return reply


def _checked_prices(program: Program, filled: FilledForm[PublishedPrices]) -> list[_ListedPrice]:
    """Return the form's prices in order of sub-LAP, name and time."""
    prices = [
        _ListedPrice(location, as_key(row.sub_lap or ALL_SUB_LAPS), name, ValuedInterval(start, end, value))
        for location, row, start, end in valid_spans(filled, program.zone, lambda _: _STEP_MINUTES)
        for name, value in row.given_prices().items()
    ]
    prices.sort(key=lambda price: (price.sub_lap, price.name, price.interval.start))
    for earlier, later in pairwise(prices):
        is_same_series = (earlier.sub_lap, earlier.name) == (later.sub_lap, later.name)
        if is_same_series and later.interval.start < earlier.interval.end:
            cause = "another row here is for the same time. A row with no end lasts an hour."
            filled.note(later.location, Reason("start", "listed_twice", cause))
    refuse_mistakes(filled, "prices_refused")
    return prices


async def _unknown_sub_lap_warnings(tx: Transaction, filled: FilledForm[PublishedPrices]) -> list[Finding]:
    known = {ALL_SUB_LAPS, *await tx.all(sa.select(SiteRow.sub_lap).distinct())}
    unknown = {row.sub_lap for _, row in filled.rows if row.sub_lap and as_key(row.sub_lap) not in known}
    if not unknown:
        return []
    message = f"No site is in the sub-LAP {some_of(sorted(unknown))}, so those prices apply to no award."
    return [Finding("unknown_sub_lap", message)]


async def _store_prices(tx: Transaction, program_id: str, prices: Sequence[_ListedPrice]) -> None:
    """A price replaces earlier ones for its own time, and no more. `prices` are in order of sub-LAP, name and time."""
    for (sub_lap, name), series in groupby(prices, lambda price: (price.sub_lap, price.name)):
        new_intervals = [price.interval for price in series]
        replaced = await tx.rows(
            sa.delete(PriceRow)
            .where(
                PriceRow.program == program_id,
                PriceRow.sub_lap == sub_lap,
                PriceRow.name == name,
                price_overlaps(new_intervals[0].start, new_intervals[-1].end),
            )
            .returning(PriceRow.start, PriceRow.end, PriceRow.value)
        )
        rows: list[Values] = [
            {
                PriceRow.program: program_id,
                PriceRow.sub_lap: sub_lap,
                PriceRow.name: name,
                PriceRow.start: interval.start,
                PriceRow.end: interval.end,
                PriceRow.value: interval.value,
            }
            for interval in overlaid([ValuedInterval(*row) for row in replaced], new_intervals)
        ]
        await tx.insert_all(PriceRow, rows)
