from concurrent.futures import ThreadPoolExecutor

from peakcall_cli.client import wait_until
from tests.support.world import AUTO, codes, refusal


def status(world, event):
    return world.api.get(f"/events/{event}")["status"]


def test_a_refusal_lists_every_violation_and_its_earliest_event_can_be_called(world):
    refused = refusal(world.call, day=-1, start="13:00", end="15:00")
    assert (refused.status, refused.code) == (422, "event_refused")
    assert codes(refused.problem["violations"]) == ["notice_too_short", "outside_window", "wrong_duration"]
    assert refused.problem["earliest"] == {"start": world.at("14:00").isoformat(), "end": world.at("18:00").isoformat()}
    assert world.api.post("/events", {**world.event(), **refused.problem["earliest"]})["status"] == "advisory"
    assert refusal(world.api.send, "PUT", "/sandbox/clock", json={"now": "2030-01-01T00:00:00Z"}).status == 422


def test_an_advisory_is_confirmed_and_then_follows_the_clock(world):
    own = world.legacy_enroll("a")
    called = world.api.post("/events", world.event())
    assert (called["status"], called["revision"], called["enrollments"]) == ("advisory", 1, [own])
    assert world.api.post("/events", world.event()) == called
    assert refusal(world.call, kind="test", end="15:00").status == 409
    event = called["id"]
    world.api.advance_to(world.at("11:59"))
    for _ in range(2):
        confirmed = world.api.post(f"/events/{event}/confirm")
        assert (confirmed["status"], confirmed["revision"]) == ("scheduled", 2)
    world.api.advance_to(world.at("14:00"))
    assert status(world, event) == "active"
    world.api.advance_to(world.at("18:00"))
    assert status(world, event) == "completed"
    assert refusal(world.api.post, f"/events/{event}/cancel").code == "event_completed"
    assert [each["status"] for each in world.api.items(f"/events/{event}/revisions")] == ["advisory", "scheduled"]


def test_an_unconfirmed_advisory_reminds_operators_then_lapses_and_tells_participants(world):
    own = world.legacy_enroll("a")
    event = world.call()
    world.mail(f"primary@{own}.example.com")
    world.api.advance_to(world.at("11:31"))
    wait_until("the reminder", lambda: any(event in mail["body"] for mail in world.mail("control@example.com")))
    world.api.advance_to(world.at("12:01"))
    assert status(world, event) == "lapsed"
    assert refusal(world.api.post, f"/events/{event}/confirm").code == "event_lapsed"
    assert "Lapsed" in world.mail(f"primary@{own}.example.com", 2)[1]["subject"]


def test_confirming_term_calls_auto_and_cancelling_it_cancels_both(world):
    world.legacy_enroll("term")
    auto = world.legacy_enroll("auto", AUTO)
    event, test = world.call(), world.call("t", day=1, end="15:00", kind="test")
    for each in (event, test):
        world.api.post(f"/events/{each}/confirm")
    [linked] = world.as_participant(auto).items("/events")
    assert (linked["linked_to"], linked["status"], linked["start"]) == (
        event,
        "scheduled",
        world.at("14:00").isoformat(),
    )
    world.api.advance_to(world.at("13:00"))
    assert world.api.post(f"/events/{event}/cancel")["late"] is True
    assert status(world, linked["id"]) == "cancelled"


def test_an_auto_enrollment_that_is_already_called_is_not_called_twice(world):
    busy, free = world.legacy_enroll("busy", AUTO), world.legacy_enroll("free", AUTO)
    world.call("contingency", AUTO, "12:00", "16:00", enrollments=[busy])
    confirmed = world.api.post(f"/events/{world.call()}/confirm")
    assert "linked_call_incomplete" in codes(confirmed["warnings"])
    assert world.api.get(f"/events/{confirmed['id']}-linked")["enrollments"] == [free]


def test_of_overlapping_calls_at_once_one_stands_until_it_is_cancelled(world):
    def call(n):
        body = {
            **world.event(f"e{n}", AUTO),
            "start": world.at("14:00").isoformat(),
            "end": world.at("18:00").isoformat(),
        }
        return world.api.http.post("/events", json=body).json()

    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(call, range(4)))
    [winner] = [reply for reply in replies if reply["status"] == "scheduled"]
    assert [codes(reply["violations"]) for reply in replies if reply is not winner] == [["overlaps_event"]] * 3
    world.api.post(f"/events/{winner['id']}/cancel")
    assert call(9)["status"] == "scheduled"
