from datetime import datetime
from decimal import Decimal
from typing import Self

from pydantic import BaseModel, Field, model_validator

from peakcall_core.findings import Finding
from peakcall_market.wholesale.awards.models import Award
from peakcall_market.wholesale.inputs import ProgramRequest
from peakcall_market.wholesale.tables import PRICE_NAMES, PriceName
from peakcall_rules.basics.calendars import Month
from peakcall_rules.basics.fields import Name, refuse
from peakcall_rules.enrollment.models import LossFactor, SignedPrice
from peakcall_rules.markets.intervals import TimedRow
from peakcall_rules.markets.wholesale import NetBenefits


class PublishedPrices(TimedRow):
    sub_lap: Name | None = Field(None, description="Blank is all sub-LAPs.")
    day_ahead_price: SignedPrice | None = Field(None, description="$/MWh")
    real_time_price: SignedPrice | None = Field(None, description="$/MWh")
    loss_factor: LossFactor | None = None

    def given_prices(self) -> dict[PriceName, Decimal]:
        prices: dict[PriceName, Decimal | None] = {
            "day_ahead_price": self.day_ahead_price,
            "real_time_price": self.real_time_price,
            "loss_factor": self.loss_factor,
        }
        return {name: value for name, value in prices.items() if value is not None}

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if not self.given_prices():
            raise refuse(f"it needs one of {', '.join(PRICE_NAMES)}.", "day_ahead_price")
        return self


class NewPrices(ProgramRequest):
    prices: list[PublishedPrices] = Field(min_length=1, max_length=200_000)


class TakenPrices(BaseModel):
    values: int
    priced: list[str] = Field(description="The awards whose prices changed.")
    cleared: list[Award]
    warnings: list[Finding]


class StoredPrice(BaseModel):
    start: datetime
    end: datetime
    sub_lap: str
    name: str
    value: Decimal


class MonthsNetBenefits(NetBenefits):
    month: Month
