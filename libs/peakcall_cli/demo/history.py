"""More of the season, for a console to show: weeks of events, one under way, and the next."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from peakcall_cli.client import wait_until
from peakcall_cli.demo.aggregators import meter_file
from peakcall_cli.demo.scenario import Stage, say, step
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.notice.check import Span

_WEATHER = (0.92, 1.08, 0.81, 1.0, 0.97)
"""How well each further event goes."""
_HOUR = timedelta(hours=1)


def _spans(stage: Stage, after: Span, days: int) -> Iterator[Span]:
    """The same hours on later days, where the rules allow them."""
    for n in range(days, days + 7):
        span = Span(after.start + n * ONE_DAY, after.end + n * ONE_DAY)
        check = stage.api.post("/event-checks", {"program": stage.program.id, **vars(span)})
        if check["allowed"] and check["participants"]:
            yield span


def _call(stage: Stage, span: Span, *, confirms: bool) -> None:
    name, body = f"peak-{span.start:%m%d}", {"program": stage.program.id, **vars(span)}
    if stage.terms.wholesale:
        body |= {"day_ahead_price": 140, "real_time_price": 165}
    event = stage.api.post("/events", {"id": name, "reason": "The load forecast is near the peak.", **body})
    if confirms and event["confirm_by"]:
        stage.api.post(f"/events/{name}/confirm")
    called = {each["participant"] for each in stage.api.items(f"/events/{name}/acknowledgements")}
    for each in (each for each in stage.cast.values() if each.id in called and each.answers_by == "link" and confirms):
        stage.own[each.id].post(f"/events/{name}/acknowledgements", {"answer": "accepted"})
    with_vens = {each.id for each in stage.cast.values() if each.answers_by == "ven"}
    for own in (each["id"] for each in stage.api.items("/events") if name in (each["id"], each["linked_to"])):
        wait_until("the VENs", lambda own=own: _have_answered(stage, own, with_vens))  # type: ignore[misc]


def _have_answered(stage: Stage, event: str, with_vens: set[str]) -> bool:
    states = stage.api.items(f"/events/{event}/acknowledgements")
    return all(
        each["delivered_at"] and (each["state"] != "pending" or each["participant"] not in with_vens) for each in states
    )


def _meter(stage: Stage, since: datetime, until: datetime, relief: Span, weather: float, *, has_gap: bool) -> None:
    for each in stage.cast.values():
        end = until - 2 * _HOUR if has_gap and each.answers_by == "silence" else until
        content = meter_file(replace(each, delivers=each.delivers * weather), end, relief, stage.metered, since)
        stage.own[each.id].upload(f"{each.id}-{until:%m%d}.csv", content)


def play_on(stage: Stage) -> None:
    step("The season goes on, so that the console has a history to show")
    last = stage.event
    for n, weather in enumerate(_WEATHER, start=1):
        if (span := next(_spans(stage, last, 5), None)) is None:
            break
        stage.api.advance_to(span.start - 3 * ONE_DAY)
        _call(stage, span, confirms=True)
        now = span.start + (span.end - span.start) * 0.625 if n == len(_WEATHER) else span.end + _HOUR
        stage.api.advance_to(now)
        _meter(stage, last.end, min(now, span.end), span, weather, has_gap=n == 2)
        last = span
    if coming := next(_spans(stage, last, 2), None):
        _call(stage, coming, confirms=False)
    say(f"It has had {len(list(stage.api.items('/events')))} events.")
    stage.api.statements(sites=False)


def add_people(stage: Stage) -> dict[str, str]:
    """Gives a link for each, which sets a password and signs in."""
    own = next(iter(stage.cast.values()))
    people = {"Control room": {"role": "admin"}, own.name: {"role": "participant", "participant": own.id}}
    links = {}
    for name, access in people.items():
        user = stage.api.post("/users", {"name": name, "email": f"{access['role']}@example.com", **access})
        links[name] = stage.api.post(f"/users/{user['id']}/links")["url"]
    return links
