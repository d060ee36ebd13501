"""The check of whether an event may be called now, with the reasons against it and the earliest event allowed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from math import ceil

from peakcall_core.findings import Finding, InputError
from peakcall_rules.basics.calendars import ONE_DAY, SATURDAY, at_clock
from peakcall_rules.basics.holidays import holiday_on
from peakcall_rules.basics.phrases import say_clock, say_kind, say_length, say_moment, say_span
from peakcall_rules.notice.kinds import Kind, KindRules, Length, Window
from peakcall_rules.notice.program_view import ProgramNoticeRules

_SEARCH_DAYS = 740


@dataclass(frozen=True)
class Span:
    start: datetime
    end: datetime


@dataclass(frozen=True)
class ExistingEvent:
    """An event of the same program that has been called and still stands."""

    id: str
    kind: Kind
    start: datetime
    end: datetime
    shared_sites: frozenset[str] | None = None
    """If the event was narrowed to some sites, these are the ones that the new event calls too."""


@dataclass(frozen=True)
class NoticeCheck:
    allowed: bool
    deadline: datetime | None
    confirm_by: datetime | None
    violations: list[Finding]
    warnings: list[Finding]
    earliest: Span | None
    """After a refusal, this is the first event of the same kind that could still be called."""


def check_notice(
    program: ProgramNoticeRules,
    kind: Kind,
    start: datetime,
    end: datetime,
    at: datetime,
    history: Sequence[ExistingEvent] = (),
    window: Window | None = None,
) -> NoticeCheck:
    """Check an event that is called at the moment `at` against the program's rules.

    Notice is judged to the second, so a call within the deadline's own second is in time. `window` replaces the
    program's window, for enrollments whose contract has its own.
    """
    start, end, at = start.astimezone(UTC), end.astimezone(UTC), at.astimezone(UTC).replace(microsecond=0)
    if end <= start:
        raise InputError("end: the event must end after it starts.")
    if kind == "communication_test":
        return NoticeCheck(True, None, None, [], [], None)
    call = _ProposedCall(program, kind, at, [event for event in history if event.kind != "communication_test"], window)
    violations = list(call.violations(start, end))
    earliest = call.earliest(end - start) if violations else None
    if earliest:
        way_out = f" The earliest {say_kind(kind)} is {say_moment(earliest.start, program.zone)}."
        violations = [
            replace(violation, message=violation.message + way_out)
            if violation.code == "notice_too_short"
            else violation
            for violation in violations
        ]
    if (rules := call.rules(program.day_of(start))) is None:
        return NoticeCheck(False, None, None, violations, [], earliest)
    deadline, confirm_by = rules.deadline(start, program.zone), rules.confirm_by(start, program.zone)
    return NoticeCheck(not violations, deadline, confirm_by, violations, list(call.warnings(rules, start)), earliest)


def is_program_day(program: ProgramNoticeRules, day: date) -> bool:
    return not any(_calendar_violations(program, day))


@dataclass(frozen=True)
class _ProposedCall:
    program: ProgramNoticeRules
    kind: Kind
    at: datetime
    history: Sequence[ExistingEvent]
    window: Window | None

    def rules(self, day: date) -> KindRules | None:
        rules = self.program.on(day).kinds.get(self.kind)
        return rules.model_copy(update={"window": self.window}) if rules and self.window else rules

    def violations(self, start: datetime, end: datetime) -> Iterator[Finding]:
        program, day = self.program, self.program.day_of(start)
        if rules := self.rules(day):
            yield from self._notice_violations(rules, start)
        else:
            choices = ", ".join([*program.on(day).kinds, "communication_test"])
            yield Finding("kind_not_allowed", f"{program.name} has no {self.kind} events. Its kinds are {choices}.")
        yield from _calendar_violations(program, day)
        if rules:
            yield from self._window_and_length_violations(rules, start, end)
            yield from self._limit_violations(rules, day)
        for other in self.history:
            if other.start < end and start < other.end:
                when = say_span(other.start, other.end, program.zone)
                yield Finding("overlaps_event", f"This overlaps event {other.id}, {when}. Change or cancel that one.")

    def warnings(self, rules: KindRules, start: datetime) -> Iterator[Finding]:
        program, zone = self.program, self.program.zone
        deadline = rules.deadline(start, zone)
        if rules.late_until_start and deadline and deadline < self.at <= start:
            yield Finding("late_award", f"The award was due by {say_moment(deadline, zone)}. It is sent at once.")
        day = program.day_of(start)
        if day.month in rules.peak_only_months:
            yield Finding("peak_days_only", f"In {day:%B}, {program.name} is called only for a forecast annual peak.")

    def earliest(self, length: timedelta) -> Span | None:
        """Return the first event allowed, on a whole minute or step, and as near to `length` as the rules allow."""
        program = self.program
        for offset in range(_SEARCH_DAYS):
            day = program.day_of(self.at) + offset * ONE_DAY
            if (rules := self.rules(day)) is None or not is_program_day(program, day):
                continue
            window, limits, step = self._window(rules, day), rules.length, (rules.length.step_minutes or 1) * 60
            minutes = min(max(ceil(length.total_seconds() / step) * step // 60, limits.min_minutes), limits.max_minutes)
            not_before = max(
                window.start, self.at + timedelta(minutes=0 if rules.late_until_start else rules.notice_minutes or 0)
            )
            for moment in sorted(
                [not_before, *(event.end for event in self.history if not_before < event.end < window.end)]
            ):
                start = datetime.fromtimestamp(ceil(moment.timestamp() / step) * step, UTC)
                for wanted in (minutes, limits.min_minutes):
                    end = start + timedelta(minutes=wanted)
                    end = min(end, window.end) if rules.window else end
                    if start < window.end and not any(self.violations(start, end)):
                        return Span(start.astimezone(program.zone), end.astimezone(program.zone))
        return None

    def _notice_violations(self, rules: KindRules, start: datetime) -> Iterator[Finding]:
        name, zone = self.program.name, self.program.zone
        deadline = None if rules.late_until_start else rules.deadline(start, zone)
        if self.at <= (deadline or start):
            return
        gives = f"this gives {say_length(start - self.at)}" if self.at < start else "this start has already come"
        if deadline is None:
            needs = "an event to be called before it starts"
        elif rules.notice_day_before_at is not None:
            needs = f"notice by {say_moment(deadline, zone)}, the day before"
            gives = f"it is {say_moment(self.at, zone)}"
        else:
            needs = f"{say_length(start - deadline)} of notice"
        yield Finding("notice_too_short", f"{name} needs {needs}; {gives}.")

    def _window_and_length_violations(self, rules: KindRules, start: datetime, end: datetime) -> Iterator[Finding]:
        zone, limits = self.program.zone, rules.length
        what = f"Each {self.program.name} {say_kind(self.kind)}"
        window = self._window(rules, self.program.day_of(start))
        step = timedelta(minutes=limits.step_minutes or 0)
        since_midnight = start - at_clock(self.program.day_of(start), 0, zone)
        off_step = bool(step and since_midnight % step)
        on_step = "on the hour" if limits.step_minutes == 60 else f"on a multiple of {say_length(step)}"
        if rules.window and (start < window.start or end > window.end or off_step):
            hours = f"{say_clock(rules.window.start)} to {say_clock(rules.window.end)}"
            if step:
                hours += f", {on_step}"
            yield Finding("outside_window", f"{what} lies within {hours}; this is {say_span(start, end, zone)}.")
        minutes = (end - start).total_seconds() / 60
        excused = limits.shorter_at_window_end and end == window.end
        if (
            minutes > limits.max_minutes
            or (minutes < limits.min_minutes and not excused)
            or (step and (end - start) % step)
        ):
            yield Finding(
                "wrong_duration", f"{what} lasts {_say_limits(limits)}; this lasts {say_length(end - start)}."
            )
        elif off_step and not rules.window:
            yield Finding("wrong_duration", f"{what} starts and ends {on_step}; this is {say_span(start, end, zone)}.")

    def _limit_violations(self, rules: KindRules, day: date) -> Iterator[Finding]:
        """Check the season's limit. The limit is each site's, so events for different sites do not add up."""
        if rules.most_in_season is None:
            return
        season = self.program.season_of(day)
        if season is None:
            return
        earlier = [
            event
            for event in self.history
            if event.kind == self.kind and season.holds(self.program.day_of(event.start))
        ]
        narrowed = Counter(site for other in earlier for site in other.shared_sites or ())
        count = sum(other.shared_sites is None for other in earlier) + max(narrowed.values(), default=0)
        if count >= rules.most_in_season:
            message = f"{self.program.name} has at most {rules.most_in_season} events in a season, and has had {count}."
            yield Finding("event_limit_reached", message)

    def _window(self, rules: KindRules, day: date) -> Span:
        opens, closes = (rules.window.start, rules.window.end) if rules.window else (0, 24 * 60)
        return Span(*(at_clock(day, minutes, self.program.zone).astimezone(UTC) for minutes in (opens, closes)))


def _calendar_violations(program: ProgramNoticeRules, day: date) -> Iterator[Finding]:
    terms = program.on(day)
    named = f"{day:%B} {day.day}"
    if terms.season and not terms.season.around(day):
        yield Finding("outside_season", f"{program.name}'s season is {terms.season}; {named} is outside it.")
    if terms.days == "weekdays" and day.weekday() >= SATURDAY:
        yield Finding("day_not_allowed", f"{program.name} is called on weekdays; {named} is a {day:%A}.")
    elif holiday := holiday_on(day, terms.no_events_on):
        yield Finding("day_not_allowed", f"{program.name} is not called on {named}, which is {holiday}.")


def _say_limits(length: Length) -> str:
    shortest, longest = (say_length(timedelta(minutes=m)) for m in (length.min_minutes, length.max_minutes))
    limits = shortest if shortest == longest else f"{shortest} to {longest}"
    if length.step_minutes and shortest != longest:
        limits += f", in steps of {say_length(timedelta(minutes=length.step_minutes))}"
    if length.shorter_at_window_end:
        limits += ", or less when it ends with the window"
    return limits
