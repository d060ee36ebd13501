"""Common mistakes in settlements. Each is made on purpose, to see whether it gives the other party's figures."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta

from peakcall_core.findings import Finding
from peakcall_meterdata.series.arrays import Floats
from peakcall_rules.events import OTHER_EVENT, PastEvent
from peakcall_rules.payments.relief import Relief
from peakcall_rules.settlement.facts import Facts, ReadingSource
from peakcall_rules.settlement.measure_relief import measure_relief


@dataclass(frozen=True)
class Outcome:
    """The baseline, load and relief in each of an event's hours, summed over the sites."""

    baseline_kw: Floats
    load_kw: Floats
    relief_kw: Floats

    @classmethod
    def of(cls, relief: Relief) -> "Outcome":
        return cls(relief.baseline_kw.sum(axis=0), relief.load_kw.sum(axis=0), relief.kw.sum(axis=0))


def measure_outcome(facts: Facts, source: ReadingSource, event: PastEvent) -> Outcome:
    [[relief]] = measure_relief(facts, source, [event]).values()
    return Outcome.of(relief)


def outcomes_of_known_mistakes(
    facts: Facts, source: ReadingSource, event: PastEvent
) -> Iterator[tuple[list[Finding], Outcome]]:
    holiday = Finding(
        "holiday_as_weekday", "Their baseline is the one that comes of treating holidays as ordinary days."
    )
    forgot = Finding("event_days_forgotten", "Their baseline is the one that comes of using earlier event days.")
    yield [holiday], measure_outcome(_without_holidays(facts), source, event)
    yield [forgot], measure_outcome(_forgetting(facts, event), source, event)
    yield [holiday, forgot], measure_outcome(_without_holidays(_forgetting(facts, event)), source, event)
    # A re-registration loses the events before some day, and keeps those after it.
    earlier = sorted((other for other in facts.events if other.start < event.start), key=lambda other: other.start)
    for kept in reversed(earlier[1:]):
        if event.start - kept.start < timedelta(days=60):
            since = Finding(forgot.code, f"{forgot.message} They know only those from event {kept.id} on.")
            yield [since], measure_outcome(_forgetting(facts, kept), source, event)
    for minutes in (5, -5, 15, -15, 60, -60):
        shift = timedelta(minutes=minutes)
        moved = event.model_copy(update={"start": event.start + shift, "end": event.end + shift})
        others = [other for other in facts.events if other.id != event.id]
        yield [time_shift(minutes)], measure_outcome(replace(facts, events=[*others, moved]), source, moved)


def time_shift(minutes: int) -> Finding:
    return Finding("time_shift", f"Their times are {abs(minutes)} minutes {'late' if minutes > 0 else 'early'}.")


def _without_holidays(facts: Facts) -> Facts:
    terms = [(day, day_terms.model_copy(update={"holidays": "none"})) for day, day_terms in facts.program.dated_terms]
    return replace(facts, program=replace(facts.program, dated_terms=terms))


def _forgetting(facts: Facts, first_kept: PastEvent) -> Facts:
    since = facts.program.day_of(first_kept.start)
    events = [event for event in facts.events if facts.program.day_of(event.start) >= since]
    excluded = [day for day in facts.excluded_days if day.reason != OTHER_EVENT or day.date >= since]
    return replace(facts, events=events, excluded_days=excluded)
