"""Every service's metrics at one address, for an admin."""

import asyncio
from contextlib import suppress

import httpx
from prometheus_client import REGISTRY, Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.parser import text_string_to_metric_families
from starlette.requests import Request
from starlette.responses import Response

from peakcall_console.directory import unavailable
from peakcall_console.web.console import Console
from peakcall_contracts.api.routes import GET_ME
from peakcall_runtime.observability.metrics import metrics_response
from peakcall_runtime.problems import MEDIA_TYPE, Problem, ProblemBody
from peakcall_runtime.web.http import API
from peakcall_runtime.web.outages import DATABASE

_TIMEOUT_SECONDS = 6
_Headers = list[tuple[bytes, bytes]]


async def gather_metrics(request: Request) -> Response:
    console: Console = request.app.state.console
    urls = console.directory.urls
    headers = [(name, value) for name, value in request.headers.raw if name == b"authorization"]
    role = await _role(console, headers)
    if role != "admin":
        raise Problem(403, "forbidden", f"This needs the role admin; yours is {role}.")
    scraped = await asyncio.gather(*(_scrape(console, url, headers) for url in urls.values()))
    return metrics_response({**dict(zip(urls, scraped, strict=True)), "console": REGISTRY.collect()})


async def _role(console: Console, headers: _Headers) -> str:
    """Asks each service in turn for the caller's role, so that the metrics can be read while a service is down."""
    refusal = unavailable(list(console.directory.urls))
    for url in console.directory.urls.values():
        with suppress(httpx.HTTPError):
            reply = await console.client.get(f"{url}{API}{GET_ME.path}", headers=headers, timeout=_TIMEOUT_SECONDS)
            if reply.status_code == 401:
                raise Problem(401, "unauthenticated", ProblemBody.model_validate_json(reply.content).detail)
            if reply.headers.get("content-type") == MEDIA_TYPE and reply.json().get("part") == DATABASE:
                refusal = Problem(503, reply.json()["code"], reply.json()["detail"], part=DATABASE)
            return GET_ME.parse(reply.raise_for_status().content).role
    raise refusal


async def _scrape(console: Console, url: str, headers: _Headers) -> list[Metric]:
    families: list[Metric] = []
    with suppress(httpx.HTTPError):
        reply = await console.client.get(f"{url}/metrics", headers=headers, timeout=_TIMEOUT_SECONDS)
        families += text_string_to_metric_families(reply.raise_for_status().text)
    return [
        GaugeMetricFamily("peakcall_service_up", "Whether it answered the console.", int(bool(families))),
        *families,
    ]
