"""How a service is doing: `/readyz` for whatever routes to it, and `/metrics` for Prometheus."""

import asyncio
from dataclasses import dataclass

import sqlalchemy as sa
from prometheus_client import REGISTRY, Metric
from prometheus_client.core import GaugeMetricFamily
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from peakcall_runtime.db.failures import is_outage
from peakcall_runtime.db.tables import OutboxRow, ParkedRow
from peakcall_runtime.observability.metrics import metrics_response
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import authenticate, require_role

_TIMEOUT_SECONDS = 2


@dataclass(frozen=True)
class _Backlog:
    waiting: int
    oldest_seconds: float
    parked: int


async def _backlog(runtime: Runtime) -> _Backlog | None:
    """Counts the waiting and the parked messages. Returns None while the database is unavailable."""
    age = sa.extract("epoch", sa.func.clock_timestamp() - sa.func.min(OutboxRow.written_at))
    try:
        async with asyncio.timeout(_TIMEOUT_SECONDS), runtime.background() as tx:
            count, oldest = await tx.one_row(sa.select(sa.func.count(), age).where(OutboxRow.cluster.is_(None)))
            parked = await tx.one(sa.select(sa.func.count()).where(ParkedRow.set_aside_by.is_(None)))
            return _Backlog(count, float(oldest or 0), parked)
    except Exception as error:
        if not is_outage(error):
            raise
        return None


async def readiness(request: Request) -> Response:
    runtime: Runtime = request.app.state.runtime
    bus, backlog = runtime.bus.ready, await _backlog(runtime)
    counts = {"waiting_messages": backlog.waiting, "parked_messages": backlog.parked} if backlog else {}
    report = {"service": runtime.service.name, "database": backlog is not None, "bus": bus, **counts}
    return JSONResponse(report, 200 if backlog and bus else 503)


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
    ]
    if backlog:
        gauges += [
            GaugeMetricFamily("peakcall_outbox_waiting_messages", "Messages not yet published.", backlog.waiting),
            GaugeMetricFamily("peakcall_outbox_age_seconds", "The oldest one's wait.", backlog.oldest_seconds),
            GaugeMetricFamily("peakcall_parked_messages", "Messages that could not be applied.", backlog.parked),
        ]
    return metrics_response({runtime.service.name: [*gauges, *REGISTRY.collect()]})
