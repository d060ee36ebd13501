"""Average coincident load: one flat number, from a site's load in the system's peak hours a year before."""

from datetime import date
from typing import Literal

import numpy as np
from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_meterdata.series.days import HOUR_SECONDS
from peakcall_rules.baselines.base import BaseBaselineMethod, Baselines, DaySelection
from peakcall_rules.baselines.history import History
from peakcall_rules.baselines.spikes import spike_note
from peakcall_rules.basics.fields import Instant
from peakcall_rules.basics.holidays import HolidayCalendar
from peakcall_rules.basics.hours import Hours


class AverageCoincidentLoad(BaseBaselineMethod):
    method: Literal["average-coincident-load"] = "average-coincident-load"
    peak_hours: list[Instant] = Field(min_length=1, max_length=500)
    """These are the starts of the peak hours that the ISO names."""
    highest: int = Field(20, ge=1)

    def days_read(self, day: date, holidays: HolidayCalendar) -> list[date]:
        return [hour.date() for hour in self.peak_hours]

    def compute(self, history: History, hours: Hours) -> Baselines:
        peaks = sorted(set(self.peak_hours), reverse=True)
        starts = np.array([hour.timestamp() for hour in peaks], dtype=np.int64)
        peak_kw = history.table.mean_kw(history.sites, starts, np.array(HOUR_SECONDS))
        # NaN sorts last, so a site with too few readings gets one among its highest, and no baseline.
        order = np.argsort(-peak_kw, axis=1, kind="stable")[:, : self.highest]
        flat_kw = np.take_along_axis(peak_kw, order, axis=1).mean(axis=1)

        dates = [hour.astimezone(hours.zone).date() for hour in peaks]
        selection = DaySelection(len(history), list(dict.fromkeys(dates)))
        kept = np.zeros(selection.codes.shape, dtype=bool)
        np.put_along_axis(kept, np.array([selection.days.index(day) for day in dates])[order], True, axis=1)
        selection.skip("not_among_highest", ~kept)
        load_kw = history.load_kw(hours)
        result = Baselines(
            flat_kw[:, None] + np.zeros_like(load_kw), load_kw, history.gaps(load_kw, len(hours)), selection
        )
        note = Finding("peak_hours_missing", "Some of the system's peak hours have no reading.")
        result.notes.append((np.isnan(peak_kw).sum(axis=1) > 0, note))
        result.notes.append(spike_note(peak_kw[:, :, None], peak_kw > 0, load_kw))
        return result
