"""What a case file may say, and what it may not."""

from collections.abc import Collection, Iterator
from typing import Any

from pydantic import Field, model_validator

from peakcall_rules.admission.requirements import Objection, enrollment_objections, period_objections
from peakcall_rules.basics.documents import Location
from peakcall_rules.basics.fields import Period, Remark, Strict, did_you_mean
from peakcall_rules.enrollment.models import EnrolledSite, Enrollment, LossFactor, ManualAdjustment
from peakcall_rules.events import ExcludedDay, PastEvent
from peakcall_rules.programs.program import Program
from peakcall_rules.read_options import OptionFields


class FileEntry(OptionFields):
    """A file's path or pattern, alone or with the options of `meter read`."""

    path: Remark

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, data: Any) -> Any:
        return {"path": data} if isinstance(data, str) else data


class CaseFile(Strict):
    program: Remark
    period: Period
    meter_files: list[FileEntry]
    weather_files: list[FileEntry] = Field([])
    excluded_days: list[ExcludedDay] = Field([])
    enrollments: list[Enrollment] = Field(min_length=1)
    events: list[PastEvent] = Field([])
    loss_factor: LossFactor | None = None
    adjustments: list[ManualAdjustment] = Field([])
    accept_impossible_readings: bool = False
    """Without this, a reading over 1,000 times its site's usual peak counts as a gap."""


def case_objections(file: CaseFile, program: Program) -> Iterator[Objection]:
    yield from period_objections(program, file.period)
    ids = {
        "enrollments": [enrollment.id for enrollment in file.enrollments],
        "events": [event.id for event in file.events],
    }
    for key, names in ids.items():
        first: dict[str, int] = {}
        for position, name in enumerate(names):
            if first.setdefault(name, position) != position:
                yield [key, position, "id"], f"the id {name} is used twice."
    owners: dict[str, list[tuple[str, EnrolledSite]]] = {}
    for position, enrollment in enumerate(file.enrollments):
        for location, cause in enrollment_objections(program, file.period, enrollment):
            yield ["enrollments", position, *location], cause
        for row, site in enumerate(enrollment.sites):
            for owner, other_site in owners.setdefault(site.id, []):
                if site.overlaps(other_site):
                    yield ["enrollments", position, "sites", row], f"site {site.id} is already in {owner}."
            owners[site.id].append((enrollment.id, site))
    known = {site for enrollment in file.enrollments for site in enrollment.metered_sites()}
    for position, day in enumerate(file.excluded_days):
        yield from _unknown_names(["excluded_days", position, "sites"], day.sites, "site", known)
    for position, adjustment in enumerate(file.adjustments):
        if adjustment.enrollment not in ids["enrollments"]:
            yield ["adjustments", position, "enrollment"], f"there is no enrollment {adjustment.enrollment}."
        if not any(period.holds(adjustment.on) for period in program.statement_periods(file.period)):
            yield ["adjustments", position, "on"], "no statement's period holds this day."
    for position, event in enumerate(file.events):
        for key in ("enrollments", "accepted_by"):
            yield from _unknown_names(["events", position, key], getattr(event, key), "enrollment", ids["enrollments"])
        flagged = [late.enrollment for late in event.late_notices]
        yield from _unknown_names(["events", position, "late_notices"], flagged, "enrollment", ids["enrollments"])
        for key in ("sites", "excused_sites"):
            yield from _unknown_names(["events", position, key], getattr(event, key), "site", owners)
        for key, cause in _event_objections(file, program, position):
            yield ["events", position, key], cause


def _unknown_names(place: Location, names: list[str] | None, kind: str, known: Collection[str]) -> Iterator[Objection]:
    for row, name in enumerate(names or []):
        if name not in known:
            yield [*place, row], f"there is no {kind} {name}. {did_you_mean(name, known)}"


def _event_objections(file: CaseFile, program: Program, position: int) -> Iterator[tuple[str, str]]:
    event = file.events[position]
    if event.kind == "communication_test":
        return
    day = program.day_of(event.start)
    if (rules := program.on(day).kinds.get(event.kind)) is None:
        yield "kind", f"{program.name} has no {event.kind} events."
    elif event.excused_sites and rules.low_charge is None:
        yield "excused_sites", f"{program.name} excuses no site for a low charge."
    if event.accepted_by and event.kind != "discretionary":
        yield "accepted_by", "this is for a discretionary request only."
    if not (file.period.holds(day) and program.season_of(day)):
        yield (
            "start",
            (
                "the event is outside the period or the season, so nothing would be paid for it. "
                "To have baselines skip its day, list that under excluded_days with the reason other_event."
            ),
        )

    def sites(called_event: PastEvent) -> set[str]:
        return {
            site.id for enrollment in file.enrollments for site in called_event.called(enrollment.id, enrollment.sites)
        }

    for other in file.events[:position]:
        if other.start < event.end and event.start < other.end and sites(other) & sites(event):
            yield "start", f"it overlaps event {other.id}, and would be paid twice."
