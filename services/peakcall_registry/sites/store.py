"""Store sites, and publish each one that changes."""

from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.registry_pb2 import SiteRecorded
from peakcall_registry.sites.models import Site, account_key
from peakcall_registry.tables.base import Json
from peakcall_registry.tables.sites import SiteRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction


async def save_sites(tx: Transaction, sites: Sequence[Site]) -> None:
    """Add or update sites in bulk. A field that is None keeps the value that it had."""
    await tx.lock_all(Lock.SITE, (site.id for site in sites))
    query = sa.select(SiteRow.id, SiteRow.version, SiteRow.details).where(
        among(SiteRow.id, [site.id for site in sites])
    )
    stored = {site_id: (version, details) for site_id, version, details in await tx.rows(query)}
    rows: list[Values] = []
    for site in sites:
        old_version, old_details = stored.get(site.id, (0, {}))
        details = old_details | site.model_dump(exclude_none=True)
        if details == old_details:
            continue
        version = old_version + 1
        rows.append(
            {
                SiteRow.id: site.id,
                SiteRow.participant: site.participant,
                SiteRow.version: version,
                SiteRow.account: account_key(details.get("account_number")),
                SiteRow.details: details,
            }
        )
        publish_site(tx, version, details)
    await tx.upsert(SiteRow, rows)


def publish_site(tx: Transaction, version: int, details: Json) -> None:
    published = {name: details[name] for name in details.keys() & SiteRecorded.DESCRIPTOR.fields_by_name}
    tx.publish(to_message(SiteRecorded, published | {"version": version}), key=details["id"])


async def change_owner(tx: Transaction, site_ids: Sequence[str], participant: str) -> None:
    await tx.lock_all(Lock.SITE, site_ids)
    stored = await tx.all(sa.select(SiteRow.details).where(among(SiteRow.id, site_ids)))
    await save_sites(tx, [Site.model_validate(details | {"participant": participant}) for details in stored])
