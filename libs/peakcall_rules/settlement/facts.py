"""Everything that statements depend on, apart from the readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from peakcall_meterdata.series.days import DayBlock
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Enrollment, ManualAdjustment
from peakcall_rules.events import ExcludedDay, PastEvent
from peakcall_rules.programs.program import Program

ReadingSource = Callable[[Sequence[str]], Sequence[DayBlock]]
"""A source returns at least the given sites' readings and weather. It is asked for a few thousand at a time."""


@dataclass(frozen=True)
class Facts:
    program: Program
    period: Period
    enrollments: Sequence[Enrollment]
    events: Sequence[PastEvent]
    excluded_days: Sequence[ExcludedDay] = ()
    adjustments: Sequence[ManualAdjustment] = ()
