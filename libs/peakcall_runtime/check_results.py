"""What a check of a running system found, and how to fix it."""

from typing import Literal

from pydantic import BaseModel, Field

Status = Literal["problem", "warning", "skipped", "ok"]
"""The statuses are in the order of a report, worst first."""


class CheckResult(BaseModel):
    code: str = Field(description="What was checked, such as `public_url` or `backup`.")
    status: Status
    message: str
    fix: str | None = Field(None, description="Every problem and warning has one.")
    page: str | None = Field(None, description="The path of the console's page that shows more.")


def ok(code: str, message: str) -> CheckResult:
    return CheckResult(code=code, status="ok", message=message)


def skipped(code: str, message: str) -> CheckResult:
    return CheckResult(code=code, status="skipped", message=message)


def warning(code: str, message: str, fix: str, page: str | None = None) -> CheckResult:
    return CheckResult(code=code, status="warning", message=message, fix=fix, page=page)


def problem(code: str, message: str, fix: str, page: str | None = None) -> CheckResult:
    return CheckResult(code=code, status="problem", message=message, fix=fix, page=page)
