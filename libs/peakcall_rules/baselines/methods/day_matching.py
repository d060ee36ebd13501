"""The baseline as the mean of recent like days: "the highest X of the last Y"."""

from dataclasses import replace
from datetime import date
from typing import Literal

import numpy as np
from pydantic import model_validator

from peakcall_core.findings import Finding
from peakcall_meterdata.series.arrays import Bools, Floats
from peakcall_rules.baselines.adjustment import Adjustment, adjust
from peakcall_rules.baselines.base import AppliedAdjustment, BaseBaselineMethod, Baselines, days_before
from peakcall_rules.baselines.day_rule import DayRule
from peakcall_rules.baselines.history import History
from peakcall_rules.baselines.spikes import spike_note
from peakcall_rules.basics.calendars import SATURDAY, SUNDAY
from peakcall_rules.basics.fields import refuse
from peakcall_rules.basics.holidays import HolidayCalendar, holiday_on
from peakcall_rules.basics.hours import Hours

_NO_CAP = Finding("no_cap", "Its highest load on the baseline days is not above zero, so no cap applies.")


class DayMatching(BaseBaselineMethod):
    method: Literal["day-matching"] = "day-matching"
    weekday: DayRule
    weekend: DayRule
    holiday_event_as: Literal["sunday", "its_weekday"] = "sunday"
    holidays_are_weekend_days: bool = False
    adjustment: Adjustment | None = None
    pooled: bool = False
    """Days and adjustment are chosen once, on the summed load of the enrollment's sites that have no gap."""
    cap_at_peak: bool = False
    """A site is credited with no more than the highest clock hour of its whole baseline days."""

    @model_validator(mode="after")
    def _consistent(self) -> "DayMatching":
        if self.adjustment and self.pooled and self.adjustment.kind != "multiply":
            raise refuse("a pooled baseline can only be multiplied.", "adjustment", "kind")
        if self.adjustment and self.adjustment.once_a_day and not self.pooled:
            raise refuse("this is for a pooled baseline.", "adjustment", "once_a_day")
        return self

    @property
    def is_pooled(self) -> bool:
        return self.pooled

    def days_read(self, day: date, holidays: HolidayCalendar) -> list[date]:
        return self._candidates(day, holidays)[1]

    def compute(self, history: History, hours: Hours) -> Baselines:
        rule, days, alike = self._candidates(hours.day, history.holidays)
        count = len(hours)
        needed = hours + hours.before(self.adjustment.hours_before) if self.adjustment else hours
        past_kw, load_kw = history.past_kw(needed, days), history.load_kw(needed)
        gap = history.gaps(load_kw, count)

        def pool(kw: Floats) -> Floats:
            return kw[~gap].sum(axis=0, keepdims=True) if self.pooled else kw

        choosing = history.of(history.sites[~gap]) if self.pooled and not gap.all() else history
        selection, usable_count = rule.choose(choosing, hours, days, alike, pool(past_kw))
        selection.codes = np.broadcast_to(selection.codes, (len(history), len(days)))
        mean_kw = rule.mean(past_kw, selection.used)
        result = Baselines(mean_kw[:, :count], load_kw[:, :count], gap, selection)
        few = Finding("few_baseline_days", f"Fewer than the {rule.wanted} days sought were usable.")
        result.notes.append(((usable_count < rule.wanted) & ~gap & selection.used.any(axis=1), few))
        result.notes += [(flags & ~gap, note) for flags, note in selection.notes]
        result.notes.append(spike_note(past_kw, selection.used, load_kw))

        if self.adjustment:
            usual_kw, actual_kw = (pool(kw[:, count:]).mean(axis=1) for kw in (mean_kw, load_kw))
            chosen = self._first_of_day(history) or self.adjustment.compare(usual_kw, actual_kw)
            raw, value = (np.broadcast_to(values, len(history)) for values in (chosen.raw, chosen.value))
            result.adjustment = AppliedAdjustment(chosen.kind, raw, value)
            result.kw, result.uncapped_kw = adjust(result.kw, result.adjustment)
        if self.cap_at_peak:
            peak_kw = _peak_kw(history, hours, days, selection.used)
            result.peak_kw = np.where(peak_kw > 0, peak_kw, np.inf)
            result.notes.append(((peak_kw <= 0) & ~gap, _NO_CAP))
        return result

    def _candidates(self, day: date, holidays: HolidayCalendar) -> tuple[DayRule, list[date], list[bool]]:
        """Return the rule for an event on `day`, the earlier days in reach, and whether each is of the same type."""

        def day_of_week(of: date, holiday_as_sunday: bool) -> int:
            is_moved = holiday_as_sunday and of.weekday() < SATURDAY and holiday_on(of, holidays)
            return SUNDAY if is_moved else of.weekday()

        event_weekday = day_of_week(day, self.holiday_event_as == "sunday")
        is_workday = event_weekday < SATURDAY
        rule = self.weekday if is_workday else self.weekend
        days = days_before(day, rule.lookback_days)
        weekdays = [day_of_week(earlier, self.holidays_are_weekend_days) for earlier in days]
        if rule.same_day_of_week:
            return rule, days, [weekday == event_weekday for weekday in weekdays]
        return rule, days, [(weekday < SATURDAY) == is_workday for weekday in weekdays]

    def _first_of_day(self, history: History) -> AppliedAdjustment | None:
        """Return the adjustment of the day's first event, if this event is to reuse it."""
        if not (self.adjustment and self.adjustment.once_a_day and history.first_today):
            return None
        first = self.compute(replace(history, first_today=None, under_way=False), history.first_today)
        return first.adjustment if not first.gap.all() and first.verdicts.used.any() else None


def _peak_kw(history: History, hours: Hours, days: list[date], used: Bools) -> Floats:
    """Return each site's highest clock hour on its baseline days, or NaN for a site with no baseline day."""
    columns = np.flatnonzero(used.any(axis=0))
    hourly_kw = history.past_kw(hours.whole_day(), [days[column] for column in columns])
    peak_kw: Floats = np.fmax.reduce(np.where(used[:, columns, None], hourly_kw, np.nan), axis=(1, 2), initial=np.nan)
    return peak_kw
