"""Batteries' reports of their charge, by which a program can leave a low one out of an event."""

from pydantic import Field

from peakcall_notification.tables import charges, sites
from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.web.auth import OperatorOrParticipant
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router

router = api_router("Events")


class Charge(Strict):
    percent: float = Field(ge=0, le=100)


@router.put("/sites/{id}/charge")
async def report_charge(id: Id, body: Charge, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> Charge:
    async with runtime.transaction() as tx:
        await find_own(tx, caller, sites, "site", id)
        await tx.legacy.keep_newer(charges, "at", id=id, percent=body.percent, at=tx.now)
    return body
