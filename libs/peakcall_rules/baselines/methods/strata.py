"""A sample of each stratum is metered, and stands for the rest of it."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from peakcall_core.findings import Finding
from peakcall_meterdata.series.arrays import Floats
from peakcall_rules.baselines.base import NOT_CONSIDERED, AppliedAdjustment, BaseBaselineMethod, Baselines
from peakcall_rules.baselines.history import History
from peakcall_rules.baselines.methods.coincident import AverageCoincidentLoad
from peakcall_rules.baselines.methods.day_matching import DayMatching
from peakcall_rules.basics.calendars import Season
from peakcall_rules.basics.fields import Instant, refuse
from peakcall_rules.basics.holidays import HolidayCalendar
from peakcall_rules.basics.hours import Hours, has_gap

_LEFT_OUT = Finding("left_out_of_sample", "It could not be measured, and is given the mean of those that could.")
_TOO_FEW = Finding("sample_too_small", "Too few of its stratum's sample could be measured.")


class StratifiedSample(BaseBaselineMethod):
    """A stratum in which no site is marked as sampled is wholly metered, and nothing in it is extrapolated."""

    method: Literal["stratified-sample"] = "stratified-sample"
    baseline: DayMatching
    """This baseline serves a meter that has no like season on record."""
    like_seasons: list[Season] = Field([], max_length=12)
    peak_hours: list[Instant] = Field([], max_length=5000)
    """These are the starts of the system's peak hours in past seasons, as the ISO names them."""
    highest: int = Field(20, ge=1)
    min_measured: int = Field(2, ge=2)

    @model_validator(mode="after")
    def _has_no_cap(self) -> Self:
        if self.baseline.cap_at_peak:
            raise refuse("cap_at_peak cannot be used in a sample, since a home with no meter has no peak.", "baseline")
        return self

    @property
    def is_pooled(self) -> bool:
        return True

    def days_read(self, day: date, holidays: HolidayCalendar) -> list[date]:
        coincident = self._coincident(day)
        return self.baseline.days_read(day, holidays) + (coincident.days_read(day, holidays) if coincident else [])

    def compute(self, history: History, hours: Hours) -> Baselines:
        strata: dict[str | None, list[int]] = defaultdict(list)
        for row, site in enumerate(history.enrolled):
            strata[site.stratum].append(row)
        sampled = np.array([site.is_sampled_on(hours.day) for site in history.enrolled])
        groups = [rows for rows in map(np.array, strata.values()) if sampled[rows].any()]
        metered = np.ones(len(history), dtype=bool)
        for rows in groups:
            metered[rows] = sampled[rows]
        result = _widen_to_all_sites(self._metered_baselines(history.of(history.sites[metered]), hours), metered)
        measured = ~result.gap & ~has_gap(result.kw)
        result.extrapolated, too_few = np.zeros((2, len(history)), dtype=bool)
        for rows in groups:
            sample, rest = rows[measured[rows]], rows[~measured[rows]]
            if len(sample) < min(self.min_measured, len(rows)):
                too_few[rest] = True
                continue
            result.extrapolated[rest], result.gap[rest] = True, False
            for kw in (result.kw, result.load_kw):
                kw[rest] = kw[sample].mean(axis=0)
        result.notes += [(sampled & result.extrapolated, _LEFT_OUT), (too_few, _TOO_FEW)]
        return result

    def _coincident(self, day: date) -> AverageCoincidentLoad | None:
        """Return the coincident-load method for the like season a year before, if its peak hours are on record."""
        year_before = date(day.year - 1, day.month, min(day.day, 28) if day.month == 2 else day.day)
        like = next(filter(None, (season.around(year_before) for season in self.like_seasons)), None)
        peaks = [hour for hour in self.peak_hours if like and like.holds(hour.date())]
        return AverageCoincidentLoad(peak_hours=peaks, highest=self.highest) if peaks else None

    def _metered_baselines(self, history: History, hours: Hours) -> Baselines:
        result = self.baseline.compute(history, hours)
        if coincident := self._coincident(hours.day):
            flat = coincident.compute(history, hours)
            has_season = ~has_gap(flat.kw)
            result.kw = np.where(has_season[:, None], flat.kw, result.kw)
            result.gap = np.where(has_season, flat.gap, result.gap)
            result.verdicts.codes = np.where(has_season[:, None], NOT_CONSIDERED, result.verdicts.codes)
            result.notes = [(flags & ~has_season, note) for flags, note in result.notes]
            result.fit = {"coincident_kw": flat.kw[:, 0]}
            if adjusted := result.adjustment:
                result.adjustment = replace(adjusted, raw=np.where(has_season, np.nan, adjusted.raw))
        return result


def _widen_to_all_sites(metered: Baselines, rows: np.ndarray) -> Baselines:
    """Widen the baselines of the metered sites to all sites. `rows` flags the metered sites."""

    def among_all(values: np.ndarray, blank: float = np.nan) -> Floats:
        whole = np.full((len(rows), *values.shape[1:]), blank, dtype=values.dtype)
        whole[rows] = values
        return whole

    metered.verdicts.codes = among_all(metered.verdicts.codes, NOT_CONSIDERED).astype(np.int16)
    adjusted = metered.adjustment
    if adjusted:
        adjusted = AppliedAdjustment(adjusted.kind, among_all(adjusted.raw), among_all(adjusted.value))
    return Baselines(
        among_all(metered.kw),
        among_all(metered.load_kw),
        among_all(metered.gap, False).astype(bool),
        metered.verdicts,
        adjusted,
        fit={name: among_all(values) for name, values in metered.fit.items()},
        notes=[(among_all(flags, False).astype(bool), note) for flags, note in metered.notes],
    )
