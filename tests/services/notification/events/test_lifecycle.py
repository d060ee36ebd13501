"""An event is called, changed and ended."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from peakcall_cli.client import wait_until
from tests.support.clients.oadr2 import RawVen
from tests.support.scenes.events import status, violations
from tests.support.scenes.world import AUTO, PICLO, codes, refusal

pytestmark = pytest.mark.services("notification")


def test_a_refusal_lists_every_violation_and_its_earliest_event_can_be_called(world):
    refused = refusal(world.call, day=-1, start="13:00", end="15:00")
    assert (refused.status, refused.code) == (422, "event_refused")
    assert codes(refused.problem["violations"]) == ["notice_too_short", "outside_window", "wrong_duration"]
    assert refused.problem["earliest"] == {"start": world.at("14:00").isoformat(), "end": world.at("18:00").isoformat()}
    assert world.api.post("/events", {**world.event(), **refused.problem["earliest"]})["status"] == "advisory"
    assert refusal(world.api.send, "PUT", "/sandbox/clock", json={"now": "2030-01-01T00:00:00Z"}).status == 422


def test_an_advisory_is_confirmed_and_then_follows_the_clock(world):
    enrollment = world.enroll("a").enrollment
    called = world.api.post("/events", world.event())
    assert (called["status"], called["revision"], called["enrollments"]) == ("advisory", 1, [enrollment])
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
    participant = world.enroll("a").participant
    event = world.call()
    world.mail(f"primary@{participant}.example.com")
    world.api.advance_to(world.at("11:31"))
    wait_until("the reminder", lambda: any(event in mail["body"] for mail in world.mail("control@example.com")))
    world.api.advance_to(world.at("12:01"))
    assert status(world, event) == "lapsed"
    assert refusal(world.api.post, f"/events/{event}/confirm").code == "event_lapsed"
    assert "Lapsed" in world.mail(f"primary@{participant}.example.com", 2)[1]["subject"]


def test_confirming_term_calls_auto_and_cancelling_it_cancels_both(world):
    world.enroll("term")
    auto = world.enroll("auto", AUTO).participant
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
    busy, free = (world.enroll(name, AUTO).enrollment for name in ("busy", "free"))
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


@pytest.mark.services("notification", "acknowledgement")
def test_moving_earlier_needs_full_notice_and_moving_later_does_not(world):
    participant = world.enroll("a", AUTO).participant
    event = world.call(program=AUTO)
    world.api.post(f"/events/{event}/acknowledgements", {"participant": participant, "answer": "accepted"})
    world.api.advance_to(world.at("13:55"))
    path = f"/events/{event}/move"
    assert violations(world.api.post, path, {"start": world.at("13:58")}) == ["notice_too_short"]
    assert violations(world.api.post, path, {"start": world.at("21:00")}) == ["outside_window"]
    moved = world.api.post(path, {"start": world.at("14:02")})
    assert (moved["end"], moved["revision"], world.states(event)) == (
        world.at("18:02").isoformat(),
        2,
        {participant: "pending"},
    )
    world.api.advance_to(world.at("14:30"))
    assert refusal(world.api.post, path, {"start": world.at("15:00")}).code == "event_active"


def test_moving_to_a_later_day_needs_full_notice(world):
    world.enroll("a", PICLO)
    event = world.call(program=PICLO)
    world.api.advance_to(world.at("13:30"))
    path = f"/events/{event}/move"
    assert violations(world.api.post, path, {"start": world.at("13:00", day=1)}) == ["notice_too_short"]
    assert world.api.post(path, {"start": world.at("14:00", day=1)})["revision"] == 2


def test_a_connectedsolutions_event_cannot_be_moved_at_3_pm_to_the_next_day(world):
    world.enroll("a", "connectedsolutions-daily", rate=None, technology="battery")
    today, later = (world.call(f"e{day}", "connectedsolutions-daily", "16:00", "19:00", day) for day in (0, 3))
    world.api.advance_to(world.at("15:00"))
    for event in (today, later):
        tomorrow = {"start": world.at("16:00", day=1)}
        assert violations(world.api.post, f"/events/{event}/move", tomorrow) == ["notice_too_short"]
    assert world.api.post(f"/events/{today}/move", {"start": world.at("16:00", day=2)})["revision"] == 2


def test_an_event_keeps_its_reason_and_only_a_new_one_goes_with_a_cancellation(world):
    participant = world.enroll("a", AUTO).participant
    event = world.call(program=AUTO, reason="Feeder overload")
    world.api.advance_to(world.at("15:00"))
    assert world.api.post(f"/events/{event}/end", {"end": world.at("16:00")})["reason"] == "Feeder overload"
    assert world.api.post(f"/events/{event}/extend", {"end": world.at("18:00")})["late"] is False
    assert world.api.post(f"/events/{event}/cancel")["reason"] == "Feeder overload"

    def cancellation():
        return next((m for m in world.mail(f"primary@{participant}.example.com") if "Cancelled" in m["subject"]), None)

    assert "Feeder overload" not in wait_until("the cancellation", cancellation)["body"]


def test_a_participant_sees_the_revisions_since_its_notice_and_no_names(world):
    api = world.as_participant(world.enroll("a", AUTO).participant)
    event = world.call(program=AUTO, notify_at=world.at("12:00"))
    world.api.post(f"/events/{event}/move", {"start": world.at("15:00")})
    assert refusal(api.get, f"/events/{event}/revisions").status == 404
    world.api.advance_to(world.at("12:30"))
    world.api.post(f"/events/{event}/extend", {"end": world.at("20:00")})
    seen = [(each["revision"], each["by"]) for each in api.items(f"/events/{event}/revisions")]
    assert seen == [(2, "the control room"), (3, "the control room")]
    other = world.as_participant(world.enroll("b").participant)
    assert refusal(other.get, f"/events/{event}/revisions").status == 404


@pytest.mark.services("notification", "vtn")
def test_a_check_gives_the_warnings_that_the_call_and_a_confirmation_give(world):
    world.enroll("term")
    ven = RawVen(world, world.ven(world.enroll("a", AUTO).participant))
    ven.schedule("away", "optOut", world.at("13:00"), "P2D")
    body = world.event(program=AUTO)
    checked = wait_until("the opt", lambda: world.api.post("/event-checks", body)["warnings"])
    assert (codes(checked), world.api.post("/events", body)["warnings"]) == (["ven_unavailable"], checked)
    assert world.api.post(f"/events/{world.call('term', day=1)}/confirm")["warnings"] == checked


def test_events_are_filtered_by_their_status_on_the_clock_and_by_whom_they_call(world):
    acme, rival = world.enroll("acme", AUTO), world.enroll("rival")
    running, lapsed = world.call("running", AUTO), world.call("lapsed")
    coming = world.call("coming", AUTO, day=1)
    world.api.advance_to(world.at("15:00"))

    def listed(client=world.api, **filters):
        return [
            event["id"] for event in client.items("/events", **{"starts_after": world.at("0:00").isoformat()} | filters)
        ]

    assert [listed(status=status) for status in ("active", "lapsed", "scheduled")] == [[running], [lapsed], [coming]]
    assert (listed(participant=rival.participant), listed(enrollment=acme.enrollment)) == ([lapsed], [running, coming])
    assert listed(program=AUTO, starts_before=world.at("0:00", day=1).isoformat()) == [running]
    assert listed(world.as_participant(acme.participant), participant=rival.participant) == []
    assert "status" in str(refusal(listed, status="over"))


@pytest.mark.services("notification", "vtn", "settlement", "acknowledgement")
def test_an_event_is_extended_then_ended_early_and_settled_for_the_time_that_it_ran(world):
    acme = world.enroll("a", AUTO)
    ven, event = RawVen(world, world.ven(acme.participant)), world.call(program=AUTO)
    world.api.advance_to(world.at("15:00"))
    assert violations(world.api.post, f"/events/{event}/extend", {"end": world.at("24:30")}) == ["outside_window"]
    world.api.post(f"/events/{event}/extend", {"end": world.at("20:00")})
    assert "PT6H" in ven.poll().all("duration")
    ven.answer(event, 1, "optIn")
    ended = world.api.post(f"/events/{event}/end", {"end": world.at("16:30")})
    assert (ended["change"], ended["late"], world.states(event)) == ("ended", True, {acme.participant: "accepted"})
    assert wait_until(
        "the notice", lambda: "Ends early" in world.mail(f"primary@{acme.participant}.example.com")[-1]["subject"]
    )
    world.api.advance_to(world.at("16:40"))
    assert (ven.poll().events, ven.request_events().events) == ([(event, 2, "completed")], [])
    assert len(world.statement(acme.enrollment)["events"][0]["hours"]) == 3


@pytest.mark.services("notification", "acknowledgement")
def test_added_enrollments_need_full_notice_and_earlier_answers_stand(world):
    a, b, c = (world.enroll(name) for name in "abc")
    event = world.call(enrollments=[a.enrollment])
    world.api.post(f"/events/{event}/acknowledgements", {"participant": a.participant, "answer": "accepted"})
    assert world.api.post(f"/events/{event}/enrollments", {"enrollments": [b.enrollment]})["committed_kw"] == 200
    assert world.states(event) == {a.participant: "accepted", b.participant: "pending"}
    world.api.advance_to(world.at("17:01", day=-1))
    assert violations(world.api.post, f"/events/{event}/enrollments", {"enrollments": [c.enrollment]}) == [
        "notice_too_short"
    ]


@pytest.mark.services("notification", "vtn")
def test_a_held_notice_reaches_nobody_before_its_time(world):
    participant = world.enroll("a").participant
    ven, api = RawVen(world, world.ven(participant)), world.as_participant(participant)
    assert violations(world.call, notify_at=world.at("17:01", day=-1)) == ["notice_too_short"]
    event, dropped = (world.call(name, day=n, notify_at=world.at("16:00", day=-1)) for n, name in enumerate("ed"))
    world.api.post(f"/events/{dropped}/cancel")
    assert (ven.request_events().events, list(api.items("/events"))) == ([], [])
    assert {each["status"] for each in world.api.items(f"/events/{event}/notices")} == {"waiting"}
    world.api.advance_to(world.at("16:00", day=-1))
    assert ven.poll().events == [(event, 0, "far")]
    assert [event in mail["body"] for mail in world.mail(f"primary@{participant}.example.com")] == [True]
