"""The registry's locks on things: first a participant's portfolio, then a new record's id, then sites and accounts.

The portfolio's lock keeps one participant's changes apart. What must hold between participants, that no site and no
account is enrolled twice, is kept by `lock_sites`: whatever gives a site a membership, an application, an account or
an owner calls it first. A change that only ends or divides memberships need not.
"""

from collections.abc import Collection, Iterable

import sqlalchemy as sa

from peakcall_registry.tables.participants import OwnedRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_runtime.concurrency.pacing import slices
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.lookups import find_own


async def lock_portfolio_of(tx: Transaction, caller: Caller, kind: type[OwnedRow], noun: str, row_id: str) -> None:
    """Lock the portfolio that holds the record. Read the record afterward, since it may change until then."""
    owner = await tx.first(sa.select(kind.participant).where(kind.id == row_id, caller.own(kind.participant)))
    if owner is None:
        raise not_found(noun, row_id)
    await tx.lock(Lock.PORTFOLIO, owner)


async def lock_sites(tx: Transaction, site_ids: Collection[str], new_accounts: Iterable[str | None] = ()) -> None:
    """Lock the sites, the accounts that they have, and those that they are to get. Name them all in one call."""
    await tx.lock_all(Lock.SITE, site_ids)
    accounts = list(new_accounts)
    for some in slices(list(site_ids)):
        accounts += await tx.all(sa.select(SiteRow.account).where(among(SiteRow.id, some)))
    await tx.lock_all(Lock.ACCOUNT, filter(None, accounts))


async def lock_site(tx: Transaction, caller: Caller, site_id: str, new_account: str | None = None) -> SiteRow:
    """Returns the site as it is under its lock. A caller cannot wait for, or hold, another participant's site."""
    await find_own(tx, caller, SiteRow, "site", site_id)
    await lock_sites(tx, [site_id], [new_account])
    return await find_own(tx, caller, SiteRow, "site", site_id)
