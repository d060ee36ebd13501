"""Read contracts."""

import sqlalchemy as sa

from peakcall_registry.contracts.models import Contract, ContractSeason
from peakcall_registry.contracts.reductions import contracted_kw
from peakcall_registry.contracts.store import find_contract
from peakcall_registry.enrollments.queries import enrollment_view, select_views
from peakcall_registry.enrollments.seasons import by_season
from peakcall_registry.tables.contracts import ContractRow, FeeRow, TransferRow
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page

router = api_router("Contracts")


async def contract_view(tx: Transaction, row: ContractRow) -> Contract:
    without_sites = select_views(with_sites=False).where(EnrollmentRow.series == row.id)
    enrollments = [
        await enrollment_view(each) for each in await tx.rows(without_sites.order_by(EnrollmentRow.starts_on))
    ]
    seasons = [season for terms in enrollments for season in by_season(tx.programs[row.program], terms)]
    fees = sa.select(FeeRow.id).where(FeeRow.contract == row.id)
    transfers = sa.select(TransferRow.id).where(TransferRow.contract == row.id, TransferRow.status != "declined")
    return Contract(
        claims=sorted(await tx.all(fees.union_all(transfers))),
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
            ContractSeason(enrollment=season.id, period=season.period, committed_kw=contracted_kw(season))
            for season in seasons
        ],
    )


@router.get("/contracts")
async def list_contracts(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    participant: Id | None = None,
    program: Id | None = None,
    source: Id | None = None,
) -> Page[Contract]:
    query = sa.select(ContractRow).where(caller.own(ContractRow.participant))
    query = query.where(
        matching({ContractRow.participant: participant, ContractRow.program: program, ContractRow.source: source})
    )
    ordered = paging.by(id=ContractRow.id, participant=ContractRow.participant, program=ContractRow.program)
    async with runtime.transaction() as tx:
        rows, cursor = await ordered.fetch(tx, query, ContractRow.id)
        return Page(items=[await contract_view(tx, row) for row in rows], next=cursor)


@router.get("/contracts/{id}")
async def get_contract(id: Id, runtime: CurrentRuntime, caller: Reader) -> Contract:
    """In a program with early exits, the `series` of an enrollment that staff made is a contract's id too."""
    async with runtime.transaction() as tx:
        return await contract_view(tx, await find_contract(tx, caller, id))
