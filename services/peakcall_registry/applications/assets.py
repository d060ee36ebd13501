"""Assets: approved sites that wait to be bid in a competition."""

from collections.abc import Sequence

import sqlalchemy as sa
from pydantic import BaseModel, Field
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.v1.registry_pb2 import AssetQualified
from peakcall_registry.participants.qualifications import utility_named
from peakcall_registry.tables.applications import AssetRow
from peakcall_rules.basics.fields import Id
from peakcall_rules.enrollment.application import Application
from peakcall_rules.enrollment.terms import Company
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import OperatorOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page, Paging

router = api_router("Enrollment")


class Asset(BaseModel):
    site: str
    program: str
    participant: str
    utility: str
    area: str
    kw: float = Field(description="The most that the asset may be bid for.")


def _view(row: AssetRow) -> Asset:
    return Asset(
        site=row.site, program=row.program, participant=row.participant, utility=row.utility, area=row.area, kw=row.kw
    )


def publish_asset(tx: Transaction, row: AssetRow) -> None:
    message = AssetQualified(
        site=row.site,
        program=row.program,
        version=row.version,
        participant=row.participant,
        utility=row.utility,
        area=row.area,
        kw=row.kw,
    )
    tx.publish(message, key=row.site)


async def qualify_assets(tx: Transaction, program: Program, participant: str, forms: Sequence[Application]) -> None:
    company = program.at(tx.now).admission.company or Company()
    for form in forms:
        values: Values = {
            AssetRow.participant: participant,
            AssetRow.utility: utility_named(program, company, form.utility),
            AssetRow.area: form.area or "",
            AssetRow.kw: form.total_kw,
        }
        new: Values = {AssetRow.site: form.site, AssetRow.program: program.id, AssetRow.version: 1}
        upsert = (
            insert(AssetRow)
            .values({**new, **values})
            .on_conflict_do_update(
                index_elements=[AssetRow.site, AssetRow.program],
                set_={**values, AssetRow.version: AssetRow.version + 1},
            )
        )
        publish_asset(tx, await tx.one(upsert.returning(AssetRow)))


@router.get("/assets")
async def list_assets(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Paging,
    participant: Id | None = None,
    program: Id | None = None,
    site: Id | None = None,
) -> Page[Asset]:
    query = sa.select(AssetRow).where(caller.own(AssetRow.participant), AssetRow.kw > 0)
    query = query.where(matching({AssetRow.participant: participant, AssetRow.program: program, AssetRow.site: site}))
    async with runtime.transaction() as tx:
        return await paging.of(tx, _view, query, AssetRow.site, AssetRow.program)


@router.delete("/assets/{site}", status_code=204)
async def withdraw_asset(site: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> None:
    """The asset cannot be bid again until it applies again. Its bids and contracts stand."""
    update = sa.update(AssetRow).where(AssetRow.site == site, caller.own(AssetRow.participant))
    async with runtime.transaction() as tx:
        await tx.lock(Lock.SITE, site)
        rows = await tx.all(update.values({AssetRow.kw: 0, AssetRow.version: AssetRow.version + 1}).returning(AssetRow))
        if not rows:
            raise not_found("asset", site)
        for row in rows:
            publish_asset(tx, row)
