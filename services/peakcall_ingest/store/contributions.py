"""Write and read contributions."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from peakcall_ingest.counting.contributions import Arrival, Contribution, month_starts
from peakcall_ingest.tables.readings import ContributionRow
from peakcall_ingest.tables.uploads import UploadRow
from peakcall_meterdata.series.days import DAY_SECONDS, Meter, pack, unpack
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

ALL_DAYS = range(100_000)
IS_SITES = ContributionRow.held_for.is_(None)
IS_NOT_WITHDRAWN = ContributionRow.upload_seq.not_in(sa.select(UploadRow.seq).where(UploadRow.is_withdrawn))

_COLUMNS = (
    ContributionRow.site,
    ContributionRow.meter,
    ContributionRow.start,
    ContributionRow.end,
    ContributionRow.kwh,
    ContributionRow.quality,
    ContributionRow.upload_seq,
    ContributionRow.known_at,
    ContributionRow.from_participant,
    ContributionRow.before_ranking,
)


async def write_contributions(
    tx: Transaction, contributions: Sequence[Contribution], held_for: str | None = None
) -> None:
    if not contributions:
        return
    rows = [
        (
            *each.meter,
            each.start,
            each.end,
            pack(each.kwh),
            None if each.quality is None else each.quality.tobytes(),
            *each.arrival,
            held_for,
        )
        for each in contributions
    ]
    await tx.copy((*_COLUMNS, ContributionRow.held_for), rows)


def touches(days: range) -> sa.ColumnElement[bool]:
    """No row crosses the start of a month. That bounds its start, which picks the partitions, and also its end."""
    month_start = int(month_starts(np.array([days.start]))[0])
    return sa.and_(
        ContributionRow.start.between(month_start * DAY_SECONDS, days.stop * DAY_SECONDS - 1),
        ContributionRow.end.between(days.start * DAY_SECONDS + 1, (days.stop + 31) * DAY_SECONDS),
    )


async def read_contributions(
    tx: Transaction, sites: Collection[str], days: range, condition: sa.SQLColumnExpression[bool] = IS_NOT_WITHDRAWN
) -> list[Contribution]:
    """The sites' readings on these UTC days, in the order in which they were stored."""
    if not sites:
        return []
    query = sa.select(*_COLUMNS).where(among(ContributionRow.site, sites), touches(days), IS_SITES, condition)
    contributions = map(_contribution, await tx.connection.execute(query.order_by(ContributionRow.id)))
    start, end = days.start * DAY_SECONDS, days.stop * DAY_SECONDS
    return [part for each in contributions if (part := each.between(start, end))]


def _contribution(row: Sequence[Any]) -> Contribution:
    """The values are in the order of `_COLUMNS`."""
    site, meter, start, end, kwh, quality, *arrival = row
    return Contribution(
        Meter(site, meter),
        Arrival(*arrival),
        start,
        (end - start) * 8 // len(kwh),
        unpack(kwh),
        None if quality is None else np.frombuffer(quality, np.uint8),
    )
