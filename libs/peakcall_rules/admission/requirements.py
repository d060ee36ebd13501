"""What an enrollment must give before its program can admit it and settle it."""

from collections.abc import Collection, Iterator
from datetime import date

from peakcall_core.findings import Finding
from peakcall_rules.admission.deadlines import closing_day
from peakcall_rules.basics.documents import Location
from peakcall_rules.basics.fields import Period, did_you_mean
from peakcall_rules.enrollment.models import Enrollment
from peakcall_rules.programs.program import Program, Terms

MAX_PERIOD_DAYS = 3660

Objection = tuple[Location, str]


def period_objections(program: Program, period: Period) -> Iterator[Objection]:
    if (period.end - period.start).days > MAX_PERIOD_DAYS:
        yield ["period", "end"], "a period is at most ten years long."
    elif not program.seasons(period):
        yield ["period"], f"it holds no day of {program.name}'s season, {program.on(period.start).season}."


def enrollment_objections(program: Program, period: Period, enrollment: Enrollment) -> Iterator[Objection]:
    season_terms = [program.on(season.start) for season in program.seasons(period)]
    # Several seasons can share one `Terms`, which is checked only once.
    for terms in {id(terms): terms for terms in season_terms}.values():
        if terms.payment is None:
            continue
        yield from terms.payment.objections(enrollment)
        for position, site in enumerate(enrollment.sites):
            name = site.baseline or terms.baseline_for(enrollment)
            place: Location = ["sites", position, "baseline"]
            if name in terms.baselines:
                yield from ((place, cause) for cause in terms.baselines[name].objections(enrollment, site))
            else:
                yield place, say_no_baseline(program, terms, name, enrollment.technology)


def say_no_baseline(program: Program, terms: Terms, name: str, technology: str) -> str:
    """Say that a baseline is unknown. `name` is empty if the site names none and the program has no default."""
    lacks = f"baseline {name}" if name else f"default baseline for {technology}"
    return f"{program.name} has no {lacks}. {did_you_mean(name, terms.baselines)}"


def missing_paperwork(program: Program, period: Period, on_file: Collection[str], applied_on: date) -> list[Finding]:
    """Return the missing papers and a missed closing day. A live system refuses these; a sandbox only reports them."""
    first_day = program.seasons(period)[0].start
    terms = program.on(first_day)
    missing = [
        Finding("paperwork_missing", f"{program.name} needs {name} on file. Once it is, list it under paperwork.")
        for name in terms.admission.paperwork
        if name not in on_file
    ]
    deadline = closing_day(program, program.season_from(first_day))
    if deadline and applied_on > deadline:
        message = (
            f"Enrollment in {program.name} closed on {deadline}, and this one is dated {applied_on}. "
            "If the application came in time, give its date as applied_on."
        )
        missing.append(Finding("enrollment_closed", message))
    return missing


def exclude_each_other(a: Program, b: Program, day: date) -> bool:
    """Return whether one site is barred from being in both programs on `day`."""
    first, second = a.on(day).admission, b.on(day).admission
    return (
        a.id == b.id
        or a.id in second.excludes_programs
        or b.id in first.excludes_programs
        or first.exclusive
        or second.exclusive
    )
