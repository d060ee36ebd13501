from datetime import datetime
from decimal import Decimal

from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_market.wholesale.inputs import ProgramRequest
from peakcall_market.wholesale.tables import AwardStatus
from peakcall_rules.markets.wholesale import AwardedHours, Market
from peakcall_runtime.web.operations import (
    PendingOperation,
)
from peakcall_runtime.web.paging import Page


class NewAwards(ProgramRequest):
    awards: list[AwardedHours] = Field(min_length=1, max_length=100_000)


class Part(BaseModel):
    """An hour of an award, or less."""

    start: datetime
    end: datetime
    kw: Decimal
    price: Decimal | None


class Award(BaseModel):
    id: str = Field(description="The award's event has the same id.")
    resource: str
    market: Market
    start: datetime
    end: datetime
    parts: list[Part] = Field(description="As awarded. `start` and `end` follow the event, if that is changed.")
    status: AwardStatus
    refusal: str | None = Field(None, description="Why the award's event could not be called.")
    warnings: list[Finding] = Field([], description="Those of the event's call. A participant is shown none.")
    operation: PendingOperation = None


class TakenAwards(Page[Award]):
    warnings: list[Finding]
