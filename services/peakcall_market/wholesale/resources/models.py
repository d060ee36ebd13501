from datetime import datetime

from pydantic import BaseModel, Field

from peakcall_rules.basics.calendars import Month
from peakcall_rules.basics.fields import Kilowatts, Remark, Strict
from peakcall_runtime.web.revisions import Reviewable


class CapacityTest(BaseModel):
    event_id: str
    at: datetime
    kw: float | None = Field(description="Null until the test's readings come.")


class Nomination(BaseModel):
    month: Month
    kw: float = Field(description="The kW that count: `asked_kw`, or less while the qualified kW cap them.")
    asked_kw: float
    qualified_kw: float | None


class ResourceView(Reviewable):
    id: str
    participant: str
    program: str
    residential: bool
    needs: list[str] = Field(description="What is left before the resource can nominate, in order.")
    qualified_kw: float | None
    capacity_tests: list[CapacityTest]
    nominations: list[Nomination]
    bids_digest: str = Field("", exclude=True, description="Makes the ETag change with the resource's bids.")


class Lowering(Strict):
    kw: Kilowatts
    reason: Remark
