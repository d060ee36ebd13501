"""What a program file says about bidding."""

from decimal import Decimal

from pydantic import Field

from peakcall_rules.basics.calendars import ClockTime
from peakcall_rules.basics.fields import Id, Kilowatts, Price, Strict
from peakcall_rules.notice.service_windows import ServiceWindow


class ProcurementRules(Strict):
    min_kw: int = Field(ge=1)
    min_years: int = Field(ge=1, le=10)
    max_years: int = Field(ge=1, le=10)
    value_factor: Decimal = Field(Decimal(1), gt=0, le=100)
    """This program's kW is worth this multiple of a procurement's benefit."""
    expected_event_hours: Decimal = Field(Decimal(0), ge=0, le=8784)
    """A season is expected to have this many event hours, which sets what the energy will cost."""


class WholesaleRules(Strict):
    steps: list[Id] = Field([])
    """Staff must record these steps for a resource, in order, before its capacity test counts."""
    min_kw: Kilowatts
    min_residential_kw: Kilowatts
    max_nomination_kw: Kilowatts
    nomination_days_before: int = Field(1, ge=0, le=60)
    min_bid_kw: Kilowatts
    max_price: Price
    max_real_time_price: Price
    day_ahead_closes_at: ClockTime
    """Day-ahead bidding closes at this time on the day before."""
    real_time_closes_minutes: int = Field(ge=0, le=1440)
    on_peak: ServiceWindow
    """The program's holidays are off peak all day."""
