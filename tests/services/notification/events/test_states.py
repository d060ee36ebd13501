"""Every change is tried on an event in every state."""

import pytest

from tests.support.scenes.events import status
from tests.support.scenes.homes import SCR
from tests.support.scenes.world import refusal

pytestmark = [pytest.mark.services("notification"), pytest.mark.one_process]

SAME, NO = "accepted, with no revision", "refused"
CHANGES = ("confirm", "move", "extend", "widen", "end", "cancel")
EXPECTED = {
    "advisory": ("scheduled", "advisory", "advisory", "advisory", NO, "cancelled"),
    "scheduled": (SAME, "scheduled", "scheduled", "scheduled", "scheduled", "cancelled"),
    "active": (SAME, NO, "active", NO, "active", "cancelled"),
    "completed": (SAME, NO, NO, NO, NO, NO),
    "cancelled": (NO, NO, NO, NO, NO, SAME),
    "lapsed": (NO, NO, NO, NO, NO, NO),
}
VERBS = dict(zip(CHANGES, ("confirmed", "moved", "extended", "widened", "ended early", "cancelled"), strict=True))


def event_in(world, state):
    """The program has advisories, and lets an event be at any hour and of any length from four hours."""
    event = world.call(program=SCR, enrollments=[world.enroll("first", SCR).enrollment])
    if state in ("scheduled", "active", "completed"):
        world.api.post(f"/events/{event}/confirm")
    if state == "cancelled":
        world.api.post(f"/events/{event}/cancel")
    if clock := {"lapsed": "12:01", "active": "14:00", "completed": "18:00"}.get(state):
        world.api.advance_to(world.at(clock))
    assert status(world, event) == state
    return event


def attempt(world, event, change):
    if change == "widen":
        return world.api.post(f"/events/{event}/enrollments", {"enrollments": [world.enroll("second", SCR).enrollment]})
    bodies = {
        "move": {"start": world.at("15:00")},
        "extend": {"end": world.at("19:00")},
        "end": {"end": world.at("17:00")},
    }
    return world.api.post(f"/events/{event}/{change}", bodies.get(change, {}))


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("state", EXPECTED)
def test_a_change_is_made_repeated_or_refused_as_the_state_says(world, state, change):
    event, expected = event_in(world, state), EXPECTED[state][CHANGES.index(change)]
    before = world.api.get(f"/events/{event}")
    if expected == NO:
        problem = refusal(attempt, world, event, change)
        cause = {"advisory": "is an advisory", "lapsed": "lapsed, since it was not confirmed by "}.get(
            state, f"is {state}"
        )
        assert (problem.status, problem.code) == (409, f"event_{state}")
        assert problem.problem["detail"].startswith(f"Event {event} {cause}")
        assert problem.problem["detail"].endswith(f", and cannot be {VERBS[change]}.")
    else:
        attempt(world, event, change)
    after = world.api.get(f"/events/{event}")
    if expected in (NO, SAME):
        assert after == before
    else:
        assert (after["status"], after["revision"]) == (expected, before["revision"] + 1)
        assert after["change"] == VERBS[change].removesuffix(" early")


@pytest.mark.parametrize("state", EXPECTED)
def test_only_an_advisory_lapses_and_only_once(world, state):
    event = event_in(world, state)
    world.api.advance_to(world.at("18:01"))
    changes = [revision["change"] for revision in world.api.items(f"/events/{event}/revisions")]
    assert changes.count("lapsed") == (1 if state in ("advisory", "lapsed") else 0)


@pytest.mark.parametrize("state", ["cancelled", "lapsed", "completed"])
def test_asking_for_what_an_event_has_is_a_repeat_only_while_the_event_stands(world, state):
    event = event_in(world, state)
    start, end = world.at("14:00").isoformat(), world.at("18:00").isoformat()
    requests = {"move": {"start": start}, "extend": {"end": end}, "end": {"end": end}}
    requests["enrollments"] = {"enrollments": [world.ids("first").enrollment]}
    replies = [world.api.http.post(f"/events/{event}/{path}", json=body) for path, body in requests.items()]
    assert {reply.status_code for reply in replies} == {200 if state == "completed" else 409}
    assert refusal(world.api.post, f"/events/{event}/end").code == f"event_{state}"
