from pydantic import Field

from peakcall_rules.basics.calendars import Month
from peakcall_rules.basics.fields import Kilowatts, Strict
from peakcall_rules.markets.wholesale import Progress
from peakcall_runtime.web.operations import (
    PendingOperation,
)
from peakcall_runtime.web.revisions import Reviewable, etag_of


class NewNomination(Strict):
    kw: Kilowatts


class ResourceMonth(Reviewable):
    resource: str
    month: Month
    nomination_kw: float | None
    qualified_kw: float | None = Field(
        description="A qualified bid is for at least this, less any sites that left the market."
    )
    is_outside_market: bool = Field(description="Whether the resource's bids clear against published prices.")
    requirement: Progress
    operation: PendingOperation = None

    def make_etag(self) -> str:
        return etag_of(self.resource, self.month, self.nomination_kw, self.qualified_kw)
