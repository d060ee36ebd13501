"""Baselines for a battery or a generator that is measured at its own meter, where output is negative load."""

from collections.abc import Iterator
from datetime import date
from typing import Literal

import numpy as np

from peakcall_meterdata.series.arrays import Floats
from peakcall_rules.baselines.base import BaseBaselineMethod, Baselines, DaySelection, days_before
from peakcall_rules.baselines.day_rule import DayRule
from peakcall_rules.baselines.history import History
from peakcall_rules.baselines.spikes import spike_note
from peakcall_rules.basics.calendars import SATURDAY
from peakcall_rules.basics.holidays import HolidayCalendar
from peakcall_rules.basics.hours import Hours
from peakcall_rules.enrollment.models import EnrolledSite, Enrollment


class NoBaseline(BaseBaselineMethod):
    """All that the asset discharges is relief."""

    method: Literal["none"] = "none"

    def compute(self, history: History, hours: Hours) -> Baselines:
        load_kw = history.load_kw(hours)
        return Baselines(np.zeros_like(load_kw), load_kw, history.gaps(load_kw, len(hours)), DaySelection(len(history)))


class GeneratorOutput(BaseBaselineMethod):
    """Relief is output less the typical output on non-event days. Output that the site exports does not count."""

    method: Literal["generator-output"] = "generator-output"
    weekday: DayRule = DayRule(days=10, min_days=5, lookback_days=45)
    weekend: DayRule = DayRule(days=4, lookback_days=45)

    def days_read(self, day: date, holidays: HolidayCalendar) -> list[date]:
        return days_before(day, self._rule(day).lookback_days)

    def objections(self, enrollment: Enrollment, site: EnrolledSite) -> Iterator[str]:
        if site.generator_site is None:
            yield "this baseline needs generator_site, the id under which the generator's own meter reports."

    def compute(self, history: History, hours: Hours) -> Baselines:
        rule, days = self._rule(hours.day), self.days_read(hours.day, history.holidays)
        generators = history.of(history.table.numbers([str(site.generator_site) for site in history.enrolled]))
        past_kw = _counted_output_kw(generators.past_kw(hours, days), history.past_kw(hours, days))
        alike = [self._rule(day) is rule for day in days]
        selection, _ = rule.choose(history, hours, days, alike, past_kw)
        load_kw = history.load_kw(hours)
        output_kw = _counted_output_kw(generators.load_kw(hours), load_kw)
        baseline_kw = load_kw + output_kw - rule.mean(past_kw, selection.used)
        # A generator may run only in events, so its output on the event's day is not judged.
        notes = [*selection.notes, spike_note(past_kw, selection.used, np.zeros_like(load_kw))]
        return Baselines(baseline_kw, load_kw, history.gaps(output_kw, len(hours)), selection, notes=notes)

    def _rule(self, day: date) -> DayRule:
        return self.weekday if day.weekday() < SATURDAY else self.weekend


def _counted_output_kw(generator_kw: Floats, net_kw: Floats) -> Floats:
    """Return the generator's output, less whatever the site exported."""
    return np.maximum(-generator_kw + np.minimum(net_kw, 0), 0)
