"""The rule that chooses which earlier days stand for an event's day."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from peakcall_core.findings import Finding
from peakcall_meterdata.series.arrays import Bools, Floats, Ints
from peakcall_rules.baselines.base import DaySelection
from peakcall_rules.baselines.history import EVENT_DAY, History
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.fields import Strict, refuse
from peakcall_rules.basics.hours import Hours, has_gap, weighted_mean

Skip = Literal["holidays", "event_days", "excluded_days", "days_before_events"]

# Days that tie on paper must tie here, whatever order their readings were added in.
_TIE_PLACES = 7
_THRESHOLD_FROM_MEDIAN = Finding(
    "low_usage_threshold",
    "The highest hour of the lookback, which may be a spike, put the low-usage threshold above too many days. "
    "The threshold comes from the median of the days' highest hours instead.",
)


class DayRule(Strict):
    days: int = Field(ge=1, le=366)
    """This many of the most recent usable days are sought."""
    keep: int | None = Field(None, ge=1)
    """This many of the days found are kept. The default is all of them."""
    keep_by: Literal["highest_load", "closest_temperature"] = "highest_load"
    weights: list[Annotated[float, Field(gt=0)]] = Field([])
    """The weights apply to the days kept, newest first. The default is equal weights."""
    min_days: int | None = Field(None, ge=1)
    """A site with fewer usable days has no baseline. The default is half of the days wanted."""
    top_up_to: int | None = Field(None, ge=1)
    """A site with fewer usable days has event days added, highest load first."""
    lookback_days: int = Field(60, ge=1, le=366)
    same_day_of_week: bool = False
    skip: list[Skip] = Field(["holidays", "event_days", "excluded_days"])
    low_usage_share: float | None = Field(None, ge=0, le=1)
    """A day is skipped if its mean is below this share of the highest hour in the whole lookback.

    Where that leaves too few days, it is this share of the median of the days' highest hours.
    """

    @model_validator(mode="after")
    def _consistent(self) -> "DayRule":
        for name in ("keep", "min_days", "top_up_to"):
            if (getattr(self, name) or 0) > self.days:
                raise refuse(f"it is more than the {self.days} days sought.", name)
        if self.weights and len(self.weights) != (self.keep or self.days):
            raise refuse(f"there must be one for each of the {self.keep or self.days} days kept.", "weights")
        return self

    @property
    def wanted(self) -> int:
        """The number of days wanted. Matching by weather takes any days there are, and wants only those it keeps."""
        return self.keep if self.keep and self.keep_by == "closest_temperature" else self.days

    @property
    def _least_days(self) -> float:
        return self.min_days or self.wanted / 2

    def choose(
        self, history: History, hours: Hours, days: Sequence[date], alike: Sequence[bool], past_kw: Floats
    ) -> tuple[DaySelection, Ints]:
        """Return the days chosen for each site, and how many were usable.

        `past_kw` holds the event's hours, and then the adjustment's.
        """
        event_kw = past_kw[:, :, : len(hours)]
        mean_kw = weighted_mean(event_kw, hours.lengths).round(_TIE_PLACES)
        selection = DaySelection(len(past_kw), days)
        selection.skip("other_day_type", (not is_alike for is_alike in alike))
        if "holidays" in self.skip:
            selection.skip_holidays(history)
        if "excluded_days" in self.skip:
            selection.skip_marked(history, history.diary.declared_reasons())
        spare_event_days = selection.used & ~has_gap(past_kw)
        if "event_days" in self.skip:
            selection.skip_marked(history, [EVENT_DAY])
        spare_event_days &= ~selection.used
        if "days_before_events" in self.skip:
            before_event = history.marked(EVENT_DAY, [day + ONE_DAY for day in days])
            before_event[:, 0] = True
            selection.skip_sites("day_before_event", before_event)
        selection.skip("missing_data", has_gap(past_kw))
        if self.low_usage_share is not None:
            self._skip_low_usage(selection, self.low_usage_share, event_kw, mean_kw)
        distance, reason = -mean_kw, "not_among_highest"
        if self.keep_by == "closest_temperature":
            distance, reason = _temperature_distance(history, hours, days, len(past_kw)), "not_among_closest"
            selection.skip("missing_weather", np.isnan(distance))

        usable_count = selection.stop_after(self.days)
        if self.top_up_to:
            selection.codes[
                spare_event_days & (_rank(-mean_kw, spare_event_days) < (self.top_up_to - usable_count)[:, None])
            ] = 0
        selection.skip("too_few_days", (selection.used.sum(axis=1) < self._least_days)[:, None])
        if self.keep:
            selection.skip(reason, _rank(distance, selection.used) >= self.keep)
        return selection, usable_count

    def _skip_low_usage(self, selection: DaySelection, share: float, event_kw: Floats, mean_kw: Floats) -> None:
        day_peaks_kw, usable = np.fmax.reduce(event_kw, axis=2), selection.used
        is_low = mean_kw < (share * np.fmax.reduce(day_peaks_kw, axis=1, keepdims=True)).round(_TIE_PLACES)
        days_left = (usable & ~is_low).sum(axis=1)
        if (too_few := (days_left < self._least_days) & (usable & is_low).any(axis=1)).any():
            median_kw = np.nanmedian(day_peaks_kw[too_few], axis=1, keepdims=True)
            is_low[too_few] = mean_kw[too_few] < (share * median_kw).round(_TIE_PLACES)
            selection.notes.append(((usable & ~is_low).sum(axis=1) > days_left, _THRESHOLD_FROM_MEDIAN))
        selection.skip("low_usage", is_low)

    def mean(self, past_kw: Floats, used: Bools) -> Floats:
        """Return the mean of the used days as sites × hours, with NaN for a site that uses no day."""
        weights = used.astype(float)
        if self.weights:
            weights *= np.array(self.weights)[np.cumsum(used, axis=1) - 1]
        total = weights.sum(axis=1, keepdims=True)
        weighted = np.where(used[:, :, None], past_kw, 0) * weights[:, :, None]
        mean: Floats = weighted.sum(axis=1) / np.where(total > 0, total, np.nan)
        return mean


def _rank(distance: Floats, among: Bools) -> Ints:
    """Rank each site's days by distance. Days are newest first and the sort is stable, so the newer wins a tie."""
    return np.argsort(np.argsort(np.where(among, distance, np.inf), axis=1, kind="stable"), axis=1)


def _temperature_distance(history: History, hours: Hours, days: Sequence[date], rows: int) -> Floats:
    """Return how far each day's highest temperature is from the event day's."""
    highest_f = np.fmax.reduce(history.temperature_f(hours.whole_day(), [hours.day, *days]), axis=2)
    if rows != len(highest_f):
        highest_f = highest_f.mean(axis=0, keepdims=True)
    distance: Floats = np.abs(highest_f[:, 1:] - highest_f[:, :1]).round(_TIE_PLACES)
    return distance
