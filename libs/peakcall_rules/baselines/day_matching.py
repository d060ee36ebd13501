"""The baseline as the mean of recent like days: "the highest X of the last Y"."""

from collections.abc import Sequence
from datetime import date
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from peakcall_meterdata.days import Floats
from peakcall_rules.baselines.adjustment import Adjustment
from peakcall_rules.baselines.history import EVENT_DAY, Baselines, History, Verdicts
from peakcall_rules.calendars import ONE_DAY, SATURDAY, SUNDAY, holiday_on
from peakcall_rules.fields import Strict, refuse
from peakcall_rules.hours import Hours, has_gap, weighted_mean

Skip = Literal["holidays", "event_days", "excluded_days", "days_before_events"]

# Days that tie on paper must tie here, whatever order their readings were added in.
_TIE_PLACES = 7


class DayRule(Strict):
    """How days are chosen for an event on one type of day."""

    days: int = Field(ge=1, le=100)
    keep_highest: int | None = Field(None, ge=1)
    min_days: int | None = Field(None, ge=1)
    """With fewer, there is no baseline. Half of `days`, unless stated."""
    lookback_days: int = Field(60, ge=1, le=366)
    same_day_of_week: bool = False
    skip: list[Skip] = Field(["holidays", "event_days", "excluded_days"])
    low_usage_share: float | None = Field(None, ge=0, le=1)
    """Skip a day whose mean is below this share of the highest hour in the whole lookback."""

    @model_validator(mode="after")
    def _consistent(self) -> "DayRule":
        for name in ("keep_highest", "min_days"):
            if (getattr(self, name) or 0) > self.days:
                raise refuse(f"it is more than the {self.days} days sought.", name)
        return self


class DayMatching(Strict):
    method: Literal["day-matching"] = "day-matching"
    weekday: DayRule
    weekend: DayRule
    holiday_as_weekend: bool = True
    """An event on a weekday holiday is treated as a Sunday's."""
    adjustment: Adjustment | None = None

    @property
    def reach_days(self) -> int:
        return max(self.weekday.lookback_days, self.weekend.lookback_days)

    def compute(self, history: History, hours: Hours) -> Baselines:
        day_of_week = hours.day.weekday()
        if day_of_week < SATURDAY and self.holiday_as_weekend and holiday_on(hours.day, history.holidays):
            day_of_week = SUNDAY
        rule = self.weekday if day_of_week < SATURDAY else self.weekend
        days = [hours.day - n * ONE_DAY for n in range(1, rule.lookback_days + 1)]
        needed = hours + hours.before(self.adjustment.hours_before) if self.adjustment else hours
        past_kw = history.past_kw(needed, days)
        event_kw = past_kw[:, :, : len(hours)]
        day_mean_kw = weighted_mean(event_kw, hours.lengths).round(_TIE_PLACES)

        verdicts = _skip_by_calendar(rule, history, days, day_of_week)
        verdicts.skip("missing_data", has_gap(past_kw))
        if rule.low_usage_share is not None:
            peak_kw = np.fmax.reduce(event_kw, axis=(1, 2))
            verdicts.skip("low_usage", day_mean_kw < (rule.low_usage_share * peak_kw).round(_TIE_PLACES)[:, None])
        found = verdicts.stop_after(rule.days)
        verdicts.skip("too_few_days", (found < (rule.min_days or rule.days / 2))[:, None])
        if rule.keep_highest:
            # Days are newest first and the sort is stable, so a tie goes to the more recent.
            order = np.argsort(np.where(verdicts.used, -day_mean_kw, np.inf), axis=1, kind="stable")
            verdicts.skip("not_among_highest", np.argsort(order, axis=1) >= rule.keep_highest)

        mean_kw = _mean_of_used(past_kw, verdicts)
        kw, adjusted = mean_kw[:, : len(hours)], None
        load_kw = history.load_kw(needed)
        if self.adjustment:
            kw, adjusted = self.adjustment.apply(kw, mean_kw[:, len(hours) :], load_kw[:, len(hours) :])
        return Baselines(kw, has_gap(load_kw), verdicts, found, rule.days, adjusted)


def _skip_by_calendar(rule: DayRule, history: History, days: Sequence[date], day_of_week: int) -> Verdicts:
    verdicts = Verdicts(len(history), days)
    if rule.same_day_of_week:
        verdicts.skip("other_day_type", (day.weekday() != day_of_week for day in days))
    else:
        verdicts.skip("other_day_type", ((day.weekday() < SATURDAY) != (day_of_week < SATURDAY) for day in days))
    if "holidays" in rule.skip:
        verdicts.skip("holiday", (holiday_on(day, history.holidays) is not None for day in days))
    if "event_days" in rule.skip:
        verdicts.skip(EVENT_DAY, history.marked(EVENT_DAY, days))
    if "excluded_days" in rule.skip:
        for reason in history.diary.declared_reasons():
            verdicts.skip(reason, history.marked(reason, days))
    if "days_before_events" in rule.skip:
        before_event = history.marked(EVENT_DAY, [day + ONE_DAY for day in days])
        before_event[:, 0] = True
        verdicts.skip("day_before_event", before_event)
    return verdicts


def _mean_of_used(past_kw: Floats, verdicts: Verdicts) -> Floats:
    used = verdicts.used[:, :, None]
    count = used.sum(axis=1)
    mean: Floats = np.where(used, past_kw, 0).sum(axis=1) / np.where(count > 0, count, np.nan)
    return mean
