"""What a program file says about sampling homes and controlling their thermostats."""

from typing import Literal

from pydantic import Field

from peakcall_rules.basics.calendars import Season
from peakcall_rules.basics.fields import Strict

Mode = Literal["cooling", "heating"]


class SamplingRules(Strict):
    small_below_sqft: int = Field(1000, gt=0)
    large_above_sqft: int = Field(3000, gt=0)
    least_batch: int = Field(100, ge=2)
    first_draw: int = Field(75, ge=2)
    z: float = Field(1.645, gt=0, le=5)
    error: float = Field(0.10, gt=0, le=1)
    retest_above: int = Field(100, ge=0)
    """A new test is needed once more than this many homes are gained, or lost, since the last test."""
    least_hours: int = Field(600, ge=1, le=672)
    """A test's month must have this many hours in which most of the sample has readings."""

    def stratum(self, zone: str, sqft: float) -> str:
        if sqft < self.small_below_sqft:
            size = "small"
        elif sqft > self.large_above_sqft:
            size = "large"
        else:
            size = "medium"
        return f"{zone.upper()}-{size}"

    def needs_retest(self, gained: int, lost: int) -> bool:
        return max(gained, lost) > self.retest_above


class ThermostatRules(Strict):
    """Offsets are for cooling, from the original set point. Heating mirrors them."""

    cooling_season: Season
    precool_minutes: int = Field(45, ge=0, le=600)
    precool_f: float = Field(-3, ge=-10, le=0)
    offset_minutes: int = Field(15, ge=0, le=600)
    offset_f: float = Field(5, gt=0, le=10)
    reissue_minutes: int = Field(90, ge=1, le=1440)
    kw_per_thermostat: float = Field(1, gt=0)
    large_one_zone_kw: float = Field(1.2, gt=0)
    expected_override_share: float = Field(0.102, ge=0, le=1)
    expected_opt_out_share: float = Field(0.035, ge=0, le=1)
    """This is the share of homes that are still overridden at the end, after the re-issues."""
