from pydantic import BaseModel, Field

from peakcall_rules.basics.calendars import Month
from peakcall_rules.basics.fields import Kilowatts, Strict
from peakcall_rules.markets.wholesale import Progress


class NewNomination(Strict):
    kw: Kilowatts


class ResourceMonth(BaseModel):
    resource: str
    month: Month
    nomination_kw: float | None
    qualified_kw: float | None = Field(
        description="A qualified bid is for at least this, less any sites that left the market."
    )
    is_outside_market: bool = Field(description="Whether the resource's bids clear against published prices.")
    requirement: Progress
