"""The requests and replies of the uploads' routes."""

from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, Field

from peakcall_core.findings import Finding, InputError
from peakcall_ingest.senders.ids import SenderId
from peakcall_ingest.tables.uploads import UploadChannel, UploadStatus
from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.parsing.intervals.summaries import MeterSummary
from peakcall_meterdata.parsing.scan import Understood
from peakcall_rules.basics.fields import Id, Instant, Strict

METERS_SHOWN = 10_000


class Reading(Strict):
    site: Id = Field(description="A site's id, or a name that is mapped to one.")
    meter: Id | None = None
    start: Instant
    end: Instant | None = Field(
        None, description="Give the end for all readings or for none. Without it, their spacing is their length."
    )
    kwh: float | None = Field(description="Net: negative is export. Null is a gap.", strict=True, allow_inf_nan=False)


class NewReadings(Strict):
    id: Id | None = None
    sender: SenderId | None = None
    interval_minutes: int | None = None
    readings: Annotated[list[Reading], Field(min_length=1, max_length=100_000)]


class UploadError(BaseModel):
    code: str
    message: str
    line: int | None
    column: str | None
    part: str | None = Field(description="The file in a zip, or the sheet.")


def upload_error(error: InputError) -> UploadError:
    if isinstance(error, MeterFileError):
        return UploadError(code=error.code, message=str(error), line=error.line, column=error.column, part=error.part)
    return UploadError(code=error.code, message=str(error), line=None, column=None, part=None)


class FileReport(BaseModel):
    errors: list[UploadError] = Field([], description="A rejected file stores no readings.")
    warnings: list[Finding] = []
    understood: list[Understood] = []
    meter_count: int = 0
    meters: list[MeterSummary] = Field(
        [], description=f"The first {METERS_SHOWN:,} meters. A list of uploads has none."
    )


class UploadWithdrawal(BaseModel):
    withdrawn: bool = Field(description="False means that the upload was restored.")
    by: str
    at: datetime
    reason: str | None


class Upload(FileReport):
    id: str
    status: UploadStatus
    via: UploadChannel
    sender: str
    filename: str
    bytes: int
    received_at: datetime
    withdrawn: bool = Field(False, description="The readings of a withdrawn upload do not count.")
    withdrawals: list[UploadWithdrawal] = Field([], description="Oldest first. A list of uploads has none.")


class FlagView(BaseModel):
    site: str
    meter: str
    start: datetime
    end: datetime
    code: str
    message: str
    upload_id: str | None = None
