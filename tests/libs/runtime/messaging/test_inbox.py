import re

import pytest

from peakcall_cli.stack import SERVICES
from peakcall_contracts.topics import DELIVERIES, EVENTS
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived
from tests.support.clients.person import Person
from tests.support.running import bus
from tests.support.running.stacks import query
from tests.support.scenes.world import codes, refusal

pytestmark = pytest.mark.services("notification", "acknowledgement")


def test_an_answer_may_come_before_its_event_and_a_repeat_is_a_no_op(world):
    own, event = world.enroll("a").participant, world.id("e")
    answer = AnswerReceived(event_id=event, revision=1, participant=own, answer="accepted", at=world.at("9:00", -1))
    for _ in range(2):
        headers = {"ce_id": event, "ce_type": answer.DESCRIPTOR.full_name}
        bus.produce(world.stack, DELIVERIES, answer.SerializeToString(), event, **headers)
    assert world.states(world.call()) == {own: "accepted"}
    assert len(query(world.stack, "SELECT FROM acknowledgement.answers WHERE event_id = $1", event)) == 1


def test_an_old_revision_never_replaces_a_newer_one(world):
    world.enroll("a")
    event = world.call()
    world.api.post(f"/events/{event}/confirm")
    advisory = bus.records(world.stack, EVENTS, event)[0]
    bus.produce(world.stack, EVENTS, advisory.value, event, ce_id=f"late-{event}", ce_type="peakcall.v1.EventRevised")
    assert [each["revision"] for each in world.api.items(f"/events/{event}/acknowledgements")] == [2]


def test_a_message_that_cannot_be_applied_is_parked_and_blocks_nothing(world):
    own, event = world.enroll("a").participant, world.call()
    message_type = AnswerReceived.DESCRIPTOR.full_name

    def answer(choice, clock):
        at = world.at(clock, -1)
        return AnswerReceived(event_id=event, revision=1, participant=own, answer=choice, at=at).SerializeToString()

    bus.produce(world.stack, DELIVERIES, b"\xff not protobuf", event, ce_id="broken", ce_type=message_type)
    bus.produce(world.stack, DELIVERIES, answer("accepted", "9:00"), event, ce_id=event, ce_type=message_type)
    assert world.states(event) == {own: "accepted"}
    [parked] = [each for each in world.api.items("/parked-messages/acknowledgement") if each["id"] == "broken"]
    assert "DecodeError" in parked["error"]
    path = "/parked-messages/acknowledgement/broken/replay"
    assert refusal(world.api.post, path).code == "still_failing"

    mended = answer("declined", "9:30")
    query(world.stack, "UPDATE acknowledgement.parked SET payload = $1 WHERE id = 'broken'", mended)
    world.api.post(path)
    assert (world.states(event), refusal(world.api.post, path).status) == ({own: "declined"}, 404)


def test_a_message_of_an_unknown_type_is_deferred_and_applied_by_itself_once_it_is_understood(world):
    own, event = world.enroll("a").participant, world.call()
    answer = AnswerReceived(event_id=event, revision=1, participant=own, answer="accepted", at=world.at("9:00", -1))
    bus.produce(world.stack, DELIVERIES, answer.SerializeToString(), event, ce_id="new", ce_type="peakcall.v1.Newer")
    assert codes(world.api.get(f"/events/{event}/totals")["warnings"]) == ["behind"]
    [deferred] = world.api.items("/parked-messages/acknowledgement")
    assert deferred["waits_for"] == "the message type 'peakcall.v1.Newer'"
    query(world.stack, "UPDATE acknowledgement.parked SET type = $1", answer.DESCRIPTOR.full_name)
    world.await_no_parked("acknowledgement")
    assert (world.states(event), world.api.get(f"/events/{event}/totals")["warnings"]) == ({own: "accepted"}, [])


@pytest.mark.services(*SERVICES)
def test_the_now_page_says_what_parked_messages_hold_up_and_one_press_replays_them_all(world):
    names, event = [world.enroll(name).participant for name in "abc"], world.call()
    for name in names:
        bus.produce(world.stack, DELIVERIES, b"\xff", event, ce_id=name, ce_type=AnswerReceived.DESCRIPTOR.full_name)
    assert set(world.states(event).values()) == {"pending"}
    said = "A delivery or an answer is missing .* has 3 parked messages.*Tell an admin"
    operator = Person.signed_in(world, "operator")
    assert re.search(said, operator.open("/").text), operator.text

    for name in names[:2]:
        answer = AnswerReceived(
            event_id=event, revision=1, participant=name, answer="accepted", at=world.at("9:00", -1)
        )
        query(
            world.stack,
            "UPDATE acknowledgement.parked SET payload = $1 WHERE id = $2",
            answer.SerializeToString(),
            name,
        )
    admin = Person.signed_in(world, "admin").open("/parked-messages")
    assert "2 were applied, and 1 failed again" in admin.click("Replay all").text
    assert world.states(event) == dict(zip(names, ["accepted", "accepted", "pending"], strict=True))
    assert "replay_many_in_acknowledgement" in [entry["action"] for entry in world.api.items("/audit-log")]
    query(world.stack, "DELETE FROM acknowledgement.parked")
