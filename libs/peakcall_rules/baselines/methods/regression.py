"""A regression on time of week and temperature, after Mathieu and others (2011), in clock hours."""

from collections.abc import Sequence
from datetime import date
from typing import Literal

import numpy as np
from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_meterdata.series.arrays import Bools, Floats, Ints
from peakcall_rules.baselines.adjustment import AdjustmentLimits, adjust
from peakcall_rules.baselines.base import BaseBaselineMethod, Baselines, DaySelection, days_before
from peakcall_rules.baselines.history import History
from peakcall_rules.baselines.spikes import spike_note
from peakcall_rules.basics.holidays import HolidayCalendar
from peakcall_rules.basics.hours import Hours, has_gap

_SLOTS = 7 * 24
_NO_WEATHER = Finding("no_weather", "The regression needs this site's temperatures, and there are too few.")


class Regression(BaseBaselineMethod):
    method: Literal["regression"] = "regression"
    lookback_days: int = Field(60, ge=7, le=366)
    min_days: int = Field(14, ge=1)
    heating_below_f: float = 50
    cooling_above_f: float = 65
    occupied_share: float = Field(0.65, ge=0, le=1)
    knots_f: list[float] = Field([40, 55, 65, 80, 90], max_length=20)
    min_readings_beyond_knot: int = Field(20, ge=0)
    weight_days: float = Field(14, gt=0)
    """A reading this many days from the event weighs half."""
    adjustment: AdjustmentLimits | None = None
    """The adjustment compares all of the day's clock hours that the event does not touch."""

    def days_read(self, day: date, holidays: HolidayCalendar) -> list[date]:
        return days_before(day, self.lookback_days)

    def compute(self, history: History, hours: Hours) -> Baselines:
        days, clock = self.days_read(hours.day, history.holidays), hours.whole_day()
        past_kw, all_f = history.past_kw(clock, days), history.temperature_f(clock, [hours.day, *days])
        today_f, past_f = all_f[:, 0], all_f[:, 1:]
        selection = DaySelection(len(history), days)
        selection.skip_unusual(history)
        selection.skip("missing_data", (~np.isnan(past_kw)).sum(axis=2) == 0)
        selection.skip("missing_weather", (~np.isnan(past_kw + past_f)).sum(axis=2) == 0)
        selection.skip("too_few_days", (selection.used.sum(axis=1) < self.min_days)[:, None])

        slots = np.array([day.weekday() * 24 for day in days])[:, None] + np.arange(24)
        distance = np.broadcast_to(np.arange(1, len(days) + 1)[:, None], slots.shape)
        weights = self.weight_days**2 / (self.weight_days**2 + distance**2)
        clock_kw = np.full((len(history), 24), np.nan)
        cv_rmse, bias = np.full((2, len(history)), np.nan)
        for row in np.flatnonzero(selection.used.any(axis=1)):
            train = selection.used[row][:, None] & ~np.isnan(past_kw[row] + past_f[row])
            kw = past_kw[row][train]
            asked_slots = np.append(slots[train], hours.day.weekday() * 24 + np.arange(24))
            predicted = self._predict(kw, weights[train], asked_slots, np.append(past_f[row][train], today_f[row]))
            clock_kw[row], error = predicted[len(kw) :], predicted[: len(kw)] - kw
            if scale := abs(kw.mean()):
                cv_rmse[row], bias[row] = np.sqrt(np.mean(error**2)) / scale, error.mean() / scale

        shares = _shares_of_clock_hours(hours, clock)
        event_kw = np.where(shares > 0, clock_kw[:, None, :] * shares, 0).sum(axis=2)
        event_kw[:, shares.sum(axis=1) < 0.999] = np.nan
        event_kw[has_gap(event_kw)] = np.nan
        load_kw = history.load_kw(hours)
        fit = {"cv_rmse": cv_rmse, "bias": bias}
        result = Baselines(event_kw, load_kw, history.gaps(load_kw, len(hours)), selection, fit=fit)
        outside = shares.sum(axis=0) == 0
        lacks_weather = has_gap(today_f[:, ~outside]) | ((~has_gap(past_f)).sum(axis=1) < self.min_days)
        result.notes.append((lacks_weather & has_gap(event_kw), _NO_WEATHER))
        day_kw = history.load_kw(clock) if self.adjustment else load_kw
        result.notes.append(spike_note(past_kw, selection.used, day_kw))
        if self.adjustment:
            known = outside & ~np.isnan(day_kw + clock_kw)
            count = np.where(known.any(axis=1), known.sum(axis=1), np.nan)
            usual_kw, actual_kw = (np.where(known, kw, 0).sum(axis=1) / count for kw in (clock_kw, day_kw))
            result.adjustment = self.adjustment.compare(usual_kw, actual_kw)
            result.kw, result.uncapped_kw = adjust(event_kw, result.adjustment)
        return result

    def _predict(self, kw: Floats, weights: Floats, slots: Ints, temperature_f: Floats) -> Floats:
        """Predict every row of `slots` and `temperature_f`, whose first rows are the training readings'."""
        trained = np.arange(len(slots)) < len(kw)
        occupied = self._occupied(kw, slots[trained], temperature_f[trained])[slots]
        parts = temperature_parts(temperature_f, self._knots(temperature_f[trained]))
        predicted = np.full(len(slots), np.nan)
        for mode in (occupied, ~occupied):
            rows = mode[trained]
            if rows.any():
                level, slopes = _fit(kw[rows], weights[rows], slots[trained][rows], parts[trained][rows])
                predicted[mode] = level[slots[mode]] + parts[mode] @ slopes
        return predicted

    def _occupied(self, kw: Floats, slots: Ints, temperature_f: Floats) -> Bools:
        heating = np.minimum(temperature_f - self.heating_below_f, 0)
        terms = np.column_stack([np.ones_like(kw), heating, np.maximum(temperature_f - self.cooling_above_f, 0)])
        above = (kw - terms @ np.linalg.lstsq(terms, kw)[0]).round(9) > 0
        occupied: Bools = np.bincount(slots, above, _SLOTS) > self.occupied_share * np.bincount(slots, minlength=_SLOTS)
        return occupied

    def _knots(self, temperature_f: Floats) -> list[float]:
        knots = sorted(self.knots_f)
        while knots and (temperature_f < knots[0]).sum() < self.min_readings_beyond_knot:
            knots.pop(0)
        while knots and (temperature_f > knots[-1]).sum() < self.min_readings_beyond_knot:
            knots.pop()
        return knots


