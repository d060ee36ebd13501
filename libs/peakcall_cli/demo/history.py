"""More of the season, for a console to show: weeks of events, one under way, and the next."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from peakcall_cli.client import wait_until
from peakcall_cli.demo.aggregators import meter_file
from peakcall_cli.demo.narration import say, step
from peakcall_cli.demo.scenario import Scenario
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.notice.check import Span

_RELIEF_FACTORS = (0.92, 1.08, 0.81, 1.0, 0.97)
"""For each further event, the factor on every aggregator's usual relief."""
_HOUR = timedelta(hours=1)


def _allowed_spans(scenario: Scenario, after: Span, days: int) -> Iterator[Span]:
    """Yields the same hours on the seven days that begin `days` later, where the rules allow them."""
    for n in range(days, days + 7):
        span = Span(after.start + n * ONE_DAY, after.end + n * ONE_DAY)
        check = scenario.api.post("/event-checks", {"program": scenario.program.id, **vars(span)})
        if check["allowed"] and check["participants"]:
            yield span


def _call(scenario: Scenario, span: Span, *, confirms: bool) -> None:
    name, body = f"peak-{span.start:%m%d}", {"program": scenario.program.id, **vars(span)}
    if scenario.terms.wholesale:
        body |= {"day_ahead_price": 140, "real_time_price": 165}
    event = scenario.api.post("/events", {"id": name, "reason": "The load forecast is near the peak.", **body})
    if confirms and event["confirm_by"]:
        scenario.api.post(f"/events/{name}/confirm")
    called = {state["participant"] for state in scenario.api.items(f"/events/{name}/acknowledgements")}
    for aggregator in scenario.aggregators.values():
        if confirms and aggregator.id in called and aggregator.answers_by == "link":
            scenario.clients[aggregator.id].post(f"/events/{name}/acknowledgements", {"answer": "accepted"})
    with_vens = {aggregator.id for aggregator in scenario.aggregators.values() if aggregator.answers_by == "ven"}
    for event in scenario.api.items("/events"):
        if name in (event["id"], event["linked_to"]):
            wait_until("the VENs", partial(_have_answered, scenario, event["id"], with_vens))


def _have_answered(scenario: Scenario, event: str, with_vens: set[str]) -> bool:
    states = scenario.api.items(f"/events/{event}/acknowledgements")
    return all(
        state["delivered_at"] and (state["state"] != "pending" or state["participant"] not in with_vens)
        for state in states
    )


def _upload_readings(
    scenario: Scenario, since: datetime, until: datetime, relief: Span, relief_factor: float, *, has_gap: bool
) -> None:
    for aggregator in scenario.aggregators.values():
        end = until - 2 * _HOUR if has_gap and aggregator.answers_by == "silence" else until
        content = meter_file(
            replace(aggregator, delivered_share=aggregator.delivered_share * relief_factor),
            end,
            relief,
            scenario.metered_sites,
            since,
        )
        scenario.clients[aggregator.id].upload(f"{aggregator.id}-{until:%m%d}.csv", content)


def add_history(scenario: Scenario) -> None:
    step("The season goes on, so that the console has a history to show")
    last = scenario.event
    for n, relief_factor in enumerate(_RELIEF_FACTORS, start=1):
        if (span := next(_allowed_spans(scenario, last, 5), None)) is None:
            break
        scenario.api.advance_to(span.start - 3 * ONE_DAY)
        _call(scenario, span, confirms=True)
        now = span.start + (span.end - span.start) * 0.625 if n == len(_RELIEF_FACTORS) else span.end + _HOUR
        scenario.api.advance_to(now)
        _upload_readings(scenario, last.end, min(now, span.end), span, relief_factor, has_gap=n == 2)
        last = span
    if coming := next(_allowed_spans(scenario, last, 2), None):
        _call(scenario, coming, confirms=False)
    say(f"It has had {len(list(scenario.api.items('/events')))} events.")
    scenario.api.statements(sites=False)


def add_users(scenario: Scenario) -> dict[str, str]:
    """Adds an admin and an aggregator's user. Returns each one's link, which sets a password and signs in."""
    aggregator = next(iter(scenario.aggregators.values()))
    people = {"Control room": {"role": "admin"}, aggregator.name: {"role": "participant", "participant": aggregator.id}}
    links = {}
    for name, access in people.items():
        user = scenario.api.post("/users", {"name": name, "email": f"{access['role']}@example.com", **access})
        links[name] = scenario.api.post(f"/users/{user['id']}/links")["url"]
    return links
