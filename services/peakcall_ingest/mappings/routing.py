"""Work out which site's meter each of a file's meters is."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice

import sqlalchemy as sa

from peakcall_core.findings import Finding, InputError, some_of
from peakcall_ingest.counting.meters import is_real
from peakcall_ingest.senders.ids import participant_of
from peakcall_ingest.tables.mappings import MappingRow
from peakcall_ingest.tables.readings import MeterRow
from peakcall_ingest.tables.sites import SiteRow
from peakcall_meterdata.quality.validation import TypicalDay
from peakcall_meterdata.reader import MeterHistory
from peakcall_meterdata.series.days import ALL_SITES, TEMPERATURE_METER, Meter
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

_METERS_AT_ONCE = 10_000


@dataclass
class MeterRoutes:
    """Where a file's readings go. The keys are meters as the file names them."""

    targets: dict[Meter, Meter] = field(default_factory=dict)
    held: dict[Meter, Meter] = field(default_factory=dict)
    """A meter that no site has is held under this name."""
    interval_seconds: dict[Meter, int] = field(default_factory=dict)
    typical_days: dict[Meter, TypicalDay] = field(default_factory=dict)
    peaks_kw: dict[Meter, float] = field(default_factory=dict)
    """Each meter's own usual peak."""
    shares_of_site_peaks_kw: dict[Meter, float] = field(default_factory=dict)
    """A site's usual peak, shared among its meters in the file, whose sum the reader tests each reading against."""
    new_meters: list[Meter] = field(default_factory=list)
    """The meters that would be new at sites that have readings."""

    def history(self, now: float) -> MeterHistory:
        """`now` is in seconds since 1970."""
        return MeterHistory(self.interval_seconds, self.typical_days, int(now), self.shares_of_site_peaks_kw)

    @property
    def warnings(self) -> list[Finding]:
        warnings = []
        if self.held:
            names = some_of([meter.id for meter in islice(self.held.values(), 5)], len(self.held))
            advice = "Their readings wait until they are mapped, or until a site has that id."
            warnings.append(Finding("unknown_meter", f"These are no site's: {names}. {advice}"))
        return warnings


def mapped_meter(source: Meter, site: str, name: str) -> Meter:
    """Temperatures stay temperatures, whatever name the mapping gives."""
    return Meter(site, TEMPERATURE_METER if source.name == TEMPERATURE_METER else name)


async def find_routes(
    tx: Transaction, sender: str, meters: Sequence[Meter], unnamed: Collection[Meter], upload_id: str
) -> MeterRoutes:
    """A mapping outranks a site's id. `unnamed` are the meters that have only their file's name to go by."""
    routes, participant, foreign_sites = MeterRoutes(), participant_of(sender), list[str]()
    for first in range(0, len(meters), _METERS_AT_ONCE):
        batch = meters[first : first + _METERS_AT_ONCE]
        mappings = await _mappings_by_source(tx, sender, batch)
        sites = {meter.site for meter in batch} | {target.site for target in mappings.values()}
        owners = dict(await tx.rows(sa.select(SiteRow.id, SiteRow.participant).where(among(SiteRow.id, sites))))
        for meter in batch:
            if meter.id in mappings and meter not in unnamed:
                routes.targets[meter] = mapped_meter(meter, *mappings[meter.id])
            elif meter.site in owners or meter == Meter(ALL_SITES, TEMPERATURE_METER):
                routes.targets[meter] = meter
            elif meter in unnamed:
                # The next usage.csv may be another meter's, so a mapping of this file's meter must not apply to it.
                routes.held[meter] = Meter(f"{meter.site[:60]} ({upload_id[:36]})")
            else:
                routes.held[meter] = meter
        routed = [meter for meter in batch if meter in routes.targets]
        # A mapped meter is checked too, since its site may have passed to another participant.
        target_sites = (routes.targets[meter].site for meter in routed)
        foreign_sites += [site for site in target_sites if participant not in (None, owners.get(site))]
        await _add_history(tx, routes, routed)
    if foreign_sites:
        message = f"These are not sites of {participant}: {some_of(foreign_sites)}. No reading in the file was stored."
        raise InputError(message, "not_your_site")
    return routes


async def _mappings_by_source(tx: Transaction, sender: str, meters: Sequence[Meter]) -> dict[str, Meter]:
    query = sa.select(MappingRow.source, MappingRow.site, MappingRow.meter).where(
        MappingRow.sender == sender, among(MappingRow.source, {meter.id for meter in meters})
    )
    return {source: Meter(site, name) for source, site, name in await tx.rows(query)}


async def _add_history(tx: Transaction, routes: MeterRoutes, meters: Sequence[Meter]) -> None:
    """Add to `routes` what earlier files showed of these meters and their sites."""
    row, sites = MeterRow, Counter(routes.targets[meter].site for meter in meters)
    query = sa.select(
        row.site, row.meter, row.interval_seconds, row.usual_kw, row.usual_low_kw, row.usual_peak_kw, row.first_start
    )
    history, site_peaks_kw, metered_sites = {}, defaultdict[str, float](float), set()
    for site, name, seconds, kw, low_kw, peak_kw, first_start in await tx.rows(query.where(among(row.site, sites))):
        history[Meter(site, name)] = seconds, kw, low_kw, peak_kw
        site_peaks_kw[site] += peak_kw or 0
        if first_start is not None and is_real(name):
            metered_sites.add(site)
    for meter in meters:
        target = routes.targets[meter]
        if site_peak_kw := site_peaks_kw.get(target.site):
            routes.shares_of_site_peaks_kw[meter] = site_peak_kw / (sites[target.site] if target == meter else 1)
        if target in history:
            interval_seconds, usual_kw, usual_low_kw, peak_kw = history[target]
            if interval_seconds:
                routes.interval_seconds[meter] = interval_seconds
            if usual_kw and usual_low_kw is not None:
                routes.typical_days[meter] = TypicalDay(usual_kw, usual_low_kw)
            if peak_kw:
                routes.peaks_kw[meter] = peak_kw
        elif target.site in metered_sites and is_real(target.name):
            routes.new_meters.append(target)
