from datetime import datetime
from decimal import Decimal

from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_rules.markets.wholesale import EnergyBid, Market
from peakcall_runtime.web.forms import DryRun
from peakcall_runtime.web.paging import Page

MAX_BIDS_IN_REQUEST = 5000


class NewEnergyBids(DryRun):
    bids: list[EnergyBid] = Field(min_length=1, max_length=MAX_BIDS_IN_REQUEST)


class HourlyBid(BaseModel):
    resource: str
    market: Market
    start: datetime
    kw: float
    price: Decimal
    submitted_at: datetime


class TakenBids(Page[HourlyBid]):
    warnings: list[Finding]
