"""Days that baselines skip, such as a grid emergency or a site's shutdown."""

from collections.abc import Sequence

import sqlalchemy as sa
from pydantic import Field

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.registry_pb2 import DayExcluded
from peakcall_registry.tables.programs import ExcludedDayRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.basics.fields import Id
from peakcall_rules.events import ExcludedDay
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, at_field, refused
from peakcall_runtime.web.auth import OperatorOrAnalyst, Staff
from peakcall_runtime.web.creates import OptionalId, find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_row
from peakcall_runtime.web.paging import Page, Paging

router = api_router("Registry")


class DeclaredDay(ExcludedDay):
    id: OptionalId
    program: Id | None = Field(None, description="Absent: every program.")


async def save_excluded_day(tx: Transaction, day: DeclaredDay) -> None:
    publish_excluded_day(tx, await tx.insert(ExcludedDayRow(id=day.id, request=day.model_dump(mode="json"))))


def publish_excluded_day(tx: Transaction, row: ExcludedDayRow) -> None:
    """A day never changes, so its removal is its second version and its last."""
    message = to_message(DayExcluded, {**row.request, "version": 2 if row.removed else 1, "removed": row.removed})
    tx.publish(message, key=row.id)


async def _require_sites(tx: Transaction, site_ids: Sequence[str]) -> None:
    known = set(await tx.all(sa.select(SiteRow.id).where(among(SiteRow.id, site_ids))))
    violations = [
        at_field(["sites", place], f"there is no site {site}.")
        for place, site in enumerate(site_ids)
        if site not in known
    ]
    if violations:
        raise refused("unknown_site", violations)


@router.post("/excluded-days", status_code=201)
async def exclude_day(body: DeclaredDay, runtime: CurrentRuntime, _: OperatorOrAnalyst) -> DeclaredDay:
    if body.program:
        # The lookup refuses a program that does not exist.
        runtime.programs[body.program]
    async with runtime.transaction() as tx:
        row = await find_repeat(tx, ExcludedDayRow, "excluded day", body.id, body)
        if row is None:
            await _require_sites(tx, body.sites or [])
            await save_excluded_day(tx, body)
        elif row.removed:
            raise Problem(409, "id_taken", f"Excluded day {body.id} was taken back. Exclude it under another id.")
    return body


@router.delete("/excluded-days/{id}", status_code=204)
async def remove_excluded_day(id: Id, runtime: CurrentRuntime, _: OperatorOrAnalyst) -> None:
    """Baselines may use the day again. A statement whose figures change gets a new version, even after it is final."""
    async with runtime.transaction() as tx:
        row = await find_row(tx, ExcludedDayRow, "excluded day", id, for_update=True)
        if not row.removed:
            publish_excluded_day(tx, await tx.update(ExcludedDayRow, id, {ExcludedDayRow.removed: True}))


@router.get("/excluded-days")
async def list_excluded_days(runtime: CurrentRuntime, _: Staff, paging: Paging) -> Page[DeclaredDay]:
    query = sa.select(ExcludedDayRow.request).where(~ExcludedDayRow.removed)
    async with runtime.transaction() as tx:
        return await paging.of(tx, DeclaredDay.model_validate, query, ExcludedDayRow.id)
