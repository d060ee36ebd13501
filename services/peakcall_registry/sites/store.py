"""Store sites, and publish each one that changes."""

from collections.abc import Sequence

import orjson
import sqlalchemy as sa

from peakcall_contracts.v1.registry_pb2 import SiteRecorded
from peakcall_registry.sites.models import Site, account_key
from peakcall_registry.tables.base import Json
from peakcall_registry.tables.sites import SiteRow
from peakcall_runtime.concurrency.pacing import paced, slices
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction

_COLUMNS = (SiteRow.id, SiteRow.participant, SiteRow.version, SiteRow.account, SiteRow.details)
_PUBLISHED_FIELDS = frozenset(SiteRecorded.DESCRIPTOR.fields_by_name)


async def save_sites(tx: Transaction, sites: Sequence[Site]) -> None:
    """Add or update up to one slice of sites. A field that is None keeps the value that it had."""
    site_ids = [site.id for site in sites]
    await tx.lock_all(Lock.SITE, site_ids)
    query = sa.select(SiteRow.id, SiteRow.version, SiteRow.details).where(among(SiteRow.id, site_ids))
    stored = {site_id: (version, details) for site_id, version, details in await tx.rows(query)}
    new: list[tuple[object, ...]] = []
    changed: list[Values] = []
    async for site in paced(sites):
        old_version, old_details = stored.get(site.id, (0, {}))
        details = old_details | site.model_dump(exclude_none=True)
        if details == old_details:
            continue
        version = old_version + 1
        indexed = site.id, site.participant, version, account_key(details.get("account_number"))
        if old_version:
            changed.append(dict(zip(_COLUMNS, (*indexed, details), strict=True)))
        else:
            new.append((*indexed, orjson.dumps(details).decode()))
        publish_site(tx, version, details)
    await tx.update_all(SiteRow, changed)
    if new:
        await tx.copy(_COLUMNS, new)


def publish_site(tx: Transaction, version: int, details: Json) -> None:
    published = {name: value for name, value in details.items() if name in _PUBLISHED_FIELDS}
    tx.publish(SiteRecorded(version=version, **published), key=details["id"])


async def change_owner(tx: Transaction, site_ids: Sequence[str], participant: str) -> None:
    await tx.lock_all(Lock.SITE, site_ids)
    for some in slices(site_ids):
        stored = await tx.all(sa.select(SiteRow.details).where(among(SiteRow.id, some)))
        owner = {"participant": participant}
        await save_sites(tx, [Site.model_validate(details | owner) async for details in paced(stored)])
