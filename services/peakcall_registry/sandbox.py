"""A sandbox's clock. Outside a sandbox these routes do not exist."""

from peakcall_contracts.v1.registry_pb2 import ClockMoved
from peakcall_core.findings import Finding
from peakcall_rules.basics.fields import Instant, Strict
from peakcall_runtime.copies.shared import move_clock
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.messaging.shared_catch_up import wait_for_catch_up_leases
from peakcall_runtime.problems import refused
from peakcall_runtime.web.auth import Operator, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router

router = api_router("Sandbox")


class ClockReading(Strict):
    now: Instant


@router.get("/sandbox/clock")
async def read_clock(runtime: CurrentRuntime, _: Reader) -> ClockReading:
    async with runtime.transaction() as tx:
        return ClockReading(now=tx.now)


@router.put("/sandbox/clock")
async def set_clock(body: ClockReading, runtime: CurrentRuntime, _: Operator) -> ClockReading:
    """Move the clock forward. It runs on from there at normal speed."""
    async with runtime.transaction() as tx:
        now = tx.now.astimezone(body.now.tzinfo).replace(microsecond=0)
        if body.now < now:
            message = f"The clock only moves forward, and it is already {now.isoformat()}."
            raise refused("clock_moves_forward", [Finding("clock_moves_forward", message)])
        moved = ClockMoved(offset_seconds=(body.now - real_time()).total_seconds())
        await move_clock(tx, [moved])
        tx.publish(moved, key="clock")
    await wait_for_catch_up_leases()
    return body
