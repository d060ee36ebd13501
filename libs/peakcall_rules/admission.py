"""Whether an enrollment gives all that its program needs in order to settle it."""

from collections.abc import Iterator

from peakcall_rules.documents import Location
from peakcall_rules.enrollment import Enrollment
from peakcall_rules.fields import Period, nearest
from peakcall_rules.program import Program

MAX_PERIOD_DAYS = 3660

Objection = tuple[Location, str]


def period_objections(program: Program, period: Period) -> Iterator[Objection]:
    if (period.end - period.start).days > MAX_PERIOD_DAYS:
        yield ["period", "end"], "a period is at most ten years long."
    elif not program.seasons(period):
        yield ["period"], f"it holds no day of {program.name}'s season, {program.on(period.start).season}."


def enrollment_objections(program: Program, period: Period, enrollment: Enrollment) -> Iterator[Objection]:
    for terms in {id(t): t for t in (program.on(season.start) for season in program.seasons(period))}.values():
        yield from terms.payment.objections(enrollment)
        for position, site in enumerate(enrollment.sites):
            if site.baseline and site.baseline not in terms.baselines:
                hint = nearest(site.baseline, terms.baselines)
                yield ["sites", position, "baseline"], f"{program.name} has no baseline {site.baseline}. {hint}"
