"""A fitted baseline, which predicts the event's hours from how a site's past mornings led to its afternoons.

The model is a weighted ridge regression, over recent like days, of the load in the event's hours on the load earlier in
the day. It needs no weather, since the morning's load already reflects the weather.
"""

from datetime import date
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from peakcall_meterdata.series.arrays import Floats
from peakcall_meterdata.series.days import HOUR_SECONDS
from peakcall_rules.baselines.base import BaseBaselineMethod, Baselines, DaySelection, days_before
from peakcall_rules.baselines.history import History
from peakcall_rules.baselines.spikes import spike_note
from peakcall_rules.basics.calendars import SATURDAY
from peakcall_rules.basics.holidays import HolidayCalendar, holiday_on
from peakcall_rules.basics.hours import Hours, has_gap

_TINY = 1e-9


class Fitted(BaseBaselineMethod):
    method: Literal["fitted"] = "fitted"
    lookback_days: int = Field(90, ge=7, le=366)
    min_days: int = Field(5, ge=2)
    hours_before: list[Annotated[int, Field(ge=2, le=24)]] = Field([2, 3, 4, 6, 9, 12], min_length=1, max_length=24)
    """The last hour before the event is never used, since a site may already be shedding or loading up."""
    latest_minutes: int = Field(30, ge=1, le=60)
    """The last minutes of the latest hour in `hours_before` are also a predictor of their own."""
    carryover: float = Field(0.6, ge=0, le=1.5)
    """This share of the deviation in `latest_minutes` is assumed to last, until the site's record says otherwise."""
    shrinkage: float = Field(0.3, ge=0)
    noise_share: float = Field(0.03, ge=0, le=1)
    """Mornings that vary by less than this share of the load have little effect on the fit."""
    half_life_days: float = Field(45, gt=0)
    same_weekday_weight: float = Field(3, gt=0)
    similarity: float = Field(3, ge=0)
    """A larger value gives more weight to a day whose morning was like the event day's."""
    persistence: float = Field(0.3, ge=0, le=1)
    """This share of the model's error on the last few like days is expected again."""

    def days_read(self, day: date, holidays: HolidayCalendar) -> list[date]:
        return days_before(day, self.lookback_days)

    def compute(self, history: History, hours: Hours) -> Baselines:
        early, count = hours.before(self.hours_before), len(hours)
        seconds = np.array([self.latest_minutes * 60])
        needed = hours + Hours(hours.zone, hours.day, early.starts.max() + HOUR_SECONDS - seconds, seconds) + early
        days = self.days_read(hours.day, history.holidays)
        past_kw, load_kw = history.past_kw(needed, days), history.load_kw(needed)

        is_workday = hours.day.weekday() < SATURDAY and not holiday_on(hours.day, history.holidays)
        selection = DaySelection(len(history), days)
        selection.skip("other_day_type", ((day.weekday() < SATURDAY) != is_workday for day in days))
        selection.skip_unusual(history)
        selection.skip("missing_data", has_gap(past_kw))
        selection.skip("too_few_days", (selection.used.sum(axis=1) < self.min_days)[:, None])

        ages = np.arange(1, len(days) + 1)
        weights = selection.used * 0.5 ** (ages / self.half_life_days) * np.where(ages % 7, 1, self.same_weekday_weight)
        kw, cv_rmse = np.full((len(history), count), np.nan), np.full(len(history), np.nan)
        rows = selection.used.any(axis=1) & ~has_gap(load_kw[:, count:])
        if rows.any():
            known_kw = np.nan_to_num(past_kw[rows])
            fit = self._fit(known_kw[:, :, count:], known_kw[:, :, :count], weights[rows], load_kw[rows, count:])
            kw[rows], cv_rmse[rows] = fit
        gap, notes = history.gaps(load_kw, count), [spike_note(past_kw, selection.used, load_kw)]
        return Baselines(kw, load_kw[:, :count], gap, selection, fit={"cv_rmse": cv_rmse}, notes=notes)

    def _fit(self, early_kw: Floats, event_kw: Floats, weights: Floats, today_kw: Floats) -> tuple[Floats, Floats]:
        """Return each site's prediction, and its error on the fitted days. Past loads are sites × days × hours."""
        used = weights > 0
        latest = used * 0.5 ** np.cumsum(used, axis=1)
        unlike = ((early_kw - today_kw[:, None]) ** 2).mean(axis=2)
        usual = np.average(unlike, axis=1, weights=weights, keepdims=True)
        weights = weights / (1 + self.similarity * unlike / (usual + _TINY))
        weights = (weights / weights.sum(axis=1, keepdims=True))[:, :, None]

        early_mean, event_mean = ((weights * kw).sum(axis=1, keepdims=True) for kw in (early_kw, event_kw))
        x = early_kw - early_mean
        y = event_kw - event_mean - self.carryover * x[:, :, :1]
        weighted_x = (weights * x).transpose(0, 2, 1)
        spread, size = weighted_x @ x, np.abs(event_mean).mean(axis=(1, 2))
        ridge = self.shrinkage * spread.diagonal(axis1=1, axis2=2).mean(axis=1) + (self.noise_share * size) ** 2
        slopes = np.linalg.solve(spread + (ridge + _TINY)[:, None, None] * np.eye(x.shape[2]), weighted_x @ y)

        today = today_kw[:, None] - early_mean
        predicted = event_mean + self.carryover * today[:, :, :1] + today @ slopes
        residuals = y - x @ slopes
        predicted += self.persistence * (latest[:, None] @ residuals)
        error = np.sqrt((weights * residuals**2).sum(axis=1).mean(axis=1))
        return predicted[:, 0], error / np.where(size > 0, size, np.nan)
