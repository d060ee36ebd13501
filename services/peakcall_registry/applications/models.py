from datetime import date
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_registry.decisions import Decided
from peakcall_rules.enrollment.application import Application

Status = Literal["submitted", "returned", "waiting", "approved", "rejected", "withdrawn"]


class ApplicationView(Decided):
    id: str
    batch: str | None
    participant: str
    program: str
    status: Status = Field(description="`waiting` is approved, and waits for a permit or for its stratum's sample.")
    applied_on: date
    first_day: date = Field(description="The first that it can take part, if it is approved in time.")
    enrollment: str | None = None
    form: Application
    warnings: list[Finding]


class ApplicationBatch(BaseModel):
    id: str
    participant: str
    program: str
    statuses: dict[Status, int] = Field(description="How many of its applications have each.")
    warnings: list[Finding]
