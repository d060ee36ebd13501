"""Events that an OpenADR 3 client or an award asks for over the bus."""

import json
from datetime import UTC, datetime

import pytest

from peakcall_contracts.topics import REQUESTS
from peakcall_contracts.v1.events_pb2 import EventPriced, EventRequestAnswered, EventRevised
from peakcall_contracts.v1.requests_pb2 import EventRequested
from tests.support.scenes.world import AUTO, PICLO, TERM

pytestmark = pytest.mark.services("notification")


def ask(world, bus, action, event="e", **fields):
    usual = {"program": AUTO, "start": world.at("14:00"), "end": world.at("18:00"), "dispatch": True}
    bus.send(EventRequested(request_id=action, action=action, event_id=event, by="client", **usual | fields), event)


def changes(bus, event="e"):
    return [revision.change for revision in bus.sent(EventRevised, key=event)]


def test_a_call_that_is_asked_for_twice_makes_one_event(world, bus):
    for _ in range(2):
        ask(world, bus, "call", program=TERM)
    bus.repeat_all()
    assert changes(bus) == ["called", "confirmed"]
    assert [answer.status for answer in bus.sent(EventRequestAnswered)] == [200, 200]


@pytest.mark.parametrize("seed", range(3))
def test_requests_for_several_events_arrive_late_twice_and_shuffled(world, bus, seed):
    with bus.held(REQUESTS, shuffle=seed, twice=True):
        for day, event in enumerate("abc"):
            start = world.at("14:00", day)
            ask(world, bus, "call", event, start=start, end=world.at("18:00", day))
            ask(world, bus, "change", event, start=start, end=world.at("19:00", day))
            ask(world, bus, "cancel", event)
    assert [changes(bus, event) for event in "abc"] == [["called", "extended", "cancelled"]] * 3


def test_the_times_of_a_request_say_whether_it_moves_or_ends_an_event(world, bus):
    ask(world, bus, "call")
    ask(world, bus, "change", start=world.at("15:00"), end=world.at("19:00"))
    world.api.advance_to(world.at("15:30"))
    ask(world, bus, "change", start=world.at("15:00"), end=world.at("16:00"))
    assert changes(bus) == ["called", "moved", "ended"]


def test_a_request_that_moves_an_event_to_another_day_needs_full_notice(world, bus):
    ask(world, bus, "call", program=PICLO)
    world.api.advance_to(world.at("13:30"))
    ask(world, bus, "change", start=world.at("13:00", day=1), end=world.at("17:00", day=1))
    assert "notice_too_short" in bus.sent(EventRequestAnswered)[-1].problem
    assert changes(bus) == ["called"]


def test_a_refused_request_changes_nothing_and_is_answered_with_the_cause(world, bus):
    ask(world, bus, "cancel")
    ask(world, bus, "call", expires_at=datetime(2020, 1, 1, tzinfo=UTC))
    ask(world, bus, "call", dispatch=False)
    ask(world, bus, "call", end=world.at("13:00"))
    ask(world, bus, "call", end=world.at("14:30"))
    assert [(answer.status, json.loads(answer.problem)["code"]) for answer in bus.sent(EventRequestAnswered)] == [
        (404, "not_found"),
        (503, "unavailable"),
        (422, "invalid_request"),
        (422, "invalid_request"),
        (422, "event_refused"),
    ]
    assert changes(bus) == []


def test_an_award_sets_the_kw_and_its_prices_stretch_to_the_events_length(world, bus):
    acme = world.enroll("acme", AUTO)
    ask(world, bus, "call", enrollments=[acme.enrollment], award_kw=["40", "70"])
    for _ in range(2):
        ask(world, bus, "price", real_time_price=["1", "2", "3", "4", "5"])
    assert world.api.get("/events/e")["committed_kw"] == 70
    assert [(each.version, each.award_kw, each.real_time_price) for each in bus.sent(EventPriced)] == [
        (1, ["40", "70", "70", "70"], []),
        (2, ["40", "70", "70", "70"], ["1", "2", "3", "4"]),
    ]
    assert changes(bus) == ["called"]