def temperature_parts(temperature_f: Floats, knots_f: Sequence[float]) -> Floats:
    """Split each temperature at the knots, into parts that sum to it. The result is readings × parts."""
    reached = np.minimum(temperature_f[:, None], [*knots_f, np.inf])
    return np.diff(reached, axis=1, prepend=0)


def _fit(kw: Floats, weights: Floats, slots: Ints, parts: Floats) -> tuple[Floats, Floats]:
    """Fit by weighted least squares, with a term for each hour of the week.

    Taking out each slot's mean gives the same slopes as 168 indicator columns would, from a far smaller system.
    """
    total = np.bincount(slots, weights, _SLOTS)
    columns = np.column_stack([kw, parts])
    sums = np.column_stack([np.bincount(slots, weights * column, _SLOTS) for column in columns.T])
    means = sums / np.where(total > 0, total, np.nan)[:, None]
    centered = ((columns - means[slots]) * np.sqrt(weights)[:, None]).round(9)
    slopes = np.linalg.lstsq(centered[:, 1:], centered[:, 0], rcond=1e-7)[0].astype(np.float64)
    return means[:, 0] - means[:, 1:] @ slopes, slopes


def _shares_of_clock_hours(hours: Hours, clock: Hours) -> Floats:
    """Return the share of each event hour that lies in each clock hour, as event hours × clock hours."""
    overlap = hours.overlap_seconds(clock.starts, clock.starts + clock.seconds)
    # On the spring clock change, two clock hours name the same time.
    shares: Floats = overlap / np.maximum(hours.seconds, overlap.sum(axis=1))[:, None]
    return shares
