"""Read contracts."""

import sqlalchemy as sa

from peakcall_registry.contracts.models import Contract, ContractSeason
from peakcall_registry.tables.contracts import ContractRow
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Browsing, Page

router = api_router("Contracts")


async def _view(tx: Transaction, row: ContractRow) -> Contract:
    terms, takes_place = EnrollmentRow.terms, EnrollmentRow.last_day >= EnrollmentRow.starts_on
    query = sa.select(EnrollmentRow.id, terms["period"], terms["committed_kw"], takes_place)
    rows = await tx.rows(query.where(EnrollmentRow.series == row.id).order_by(EnrollmentRow.starts_on))
    return Contract(
        id=row.id,
        participant=row.participant,
        program=row.program,
        source=row.source,
        vintage_year=row.vintage_year,
        aggregation=row.aggregation,
        area=row.area,
        kw=row.kw,
        rate=row.rate,
        seasons=[
            ContractSeason(enrollment=enrollment, period=period, committed_kw=kw if has_days else 0)
            for enrollment, period, kw, has_days in rows
        ],
    )


@router.get("/contracts")
async def list_contracts(runtime: CurrentRuntime, caller: Reader, paging: Browsing) -> Page[Contract]:
    query = sa.select(ContractRow).where(caller.own(ContractRow.participant))
    ordered = paging.by(id=ContractRow.id, participant=ContractRow.participant, program=ContractRow.program)
    async with runtime.transaction() as tx:
        rows, cursor = await ordered.fetch(tx, query, ContractRow.id)
        return Page(items=[await _view(tx, row) for row in rows], next=cursor)


@router.get("/contracts/{id}")
async def get_contract(id: Id, runtime: CurrentRuntime, caller: Reader) -> Contract:
    async with runtime.transaction() as tx:
        return await _view(tx, await find_own(tx, caller, ContractRow, "contract", id))
