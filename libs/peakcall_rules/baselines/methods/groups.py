"""Baselines for a group of like sites, which are right for the group's sum and not for any one site."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from math import ceil
from typing import Literal

import numpy as np
from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_meterdata.series.arrays import Floats
from peakcall_rules.baselines.base import BaseBaselineMethod, Baselines, DaySelection, days_before
from peakcall_rules.baselines.history import EVENT_DAY, History
from peakcall_rules.baselines.methods.day_matching import DayMatching
from peakcall_rules.baselines.spikes import spike_note
from peakcall_rules.basics.holidays import HolidayCalendar
from peakcall_rules.basics.hours import Hours, has_gap
from peakcall_rules.enrollment.models import EnrolledSite, Enrollment


class ControlGroup(BaseBaselineMethod):
    """The baseline is the mean load of undispatched sites, if on other days it tracked the treated sites' mean."""

    method: Literal["control-group"] = "control-group"
    min_sites: int = Field(150, ge=1)
    lookback_days: int = Field(45, ge=1, le=366)
    min_days: int = Field(10, ge=1)
    min_slope: float = 0.95
    max_slope: float = 1.05
    max_cv_rmse: float = 0.10

    @property
    def is_pooled(self) -> bool:
        return True

    def days_read(self, day: date, holidays: HolidayCalendar) -> list[date]:
        return days_before(day, self.lookback_days)

    def objections(self, enrollment: Enrollment, site: EnrolledSite) -> Iterator[str]:
        if len(set(enrollment.control_sites)) < self.min_sites:
            yield f"this baseline needs at least {self.min_sites} control_sites on the enrollment."

    def compute(self, history: History, hours: Hours) -> Baselines:
        load_kw = history.load_kw(hours)
        gap = history.gaps(load_kw, len(hours))
        controls = history.of(history.table.numbers(sorted(set(history.control_sites))))
        control_kw = controls.load_kw(hours)
        usable = ~history.gaps(control_kw, len(hours)) & ~controls.marked(EVENT_DAY, [hours.day])[:, 0]

        days = self.days_read(hours.day, history.holidays)
        treated = _mean_of_sites(history.past_kw(hours, days)[~gap])
        control = _mean_of_sites(controls.past_kw(hours, days)[usable])
        selection = DaySelection(1, days)
        selection.skip_unusual(history)
        selection.skip("missing_data", has_gap(treated + control))
        [used] = selection.used
        x, y = control[used].ravel(), treated[used].ravel()
        slope = cv_rmse = np.nan
        if used.sum() >= self.min_days and x.any() and y.mean() > 0:
            slope, cv_rmse = x @ y / (x @ x), np.sqrt(np.mean((x - y) ** 2)) / y.mean()
        valid = (
            usable.sum() >= self.min_sites and self.min_slope <= slope <= self.max_slope and cv_rmse < self.max_cv_rmse
        )

        selection.codes = np.broadcast_to(selection.codes, (len(history), len(days)))
        kw = np.zeros_like(load_kw) + (_mean_of_sites(control_kw[usable]) if valid else np.nan)
        fit = {"slope": slope, "cv_rmse": cv_rmse, "control_sites": usable.sum()}
        result = Baselines(
            kw, load_kw, gap, selection, fit={k: np.full(len(history), float(v)) for k, v in fit.items()}
        )
        note = Finding("control_group_invalid", "The control group is too small, or does not track these sites.")
        result.notes.append((np.full(len(history), not valid), note))
        # A spike on an earlier day fails the test of tracking. One on the event's day would go unnoticed.
        [is_spiked], spiked = spike_note(control[None], used[None], _mean_of_sites(control_kw[usable])[None])
        result.notes.append((np.full(len(history), valid and is_spiked), spiked))
        return result


class Sampling(BaseBaselineMethod):
    """Only a sample is metered. Each other site is given the sample's mean baseline and load."""

    method: Literal["sampling"] = "sampling"
    baseline: DayMatching
    n0: int = Field(271, ge=1)
    """Of N sites, the share n0 ÷ (N + n0) must be metered."""

    @property
    def is_pooled(self) -> bool:
        return True

    def sample_size(self, sites: int) -> int:
        return ceil(sites * self.n0 / (sites + self.n0))

    def days_read(self, day: date, holidays: HolidayCalendar) -> list[date]:
        return self.baseline.days_read(day, holidays)

    def compute(self, history: History, hours: Hours) -> Baselines:
        sampled = np.array([site.sampled for site in history.enrolled])
        individual = self.baseline.compute(history, hours)
        measured = sampled & ~individual.gap & ~has_gap(individual.kw)
        needed = self.sample_size(len(history))
        enough = measured.sum() >= needed
        kw, load_kw = (
            np.where(measured[:, None] & enough, site_kw, _mean_of_sites(site_kw[measured]) if enough else np.nan)
            for site_kw in (individual.kw, individual.load_kw)
        )
        small = Finding("sample_too_small", f"{measured.sum()} sampled sites could be measured, and {needed} must be.")
        notes = [(flags & measured, note) for flags, note in individual.notes] + [
            (np.full(len(history), not enough), small)
        ]
        notes.append((~measured & enough, Finding("extrapolated", "It is given the sample's mean.")))
        return replace(
            individual, kw=kw, load_kw=load_kw, gap=np.zeros_like(individual.gap), uncapped_kw=None, notes=notes
        )


def _mean_of_sites(kw: Floats) -> Floats:
    """Return the mean over the sites that have a reading, or NaN where none has."""
    count = (~np.isnan(kw)).sum(axis=0)
    mean: Floats = np.nansum(kw, axis=0) / np.where(count > 0, count, np.nan)
    return mean
