"""Asks every service how it is, and then for its checks.

A token cannot be checked while the database is down. The report then holds only what `/readyz` tells anyone.
"""

import asyncio
from dataclasses import dataclass, replace

import httpx
from pydantic import BaseModel

from peakcall_console.checkup.report import Checkup, ServiceResult, checkup_of
from peakcall_console.web.api import ApiClient
from peakcall_console.web.console import Console
from peakcall_contracts.api.base import Route
from peakcall_runtime.check_results import CheckResult, ok, problem, skipped
from peakcall_runtime.checks.api import ServiceChecks
from peakcall_runtime.checks.certificates import check_certificate_files
from peakcall_runtime.checks.clocks import Exchange, compare_clocks
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.disks.room import FIX, say_state
from peakcall_runtime.problems import Problem

_READINESS_SECONDS = 4
_CHECKS_SECONDS = 20
_LOGS = "Under `peakcall up`, each process has a log in the data folder's logs/."

_NO_DATABASE = problem(
    "database",
    "The database does not answer. No event can be called and no notice leaves, so phone participants if one is due.",
    f"Start PostgreSQL, and check its disk and PEAKCALL_DATABASE_URL. {_LOGS}",
)
_NO_BROKER = problem(
    "broker",
    "The broker does not answer, or its backlog is still being read. Contacts get notices, but VENs and answers wait.",
    f"Start Kafka, and check PEAKCALL_KAFKA_BOOTSTRAP. Nothing is lost meanwhile. {_LOGS}",
)
_FULL_DISK = problem("disk", f"{say_state('database', 'full')} Phone participants if an event is due.", FIX)
_UNCHECKED = skipped(
    "other_checks", "The other checks need the service and its database. Check again once they answer."
)


class _Readiness(BaseModel):
    service: str
    database: bool
    bus: bool
    disks: dict[str, str] = {}


@dataclass(frozen=True)
class _Examined:
    results: list[CheckResult]
    system_id: str | None = None
    """This is known only if the service has accepted the token, and has run its checks."""


async def run_checkup(console: Console, api: ApiClient) -> Checkup:
    """A service's refusal of the token is raised as a `Problem`."""
    began_at, names = real_time(), list(console.directory.urls)
    examined = dict(zip(names, await asyncio.gather(*(_examine(console, api, name) for name in names)), strict=True))
    found = [ServiceResult(name, result) for name, each in examined.items() for result in each.results]
    if system_ids := {name: each.system_id for name, each in examined.items() if each.system_id}:
        own = [*check_certificate_files(console.settings, began_at), *_compare_secrets(system_ids)]
        found += [ServiceResult("console", result) for result in own]
    return checkup_of(found, began_at, real_time())


async def _examine(console: Console, api: ApiClient, service: str) -> _Examined:
    try:
        reply = await console.client.get(f"{console.directory.urls[service]}/readyz", timeout=_READINESS_SECONDS)
        readiness = _Readiness.model_validate_json(reply.content)
    except (httpx.HTTPError, ValueError):
        fix = f"Read its log, and restart it. A service that starts also waits for the database. {_LOGS}"
        return _Examined([problem("service", f"The {service} service does not answer.", fix), _UNCHECKED])
    if readiness.service != service:
        message = f"{readiness.service} answers at the address of the {service} service."
        return _Examined([problem("service", message, "Correct the console's PEAKCALL_SERVICE_URLS."), _UNCHECKED])
    running = [
        ok("service", "Every service answers."),
        ok("broker", "The broker answers.") if readiness.bus else _NO_BROKER,
    ]
    if readiness.disks.get("database") == "full" and not (readiness.database and readiness.bus):
        # The database and the bus both need room to write, so neither is blamed.
        return _Examined([running[0], _FULL_DISK, _UNCHECKED])
    if not readiness.database:
        # A service's bus needs the database too, so its state says nothing of the broker.
        return _Examined([running[0], _NO_DATABASE, _UNCHECKED])
    checked = await _run_checks(api, service)
    return replace(checked, results=[*running, ok("database", "The database answers."), *checked.results])


async def _run_checks(api: ApiClient, service: str) -> _Examined:
    # The generator of `routes` imports this module, so it cannot use a generated route.
    route, sent = Route("GET", f"/checks/{service}", ServiceChecks), real_time()
    try:
        reply = await api.get_from(service, route, timeout=_CHECKS_SECONDS)
    except Problem as refusal:
        if refusal.status_code in (401, 403, 429):
            raise
        message = f"The {service} service did not run its checks: {refusal.detail}"
        return _Examined([problem("service", message, f"Read its log, and check again. {_LOGS}")])
    exchange = Exchange(sent, reply.began_at, reply.ended_at, real_time())
    clock = compare_clocks(exchange, f"the {service} service", "the console")
    return _Examined([*reply.checks, clock], reply.system_id)


def _compare_secrets(system_ids: dict[str, str]) -> list[CheckResult]:
    groups: dict[str, list[str]] = {}
    for service, system_id in system_ids.items():
        groups.setdefault(system_id, []).append(service)
    if len(groups) == 1:
        return []
    listed = "; ".join(", ".join(services) for services in groups.values())
    message = f"These groups of services have different secrets, so one refuses another's links: {listed}."
    return [problem("secret", message, "Give every service the same PEAKCALL_SECRET.")]
