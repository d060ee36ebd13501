"""Days that baselines skip, such as a grid emergency or a site's shutdown."""

import sqlalchemy as sa
from pydantic import Field

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.registry_pb2 import DayExcluded
from peakcall_registry.tables import excluded_days, sites
from peakcall_rules.basics.fields import Id
from peakcall_rules.events import ExcludedDay
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_repeat
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import at_field, refused
from peakcall_runtime.web.auth import OperatorOrAnalyst, Staff
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Registry")


class DeclaredDay(ExcludedDay):
    id: OptionalId
    program: Id | None = Field(None, description="Absent: every program.")


async def declare(tx: Transaction, day: DeclaredDay) -> None:
    values = day.model_dump(mode="json")
    await tx.execute(excluded_days.insert().values(id=day.id, request=values))
    tx.publish(to_message(DayExcluded, {**values, "version": 1}), key=day.id)


@router.post("/excluded-days", status_code=201)
async def exclude_day(body: DeclaredDay, runtime: CurrentRuntime, _: OperatorOrAnalyst) -> DeclaredDay:
    if body.program:
        runtime.programs[body.program]
    async with runtime.transaction() as tx:
        if await find_repeat(tx, excluded_days, "excluded day", body.id, body) is None:
            named = body.sites or []
            known = set(await tx.legacy.values(sa.select(sites.c.id).where(among(sites.c.id, named))))
            if unknown := [(i, site) for i, site in enumerate(named) if site not in known]:
                raise refused("unknown_site", [at_field(["sites", i], f"there is no site {s}.") for i, s in unknown])
            await declare(tx, body)
    return body


@router.get("/excluded-days")
async def list_excluded_days(runtime: CurrentRuntime, _: Staff, paging: Paging) -> Page[DeclaredDay]:
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(tx, excluded_days.select(), excluded_days.c.id)
    return Page(items=[DeclaredDay(**row.request) for row in rows], next=cursor)
