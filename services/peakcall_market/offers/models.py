from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Literal

from pydantic import BaseModel, Field, model_validator

from peakcall_rules.basics.fields import Instant, Period, Strict, refuse
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.operations import (
    PendingOperation,
)
from peakcall_runtime.web.revisions import Reviewable, etag_of

OfferStatus = Literal["offered", "accepted", "declined", "lapsed"]

_DEFAULT_TIME_TO_ACCEPT = timedelta(days=30)


class AwardRequest(Strict):
    """What the award of a procurement and the award of a competition have in common."""

    accept_by: Instant | None = Field(None, description="Absent: in 30 days, or when service starts if that is sooner.")

    def offer_deadline(self, now: datetime, service_starts: datetime) -> datetime:
        if now >= service_starts:
            raise Problem(409, "too_late", f"Service was to start on {service_starts.date()}.")
        if self.accept_by and not now < self.accept_by <= service_starts:
            raise invalid_field("accept_by", "it must be in the future, and not after service starts.")
        return self.accept_by or min(now + _DEFAULT_TIME_TO_ACCEPT, service_starts)


class OfferedContract(BaseModel):
    id: str
    program: str
    period: Period
    kw: float
    rate: Decimal
    aggregation: int | None = None
    area: str | None = None
    enrollments: list[str] = Field([], description="An enrollment for each season, once the offer is accepted.")


class Offer(Reviewable):
    id: str
    participant: str
    source: str = Field(description="The procurement or the competition.")
    status: OfferStatus
    accept_by: datetime
    answered_at: datetime | None
    contracts: list[OfferedContract]
    operation: PendingOperation = None

    def make_etag(self) -> str:
        return offer_etag(self.id, self.status)


def offer_etag(offer_id: str, status: OfferStatus) -> str:
    """An offer's terms never change."""
    return etag_of(offer_id, status)


class AllOrNone(Strict):
    """The answer to an offer has no fields, since no part of an offer can be chosen."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if data:
            raise refuse("an offer is taken whole or not at all, so send no fields.")
        return data
