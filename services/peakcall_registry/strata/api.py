"""Read strata, and the homes in each."""

import sqlalchemy as sa
from fastapi import Response

from peakcall_registry.strata.models import Stratum
from peakcall_registry.strata.status import stratum_status
from peakcall_registry.tables.applications import ApplicationRow
from peakcall_registry.tables.strata import HOME_IS_PRESENT, HomeRow, StratumRow
from peakcall_reports.spreadsheets import as_csv
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import matching
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Page, Paging

router = api_router("Small customers")


@router.get("/strata")
async def list_strata(
    runtime: CurrentRuntime, caller: Reader, paging: Paging, participant: Id | None = None, program: Id | None = None
) -> Page[Stratum]:
    query = sa.select(StratumRow).where(caller.own(StratumRow.participant))
    query = query.where(matching({StratumRow.participant: participant, StratumRow.program: program}))
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(tx, query, StratumRow.id)
        return Page(items=[await stratum_status(tx, row) for row in rows], next=cursor)


@router.get("/strata/{id}")
async def get_stratum(id: Id, runtime: CurrentRuntime, caller: Reader) -> Stratum:
    async with runtime.transaction() as tx:
        return await stratum_status(tx, await find_own(tx, caller, StratumRow, "stratum", id))


@router.get("/strata/{id}/homes.csv", response_class=Response)
async def export_homes(id: Id, runtime: CurrentRuntime, caller: Reader) -> Response:
    """Export the list of homes that the ISO draws from."""
    columns = {
        "site": HomeRow.site,
        **{name: ApplicationRow.form[name].astext for name in ("customer", "account_number", "address")},
        "sampled_on": HomeRow.sampled_on,
        "joins_on": HomeRow.joins_on,
    }
    query = sa.select(*columns.values()).join_from(HomeRow, ApplicationRow, ApplicationRow.id == HomeRow.application)
    async with runtime.transaction() as tx:
        await find_own(tx, caller, StratumRow, "stratum", id)
        rows = await tx.rows(query.where(HomeRow.stratum == id, HOME_IS_PRESENT).order_by(HomeRow.site))
    table = [tuple(columns), *(tuple(str(cell or "") for cell in row) for row in rows)]
    return attachment(f"{id}.csv", "text/csv", as_csv(table))
