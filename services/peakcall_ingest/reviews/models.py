"""The requests and replies of the reviews' routes."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_ingest.counting.fold import Cause
from peakcall_ingest.meters.api import MeterName
from peakcall_ingest.tables.reviews import ReviewStatus, Verdict
from peakcall_rules.basics.fields import Remark, Strict
from peakcall_runtime.web.revisions import Reviewable, etag_of


class ReviewStep(Strict):
    reason: Remark | None = None


class ReviewAcceptance(ReviewStep):
    role: Literal["adds", "replaces"] | None = Field(None, description="A new meter needs this.")
    replaces: MeterName | None = Field(None, description="It is needed only where several other meters count.")


class ReviewDecision(BaseModel):
    verdict: Verdict = Field(description="`waiting` took back the decision before it.")
    by: str
    at: datetime
    reason: str | None


class DayInDoubt(BaseModel):
    """The readings in question on one UTC day."""

    start: datetime
    end: datetime
    kwh: float
    record_kwh: float | None = Field(description="What the readings that they would replace add up to.")


class ReadingsReview(Reviewable):
    id: str
    version: int
    site: str
    meter: str
    cause: Cause
    status: ReviewStatus = Field(description="`closed` means that no decision is needed any more.")
    counts: bool = Field(description="Readings that counted before an upgrade also count while they wait.")
    summary: str
    start: datetime
    end: datetime
    upload_id: str | None = Field(description="A new meter's review is for all of its uploads.")
    days: list[DayInDoubt] = Field([], description="The days that wait. A list of reviews has none.")
    decisions: list[ReviewDecision] = Field([], description="Oldest first. A list of reviews has none.")

    def make_etag(self) -> str:
        return etag_of(self.id, self.version)


class ComparedReading(BaseModel):
    start: datetime
    end: datetime
    kwh: float | None = Field(description="The reading in question.")
    other_kwh: float | None = Field(
        description="The utility's reading; for a new meter, the site's other meters; "
        "and for an impossible reading, what other uploads give."
    )
