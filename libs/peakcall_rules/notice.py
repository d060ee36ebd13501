"""May this event be called now? If not, why not, and what is the earliest one that may?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from math import ceil

from peakcall_meterdata.findings import Finding, InputError
from peakcall_rules.calendars import ONE_DAY, SATURDAY, at_clock, holiday_on
from peakcall_rules.kinds import Kind, KindRules, Length
from peakcall_rules.phrases import say_clock, say_kind, say_length, say_moment, say_span
from peakcall_rules.program import Program

_SEARCH_DAYS = 740


@dataclass(frozen=True)
class Span:
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Called:
    """An event that stands, in the same program and for some of the same enrollments."""

    id: str
    kind: Kind
    start: datetime
    end: datetime


@dataclass(frozen=True)
class NoticeCheck:
    allowed: bool
    deadline: datetime | None
    confirm_by: datetime | None
    violations: list[Finding]
    warnings: list[Finding]
    earliest: Span | None
    """With a refusal, the first event of this kind that could still be called."""


def check_notice(
    program: Program, kind: Kind, start: datetime, end: datetime, at: datetime, history: Sequence[Called] = ()
) -> NoticeCheck:
    """Notice is judged to the second, so a call within the deadline's own second is in time."""
    start, end, at = start.astimezone(UTC), end.astimezone(UTC), at.astimezone(UTC).replace(microsecond=0)
    if end <= start:
        raise InputError("end: the event must end after it starts.")
    if kind == "communication_test":
        return NoticeCheck(True, None, None, [], [], None)
    violations = list(_violations(program, kind, start, end, at, history))
    earliest = earliest_event(program, kind, end - start, at, history) if violations else None
    if earliest:
        way_out = f" The earliest {say_kind(kind)} is {say_moment(earliest.start, program.zone)}."
        violations = [
            Finding(each.code, each.message + way_out) if each.code == "notice_too_short" else each
            for each in violations
        ]
    local_start = start.astimezone(program.zone)
    rules = program.at(start).kinds.get(kind)
    deadline, confirm_by = (rules.deadline(local_start), rules.confirm_by(local_start)) if rules else (None, None)
    return NoticeCheck(not violations, deadline, confirm_by, violations, [], earliest)


def earliest_event(
    program: Program, kind: Kind, length: timedelta, at: datetime, history: Sequence[Called] = ()
) -> Span | None:
    """On a whole minute, and as near to `length` as the rules allow."""
    for offset in range(_SEARCH_DAYS):
        day = program.day_of(at) + offset * ONE_DAY
        rules = program.on(day).kinds.get(kind)
        if rules is None or any(_calendar_violations(program, day)):
            continue
        window = _window(program, rules, day)
        limits = rules.length
        minutes = min(max(ceil(length.total_seconds() / 60), limits.min_minutes), limits.max_minutes)
        floor = max(window.start, at + timedelta(minutes=rules.notice_minutes))
        for moment in sorted([floor, *(each.end for each in history if floor < each.end < window.end)]):
            start = datetime.fromtimestamp(ceil(moment.timestamp() / 60) * 60, UTC)
            for wanted in (minutes, limits.min_minutes):
                end = start + timedelta(minutes=wanted)
                end = min(end, window.end) if rules.window else end
                if start < window.end and not any(_violations(program, kind, start, end, at, history)):
                    return Span(start.astimezone(program.zone), end.astimezone(program.zone))
    return None


def _violations(
    program: Program, kind: Kind, start: datetime, end: datetime, at: datetime, history: Sequence[Called]
) -> Iterator[Finding]:
    day = program.day_of(start)
    kinds = program.on(day).kinds
    if rules := kinds.get(kind):
        if at > rules.deadline(start):
            gives = f"this gives {say_length(start - at)}" if at < start else "this start has already come"
            needs = say_length(start - rules.deadline(start))
            yield Finding("notice_too_short", f"{program.name} needs {needs} of notice; {gives}.")
    else:
        choices = ", ".join([*kinds, "communication_test"])
        yield Finding("kind_not_allowed", f"{program.name} has no {kind} events. Its kinds are {choices}.")
    yield from _calendar_violations(program, day)
    if rules:
        yield from _shape_violations(program, kind, rules, start, end)
    for other in history:
        if other.kind != "communication_test" and other.start < end and start < other.end:
            when = say_span(other.start, other.end, program.zone)
            yield Finding("overlaps_event", f"This overlaps event {other.id}, {when}. Cancel that one first.")


def _calendar_violations(program: Program, day: date) -> Iterator[Finding]:
    terms = program.on(day)
    named = f"{day:%B} {day.day}"
    if terms.season and not terms.season.around(day):
        yield Finding("outside_season", f"{program.name}'s season is {terms.season}; {named} is outside it.")
    if terms.days == "weekdays" and day.weekday() >= SATURDAY:
        yield Finding("day_not_allowed", f"{program.name} is called on weekdays; {named} is a {day:%A}.")
    elif not terms.events_on_holidays and (holiday := holiday_on(day, terms.holidays)):
        yield Finding("day_not_allowed", f"{program.name} is not called on holidays; {named} is {holiday}.")


def _shape_violations(
    program: Program, kind: Kind, rules: KindRules, start: datetime, end: datetime
) -> Iterator[Finding]:
    what = f"Each {program.name} {say_kind(kind)}"
    window = _window(program, rules, program.day_of(start))
    if rules.window and (start < window.start or end > window.end):
        hours = f"{say_clock(rules.window.start)} to {say_clock(rules.window.end)}"
        yield Finding("outside_window", f"{what} lies within {hours}; this is {say_span(start, end, program.zone)}.")
    minutes, limits = (end - start).total_seconds() / 60, rules.length
    excused = limits.shorter_at_window_end and end == window.end
    if minutes > limits.max_minutes or (minutes < limits.min_minutes and not excused):
        yield Finding("wrong_duration", f"{what} lasts {_say_limits(limits)}; this lasts {say_length(end - start)}.")


def _window(program: Program, rules: KindRules, day: date) -> Span:
    opens, closes = (rules.window.start, rules.window.end) if rules.window else (0, 24 * 60)
    return Span(*(at_clock(day, minutes, program.zone).astimezone(UTC) for minutes in (opens, closes)))


def _say_limits(length: Length) -> str:
    shortest, longest = (say_length(timedelta(minutes=m)) for m in (length.min_minutes, length.max_minutes))
    limits = shortest if shortest == longest else f"{shortest} to {longest}"
    return limits + (", or less when it ends with the window" if length.shorter_at_window_end else "")
