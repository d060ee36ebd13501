"""Give a VEN's readings their site, and publish them. The readings of an unknown resource wait until it has a site."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import copy

import sqlalchemy as sa

from peakcall_contracts.v1.reports_pb2 import TelemetryReported
from peakcall_core.findings import some_of
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field
from peakcall_vtn.telemetry.tables import HeldReadingRow, ResourceSiteRow, SiteRow
from peakcall_vtn.vens.records import Ven
from peakcall_vtn.vens.tables import VenRow

_SAMPLES_PER_MESSAGE = 10_000
"""A sample takes at most 34 bytes."""


async def publish_or_hold(tx: Transaction, ven_id: str, participant: str, series: Sequence[TelemetryReported]) -> None:
    """A resource that has a site's id is that whole site. Nothing else is guessed, lest a part pass for the whole."""
    resources = {message.source for message in series}
    if not resources:
        return
    reported_sites = sa.select(ResourceSiteRow.site).where(
        ResourceSiteRow.ven_id == ven_id, among(ResourceSiteRow.resource, resources)
    )
    sources_of_site: dict[str, list[str]] = defaultdict(list)
    site_of_resource = {}
    for row in await tx.all(sa.select(ResourceSiteRow).where(ResourceSiteRow.site.in_(reported_sites))):
        sources_of_site[row.site].append(f"{row.ven_id}/{row.resource}")
        site_of_resource[row.ven_id, row.resource] = row.site
    own_sites = await _sites_among(tx, participant, [*resources, *sources_of_site])
    held = []
    for message in series:
        resource = message.source
        site = site_of_resource.get((ven_id, resource))
        if site is not None and site in own_sites:
            message.MergeFrom(
                TelemetryReported(site=site, source=f"{ven_id}/{resource}", sources=sources_of_site[site])
            )
        elif resource in own_sites:
            message.MergeFrom(TelemetryReported(site=resource, sources=[resource]))
        else:
            held.append(HeldReadingRow(ven_id=ven_id, resource=resource, message=message.SerializeToString()))
            continue
        _publish(tx, message)
    await tx.insert_all(HeldReadingRow, held)


def _publish(tx: Transaction, message: TelemetryReported) -> None:
    """Samples stand alone, so a long report goes as several messages that each fit a broker."""
    if len(message.samples) <= _SAMPLES_PER_MESSAGE:
        tx.publish(message, key=message.site)
        return
    samples, heading = list(message.samples), copy(message)
    heading.ClearField("samples")
    for first in range(0, len(samples), _SAMPLES_PER_MESSAGE):
        piece = copy(heading)
        piece.samples.extend(samples[first : first + _SAMPLES_PER_MESSAGE])
        tx.publish(piece, key=message.site)


async def map_resources(tx: Transaction, ven: Ven, site_of_resource: Mapping[str, str]) -> None:
    """The new mapping replaces the VEN's whole mapping."""
    sites = set(site_of_resource.values())
    if foreign := sorted(sites - await _sites_among(tx, ven.participant, sites)):
        raise invalid_field("resources", f"these are not sites of {ven.participant}: {some_of(foreign)}.")
    rows: list[Values] = [
        {ResourceSiteRow.resource: resource, ResourceSiteRow.site: site} for resource, site in site_of_resource.items()
    ]
    await tx.replace(ResourceSiteRow.ven_id, ven.id, rows)
    await _release_readings(tx, ven.id, ven.participant, site_of_resource)


async def release_readings_of_sites(tx: Transaction, site_ids: list[str]) -> None:
    """Publish the readings that were reported under these sites' ids before the VTN knew the sites."""
    query = (
        sa.select(VenRow.id, VenRow.participant, SiteRow.id)
        .join_from(HeldReadingRow, VenRow, VenRow.id == HeldReadingRow.ven_id)
        .join(SiteRow, (SiteRow.id == HeldReadingRow.resource) & (SiteRow.participant == VenRow.participant))
        .where(among(SiteRow.id, site_ids))
        .distinct()
    )
    for ven_id, participant, site in await tx.rows(query):
        await _release_readings(tx, ven_id, participant, [site])


async def _release_readings(tx: Transaction, ven_id: str, participant: str, resources: Iterable[str]) -> None:
    delete = sa.delete(HeldReadingRow).where(HeldReadingRow.ven_id == ven_id, among(HeldReadingRow.resource, resources))
    rows = sorted(await tx.rows(delete.returning(HeldReadingRow.seq, HeldReadingRow.message)))
    await publish_or_hold(tx, ven_id, participant, [TelemetryReported.FromString(message) for _, message in rows])


async def _sites_among(tx: Transaction, participant: str, names: Iterable[str]) -> set[str]:
    """Give the names that are ids of the participant's sites."""
    return set(await tx.all(sa.select(SiteRow.id).where(among(SiteRow.id, names), SiteRow.participant == participant)))
