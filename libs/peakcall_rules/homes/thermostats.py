"""What a home's thermostat should be doing at any moment of an event."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal, Self

from peakcall_rules.homes.terms import Mode, ThermostatRules

ThermostatStep = Literal["precool", "offset", "reissue", "restore"]


def mode_on(rules: ThermostatRules, day: date) -> Mode:
    return "cooling" if rules.cooling_season.around(day) else "heating"


def planning_kw(rules: ThermostatRules, thermostats: int, is_large: bool) -> float:
    return rules.large_one_zone_kw if is_large and thermostats == 1 else rules.kw_per_thermostat * thermostats


@dataclass(frozen=True)
class Schedule:
    rules: ThermostatRules
    mode: Mode
    precool_at: datetime
    offset_at: datetime
    end: datetime

    @classmethod
    def of(cls, rules: ThermostatRules, day: date, start: datetime, end: datetime) -> Self:
        """Return an event's schedule. The times must be in UTC, so that minutes are elapsed time."""
        offset_at = start - timedelta(minutes=rules.offset_minutes)
        precool_at = min(start - timedelta(minutes=rules.precool_minutes), offset_at)
        return cls(rules, mode_on(rules, day), precool_at, offset_at, end)

    def step_at(self, now: datetime) -> ThermostatStep:
        """Return the step in force. `restore` stands for the original set point, both before and after the event."""
        if not self.precool_at <= now < self.end:
            return "restore"
        return "precool" if now < self.offset_at else "offset"

    def next_change(self, now: datetime) -> datetime | None:
        return next((moment for moment in (self.precool_at, self.offset_at, self.end) if moment > now), None)

    def offset_f(self, step: ThermostatStep) -> float:
        cooling = {"precool": self.rules.precool_f, "restore": 0}.get(step, self.rules.offset_f)
        return (cooling if self.mode == "cooling" else -cooling) + 0.0

    def gives_up_relief(self, offset_f: float | None) -> bool:
        """Return whether a change by hand gives up the relief. A change of unknown size is assumed to."""
        return offset_f is None or (offset_f if self.mode == "cooling" else -offset_f) < self.rules.offset_f

    def reissue_at(self, overridden_at: datetime) -> datetime | None:
        """Return when to send the offset again. A change while precooling needs none: the offset is still to come."""
        due = overridden_at + timedelta(minutes=self.rules.reissue_minutes)
        return due if self.offset_at <= overridden_at and due < self.end else None
