from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from peakcall_core.findings import Finding, InputError
from peakcall_meterdata.parsing.intervals.summaries import MeterSummary
from peakcall_meterdata.parsing.scan import Understood

METERS_SHOWN = 10_000


class UploadError(BaseModel):
    code: str
    message: str
    line: int | None
    column: str | None
    part: str | None = Field(description="The file in a zip, or the sheet.")


def describe_error(error: InputError) -> dict[str, Any]:
    return {"code": error.code, "message": str(error)} | {
        name: getattr(error, name, None) for name in ("line", "column", "part")
    }


class Outcome(BaseModel):
    errors: list[UploadError] = Field([], description="A rejected file stores no readings.")
    warnings: list[Finding] = []
    understood: list[Understood] = []
    meter_count: int = 0
    meters: list[MeterSummary] = Field([], description=f"The first {METERS_SHOWN:,}; in a list of uploads, none.")


class Upload(Outcome):
    id: str
    status: Literal["processing", "accepted", "rejected"]
    via: Literal["file", "json", "topic"]
    sender: str
    filename: str
    bytes: int
    received_at: datetime


class FlagView(BaseModel):
    site: str
    meter: str
    start: datetime
    end: datetime
    code: str
    message: str
    upload_id: str | None = None
