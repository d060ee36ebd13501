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
from peakcall_runtime.observability.metrics import metrics_response
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.http import API

_PATIENCE_SECONDS = 6
_Headers = list[tuple[bytes, bytes]]


async def gather_metrics(request: Request) -> Response:
    console: Console = request.app.state.console
    headers, urls = [each for each in request.headers.raw if each[0] == b"authorization"], console.directory.urls
    if (role := await _role(console, headers)) != "admin":
        raise Problem(403, "forbidden", f"This needs the role admin; yours is {role}.")
    found = await asyncio.gather(*(_scrape(console, url, headers) for url in urls.values()))
    return metrics_response({**dict(zip(urls, found, strict=True)), "console": REGISTRY.collect()})


async def _role(console: Console, headers: _Headers) -> str:
    """Any service can say, so that the metrics outlast the one that has failed."""
    for url in console.directory.urls.values():
        with suppress(httpx.HTTPError):
            reply = await console.client.get(f"{url}{API}/me", headers=headers, timeout=_PATIENCE_SECONDS)
            if reply.status_code == 401:
                raise Problem(401, "unauthenticated", reply.json()["detail"])
            return str(reply.raise_for_status().json()["role"])
    raise unavailable(list(console.directory.urls))


async def _scrape(console: Console, url: str, headers: _Headers) -> list[Metric]:
    found: list[Metric] = []
    with suppress(httpx.HTTPError):
        reply = await console.client.get(f"{url}/metrics", headers=headers, timeout=_PATIENCE_SECONDS)
        found += text_string_to_metric_families(reply.raise_for_status().text)
    return [GaugeMetricFamily("peakcall_service_up", "Whether it answered the console.", int(bool(found))), *found]
