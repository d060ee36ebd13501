"""Staff find the accounts that are enrolled as two sites, and correct an account number."""

from datetime import date

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_registry.enrollments.duplicates import (
    Duplicate,
    refuse_duplicates,
    stored_duplicates,
)
from peakcall_registry.locks import lock_site
from peakcall_registry.sites.models import Site, account_key
from peakcall_registry.sites.store import save_sites
from peakcall_registry.tables.enrollments import EnrolledSiteRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.basics.fields import Id, Name, Strict
from peakcall_runtime.db.filters import among
from peakcall_runtime.web.auth import Operator, Staff
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page, Paging
from peakcall_runtime.web.revisions import STEP, etag_of, require_unchanged, with_etag
from peakcall_runtime.web.routing import ETAG_HEADER

router = api_router("Registry")


class DuplicateAccount(BaseModel):
    account_number: str = Field(description="As it is compared: without spaces, marks or leading zeros.")
    site: str
    enrollment: str
    other_site: str
    other_enrollment: str
    first_day: date
    last_day: date | None = Field(description="Null while both roll over.")


class NewAccountNumber(Strict):
    account_number: Name


def _view(duplicate: Duplicate) -> DuplicateAccount:
    own, other = duplicate
    last_day = min(own.last_day, other.last_day)
    return DuplicateAccount(
        account_number=own.account or "",
        site=own.site,
        enrollment=own.enrollment,
        other_site=other.site,
        other_enrollment=other.enrollment,
        first_day=max(own.first_day, other.first_day),
        last_day=None if last_day == date.max else last_day,
    )


@router.get("/duplicate-accounts")
async def list_duplicate_accounts(runtime: CurrentRuntime, _: Staff, paging: Paging) -> Page[DuplicateAccount]:
    """Accounts that are enrolled as two sites on the same days, and so are paid twice.

    `limit` counts the accounts that are looked at, so a page may be empty and still have a `next`.
    """
    by_account = sa.select(SiteRow.account).where(SiteRow.account.is_not(None)).group_by(SiteRow.account)
    async with runtime.transaction() as tx:
        accounts, cursor = await paging.fetch(tx, by_account.having(sa.func.count() > 1), SiteRow.account)
        duplicates = await stored_duplicates(tx, among(SiteRow.account, accounts))
    return Page(items=sorted(map(_view, duplicates), key=lambda item: item.account_number), next=cursor)


@router.put("/sites/{id}/account-number", responses={200: ETAG_HEADER}, dependencies=STEP)
async def correct_account_number(id: Id, body: NewAccountNumber, runtime: CurrentRuntime, caller: Operator) -> Site:
    """The number is refused if the account would then be enrolled as two sites, today or later."""
    async with runtime.transaction() as tx:
        row = await lock_site(tx, caller, id, account_key(body.account_number))
        require_unchanged("site", etag_of(Site.model_validate(row.details)))
        site = Site.model_validate(row.details | body.model_dump())
        await save_sites(tx, [site])
        today = min(program.day_of(tx.now) for program in tx.programs)
        refuse_duplicates("account_refused", await stored_duplicates(tx, EnrolledSiteRow.site == id, today), caller)
    return with_etag(site)
