"""Strata, and the homes in each."""

import sqlalchemy as sa
from fastapi import Response

from peakcall_registry.strata.homes import PRESENT, Stratum, state_of
from peakcall_registry.tables import applications, homes, strata
from peakcall_reports.spreadsheets import as_csv
from peakcall_rules.basics.fields import Id
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.paging import Page

router = api_router("Small customers")


@router.get("/strata")
async def list_strata(runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[Stratum]:
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(tx, strata.select().where(caller.own(strata.c.participant)), strata.c.id)
        return Page(items=[await state_of(tx, row) for row in rows], next=cursor)


@router.get("/strata/{id}")
async def get_stratum(id: Id, runtime: CurrentRuntime, caller: Reader) -> Stratum:
    async with runtime.transaction() as tx:
        return await state_of(tx, await find_own(tx, caller, strata, "stratum", id))


@router.get("/strata/{id}/homes.csv", response_class=Response)
async def export_homes(id: Id, runtime: CurrentRuntime, caller: Reader) -> Response:
    """The list that the ISO draws from."""
    fields = [applications.c.form[name].astext.label(name) for name in ("customer", "account_number", "address")]
    query = sa.select(homes.c.site, *fields, homes.c.sampled_on, homes.c.joins_on).join(
        applications, applications.c.id == homes.c.application
    )
    async with runtime.transaction() as tx:
        await find_own(tx, caller, strata, "stratum", id)
        rows = await tx.legacy.all(query.where(homes.c.stratum == id, PRESENT).order_by(homes.c.site))
    table = [tuple(query.selected_columns.keys()), *(tuple(str(cell or "") for cell in row) for row in rows)]
    return attachment(f"{id}.csv", "text/csv", as_csv(table))
