"""Assets: approved sites that wait to be bid in a competition."""

from collections.abc import Sequence

from pydantic import BaseModel, Field
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.v1.registry_pb2 import AssetQualified
from peakcall_registry.participants.qualifications import utility_named
from peakcall_registry.tables import ENROLLING, assets
from peakcall_rules.basics.fields import Id
from peakcall_rules.enrollment.application import Application
from peakcall_rules.enrollment.terms import Company
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import OperatorOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Enrollment")


class Asset(BaseModel):
    site: str
    program: str
    participant: str
    utility: str
    area: str
    kw: float = Field(description="The most that it may be bid for.")


async def qualify_assets(tx: Transaction, program: Program, participant: str, forms: Sequence[Application]) -> None:
    company = program.at(tx.now).admission.company or Company()
    for form in forms:
        values = {
            "participant": participant,
            "utility": utility_named(program, company, form.utility),
            "area": form.area or "",
            "kw": form.total_kw,
        }
        new = insert(assets).values(site=form.site, program=program.id, version=1, **values)
        new = new.on_conflict_do_update(
            index_elements=assets.primary_key.columns, set_={**values, "version": assets.c.version + 1}
        )
        tx.publish(AssetQualified(**(await tx.legacy.one(new.returning(assets)))._mapping), key=form.site)


@router.get("/assets")
async def list_assets(runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[Asset]:
    query = assets.select().where(caller.own(assets.c.participant), assets.c.kw > 0)
    async with runtime.transaction() as tx:
        return await paging.of(tx, Asset, query, *assets.primary_key.columns)


@router.delete("/assets/{site}", status_code=204)
async def withdraw_asset(site: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> None:
    """It cannot be bid again until it applies again. Its bids and contracts stand."""
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        update = assets.update().filter_by(site=site).where(caller.own(assets.c.participant))
        if not (rows := await tx.legacy.all(update.values(kw=0, version=assets.c.version + 1).returning(assets))):
            raise not_found("asset", site)
        for row in rows:
            tx.publish(AssetQualified(**row._mapping), key=site)
