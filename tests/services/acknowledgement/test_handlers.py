"""The service's messages, when they come late, twice, or shuffled across keys."""

import pytest

from peakcall_contracts.topics import DELIVERIES, EVENTS, REGISTRY
from peakcall_contracts.v1.acknowledgements_pb2 import AcknowledgementRecorded, FollowUpDue
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived
from peakcall_contracts.v1.events_pb2 import EventRevised
from tests.support.scenes.world import AUTO

pytestmark = pytest.mark.services("notification", "acknowledgement")


def send_answer(bus, event, participant, answer, at, revision=1):
    message = AnswerReceived(
        event_id=event, revision=revision, participant=participant, channel="sms", address="+1", answer=answer, at=at
    )
    bus.send(message, event)


def test_an_answer_that_comes_before_its_event_counts(world, bus):
    participant = world.enroll("a").participant
    with bus.held(EVENTS, to="acknowledgement"):
        event = world.call()
        send_answer(bus, event, participant, "accepted", world.at("9:01", day=-1))
        assert world.api.get(f"/events/{event}/totals")["warnings"][0]["code"] == "event_unheard"
    assert world.states(event) == {participant: "accepted"}


def test_the_answer_that_was_given_last_stands_whichever_arrives_last(world, bus):
    participant, event = world.enroll("a").participant, world.call()
    send_answer(bus, event, participant, "declined", world.at("9:02", day=-1))
    send_answer(bus, event, participant, "accepted", world.at("9:01", day=-1))
    assert world.states(event) == {participant: "declined"}
    assert world.api.get(f"/events/{event}/totals")["states"]["declined"] == {"participants": 1, "committed_kw": 100}


def test_a_late_answer_to_an_advisory_does_not_answer_its_confirmation(world, bus):
    participant, event = world.enroll("a").participant, world.call()
    world.api.post(f"/events/{event}/confirm")
    advisory, _ = bus.sent(EventRevised, key=event)
    bus.send(advisory, event)
    send_answer(bus, event, participant, "accepted", world.at("9:05", day=-1), revision=1)
    [acknowledgement] = world.api.items(f"/events/{event}/acknowledgements")
    assert (acknowledgement["state"], acknowledgement["revision"]) == ("pending", 2)


def test_hearing_everything_twice_records_and_escalates_nothing_more(world, bus):
    willing, silent, event = world.enroll("a").participant, world.enroll("b").participant, world.call()
    send_answer(bus, event, willing, "accepted", world.at("9:01", day=-1))
    world.api.advance_to(world.at("9:31", day=-1))
    world.stack.run_jobs()
    bus.repeat_all()
    world.stack.run_jobs()
    assert len(bus.sent(AcknowledgementRecorded)) == 1
    assert [(due.step, list(due.participants)) for due in bus.sent(FollowUpDue)] == [("another_channel", [silent])]


@pytest.mark.parametrize("seed", [1, 2])
def test_participants_events_and_answers_may_arrive_in_any_order(world, bus, seed):
    with bus.held(REGISTRY, EVENTS, DELIVERIES, to="acknowledgement", shuffle=seed, twice=True):
        participant = world.enroll("a", AUTO, title="Acme").participant
        answers = {world.call("first", AUTO): "accepted", world.call("second", AUTO, day=1): "declined"}
        for event, answer in answers.items():
            send_answer(bus, event, participant, answer, world.at("9:01", day=-1))
    for event, answer in answers.items():
        [acknowledgement] = world.api.items(f"/events/{event}/acknowledgements")
        assert (acknowledgement["name"], acknowledgement["state"]) == ("Acme", answer)
