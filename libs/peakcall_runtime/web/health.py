"""How a service is doing: `/readyz` for whatever routes to it, and `/metrics` for Prometheus."""

import asyncio
from collections.abc import Sequence
from typing import get_args

from prometheus_client import REGISTRY, Metric
from prometheus_client.core import GaugeMetricFamily
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from peakcall_runtime.db.failures import is_outage
from peakcall_runtime.disks.room import Disk, DiskState
from peakcall_runtime.messaging.backlog import Backlog, count_backlog
from peakcall_runtime.observability.metrics import metrics_response
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import authenticate, require_role

_TIMEOUT_SECONDS = 2


async def _backlog(runtime: Runtime) -> Backlog | None:
    """Returns None while the database is unavailable. What is known of the disks is brought up to date too."""
    try:
        async with asyncio.timeout(_TIMEOUT_SECONDS):
            await runtime.disks.refresh(runtime.engine)
            async with runtime.background() as tx:
                return await count_backlog(tx)
    except Exception as error:
        if not is_outage(error):
            raise
        return None


async def readiness(request: Request) -> Response:
    """Anyone may ask, so a disk's state is given without its size or its path."""
    runtime: Runtime = request.app.state.runtime
    bus, backlog = runtime.bus.ready, await _backlog(runtime)
    disks = {disk.name: disk.state for disk in runtime.disks.disks()}
    report: dict[str, object] = {
        "service": runtime.service.name,
        "database": backlog is not None,
        "bus": bus,
        "disks": disks,
    }
    if backlog:
        report["waiting_messages"] = backlog.unpublished
        report["parked_messages"] = backlog.parked
        report["deferred_messages"] = backlog.deferred
    if runtime.bus.missing_topics:
        report["missing_topics"] = runtime.bus.missing_topics
    return JSONResponse(report, 200 if backlog and bus and disks.get("database") != "full" else 503)


def _disk_gauges(disks: Sequence[Disk]) -> list[Metric]:
    free = GaugeMetricFamily("peakcall_disk_free_bytes", "The room that is left.", labels=["disk"])
    size = GaugeMetricFamily("peakcall_disk_size_bytes", "The disk's size.", labels=["disk"])
    state = GaugeMetricFamily("peakcall_disk_state", "1 for the state that the disk is in.", labels=["disk", "state"])
    for disk in disks:
        for each in get_args(DiskState):
            state.add_metric([disk.name, each], each == disk.state)
        if disk.room:
            free.add_metric([disk.name], disk.room.free_bytes)
            size.add_metric([disk.name], disk.room.total_bytes)
    return [free, size, state]


async def metrics(request: Request) -> Response:
    """A figure that cannot be had is left out, since a zero would say that all is well."""
    runtime: Runtime = request.app.state.runtime
    if runtime.service.is_public:
        await authenticate(runtime, request, seconds=1)
        require_role(request.state.caller, ["admin"])
    backlog, behind = await asyncio.gather(_backlog(runtime), runtime.bus.lag(_TIMEOUT_SECONDS))
    lag = GaugeMetricFamily("peakcall_consumer_lag_messages", "Messages still to be applied.", labels=["topic"])
    for topic, count in behind.items():
        lag.add_metric([topic], count)
    gauges: list[Metric] = [
        GaugeMetricFamily("peakcall_database_up", "Whether the database answers.", int(backlog is not None)),
        GaugeMetricFamily("peakcall_bus_up", "Whether the broker is connected.", int(runtime.bus.connected)),
        lag,
        *_disk_gauges(runtime.disks.disks()),
    ]
    if backlog:
        oldest_seconds = backlog.longest_unpublished.total_seconds()
        gauges += [
            GaugeMetricFamily("peakcall_outbox_waiting_messages", "Messages not yet published.", backlog.unpublished),
            GaugeMetricFamily("peakcall_outbox_age_seconds", "The oldest one's wait.", oldest_seconds),
            GaugeMetricFamily("peakcall_parked_messages", "Messages that could not be applied.", backlog.parked),
            GaugeMetricFamily("peakcall_deferred_messages", "Messages that came too early.", backlog.deferred),
        ]
    return metrics_response({runtime.service.name: [*gauges, *REGISTRY.collect()]})
