"""Which site's meter each of a file's meters is."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice

import sqlalchemy as sa

from peakcall_core.findings import Finding, InputError, some_of
from peakcall_ingest.senders.ids import participant_of
from peakcall_ingest.tables import mappings, meters, sites
from peakcall_meterdata.quality.validation import TypicalDay
from peakcall_meterdata.reader import MeterHistory
from peakcall_meterdata.series.days import ALL_SITES, TEMPERATURE_METER, Meter
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

_AT_ONCE = 10_000


@dataclass
class Routes:
    to: dict[Meter, Meter] = field(default_factory=dict)
    held: dict[Meter, Meter] = field(default_factory=dict)
    """Those that no site has, with the name under which each waits."""
    seconds: dict[Meter, int] = field(default_factory=dict)
    usual: dict[Meter, TypicalDay] = field(default_factory=dict)
    summed: list[str] = field(default_factory=list)

    def known(self, now: float) -> MeterHistory:
        return MeterHistory(self.seconds, self.usual, int(now))

    @property
    def warnings(self) -> list[Finding]:
        found = []
        if self.held:
            names = some_of([meter.id for meter in islice(self.held.values(), 5)], len(self.held))
            advice = "Their readings wait until they are mapped, or until a site has that id."
            found.append(Finding("unknown_meter", f"These are no site's: {names}. {advice}"))
        if self.summed:
            advice = "A site's meters are summed, so this is wrong if the new one only replaces an old one."
            found.append(Finding("several_meters", f"{some_of(self.summed)} had other meters before. {advice}"))
        return found


def mapped(source: Meter, site: str, name: str) -> Meter:
    return Meter(site, TEMPERATURE_METER if source.name == TEMPERATURE_METER else name)


async def find_routes(
    tx: Transaction, sender: str, named: Sequence[Meter], unnamed: Collection[Meter], upload_id: str
) -> Routes:
    """A mapping outranks a site's id."""
    routes, participant, foreign = Routes(), participant_of(sender), list[str]()
    for first in range(0, len(named), _AT_ONCE):
        some = named[first : first + _AT_ONCE]
        own = mappings.select().where(mappings.c.sender == sender, among(mappings.c.source, {each.id for each in some}))
        known = {row.source: row for row in await tx.legacy.all(own)}
        reached = {meter.site for meter in some} | {row.site for row in known.values()}
        query = sa.select(sites.c.id, sites.c.participant).where(among(sites.c.id, reached))
        owners: dict[str, str | None] = {row.id: row.participant for row in await tx.legacy.all(query)}
        for meter in some:
            if meter.id in known and meter not in unnamed:
                routes.to[meter] = mapped(meter, known[meter.id].site, known[meter.id].meter)
            elif meter.site in owners or meter == Meter(ALL_SITES, TEMPERATURE_METER):
                routes.to[meter] = meter
            else:
                # The next usage.csv may be another meter's, so a mapping of this one must not apply to it.
                routes.held[meter] = Meter(f"{meter.site[:60]} ({upload_id[:36]})") if meter in unnamed else meter
        routed = [meter for meter in some if meter in routes.to]
        # A mapping is checked too, since its site may have passed to another participant.
        targets = (routes.to[meter].site for meter in routed)
        foreign += [site for site in targets if participant not in (None, owners.get(site))]
        await _recall(tx, routes, routed)
    if foreign:
        message = f"These are not sites of {participant}: {some_of(foreign)}. No reading in the file was stored."
        raise InputError(message, "not_your_site")
    return routes


async def _recall(tx: Transaction, routes: Routes, some: Sequence[Meter]) -> None:
    rows = await tx.legacy.all(meters.select().where(among(meters.c.site, {routes.to[meter].site for meter in some})))
    stored, metered = (
        {Meter(row.site, row.meter): row for row in rows},
        {row.site for row in rows if "/" not in row.meter},
    )
    for meter in some:
        if (row := stored.get(own := routes.to[meter])) is None:
            routes.summed += [own.site] * (own.site in metered and own == meter and own.name != TEMPERATURE_METER)
            continue
        if row.interval_seconds:
            routes.seconds[meter] = row.interval_seconds
        if row.usual_kw:
            routes.usual[meter] = TypicalDay(row.usual_kw, row.usual_low_kw)
