"""Warnings for a battery that charges in the call window, on a day when it could have been called."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from peakcall_core.findings import Finding, some_of
from peakcall_meterdata.series.days import DAY_SECONDS
from peakcall_rules.baselines.load import LoadTable
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.hours import Hours
from peakcall_rules.enrollment.models import EnrolledSite, Enrollment
from peakcall_rules.notice.check import is_program_day
from peakcall_rules.programs.program import Program
from peakcall_rules.settlement.facts import ReadingSource


def _batteries(enrollment: Enrollment) -> list[EnrolledSite]:
    return [site for site in enrollment.sites if (site.technology or enrollment.technology) == "battery"]


def watched_windows(program: Program, enrollment: Enrollment, period: Period) -> list[Hours]:
    """Return the call windows in `period` in which the enrollment's batteries should not charge."""
    if not _batteries(enrollment):
        return []
    windows = []
    for n in range((period.end - period.start).days + 1):
        day: date = period.start + n * ONE_DAY
        terms = program.on(day)
        program_window = terms.kinds["event"].window if "event" in terms.kinds else None
        window = enrollment.call_window or program_window
        if terms.flag_charging_above_kw is not None and window and is_program_day(program, day):
            start, end = (at_clock(day, minutes, program.zone) for minutes in (window.start, window.end))
            windows.append(Hours.of_event(start, end, program.zone))
    return windows


def days_watched(windows: Sequence[Hours]) -> set[int]:
    """Return the UTC days that the windows touch, as days since the epoch."""
    return {
        edge // DAY_SECONDS
        for window in windows
        for edge in (*window.starts.tolist(), int(window.starts[-1] + window.seconds[-1]))
    }


def charging_warnings(program: Program, enrollment: Enrollment, period: Period, source: ReadingSource) -> list[Finding]:
    """Warn of each battery that charged. Charging is load at its `generator_site`, or else at the site's meter."""
    windows = watched_windows(program, enrollment, period)
    if not windows:
        return []
    batteries = _batteries(enrollment)
    ids = [site.generator_site or site.id for site in batteries]
    table = LoadTable(ids, source(ids))
    charged: dict[str, list[str]] = {}
    for hours in windows:
        kw = table.mean_kw(table.numbers(ids), hours.starts, hours.seconds)
        for row in np.flatnonzero((kw > (program.on(hours.day).flag_charging_above_kw or 0)).any(axis=1)).tolist():
            if batteries[row].is_in_on(hours.day):
                charged.setdefault(batteries[row].id, []).append(str(hours.day))
    return [
        Finding("charged_in_window", f"Site {site} charged in the call window on {some_of(days)}.")
        for site, days in sorted(charged.items())
    ]
