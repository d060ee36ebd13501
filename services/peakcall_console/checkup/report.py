"""One report, from the results of all services."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple, get_args

from pydantic import BaseModel, Field

from peakcall_rules.basics.fields import Instant
from peakcall_runtime.check_results import CheckResult, Status

_SPEAKING_FOR_ALL = {"broker", "clock", "database", "parked_messages", "service"}
"""An `ok` of these checks speaks for all services, and so is left out when one of them finds otherwise."""


class CheckupItem(CheckResult):
    services: list[str] = Field(description="The services that this result holds for.")


class Checkup(BaseModel):
    ok: bool = Field(description="Whether no check has the status `problem`.")
    began_at: Instant = Field(description="This and `ended_at` are real time, also in a sandbox.")
    ended_at: Instant
    checks: list[CheckupItem] = Field(description="The worst come first.")


class ServiceResult(NamedTuple):
    service: str
    result: CheckResult


def checkup_of(found: Iterable[ServiceResult], began_at: datetime, ended_at: datetime) -> Checkup:
    """Equal results become one item."""
    items: dict[tuple[str, str, str], CheckupItem] = {}
    for service, result in found:
        key = (result.code, result.status, result.message)
        item = items.setdefault(key, CheckupItem.model_validate(result.model_dump() | {"services": []}))
        if service not in item.services:
            item.services.append(service)
    failing = {item.code for item in items.values() if item.status in ("problem", "warning")} & _SPEAKING_FOR_ALL
    kept = [item for item in items.values() if item.status != "ok" or item.code not in failing]
    kept.sort(key=lambda item: (get_args(Status).index(item.status), item.code))
    is_ok = all(item.status != "problem" for item in kept)
    return Checkup(ok=is_ok, began_at=began_at, ended_at=ended_at, checks=kept)
