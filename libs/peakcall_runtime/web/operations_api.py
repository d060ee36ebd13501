"""The routes of a service's operations. A service that starts any adds this router."""

from functools import partial

import sqlalchemy as sa
from fastapi import APIRouter

from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.tables import OperationRow, OperationStatus
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.operations import Operation, operation_view
from peakcall_runtime.web.paging import Browsing, Page


def operations_router(service: str) -> APIRouter:
    router = api_router("Operations")

    @router.get(f"/operations/{service}", name=f"list_operations_in_{service}")
    async def list_operations(
        runtime: CurrentRuntime,
        caller: Reader,
        paging: Browsing,
        status: OperationStatus | None = None,
        kind: Id | None = None,
        subject: Id | None = None,
        participant: Id | None = None,
    ) -> Page[Operation]:
        """Work that this service has started and another finishes. A finished operation is kept for 30 days."""
        wanted = matching(
            {
                OperationRow.status: status,
                OperationRow.kind: kind,
                OperationRow.subject: subject,
                OperationRow.participant: participant,
            }
        )
        query = sa.select(OperationRow).where(caller.own(OperationRow.participant), wanted)
        pages = paging.by(
            kind=OperationRow.kind,
            subject=OperationRow.subject,
            status=OperationRow.status,
            participant=OperationRow.participant,
            started_at=OperationRow.started_at,
        )
        async with runtime.transaction() as tx:
            return await pages.of(tx, partial(operation_view, runtime, caller), query, OperationRow.seq)

    @router.get(f"/operations/{service}/{{id}}", name=f"get_operation_in_{service}")
    async def get_operation(id: Id, runtime: CurrentRuntime, caller: Reader) -> Operation:
        async with runtime.transaction() as tx:
            return operation_view(runtime, caller, await find_own(tx, caller, OperationRow, "operation", id))

    return router
