import pytest

from tests.support.clients.oadr2 import RawVen
from tests.support.scenes.world import AUTO

pytestmark = pytest.mark.services("notification", "vtn", "acknowledgement")


def test_a_poll_sends_news_once_and_again_only_after_a_pause(world):
    ven = RawVen(world, world.ven(world.enroll("a").participant))
    assert ven.poll().name == "oadrResponse"
    event = world.call()
    first = ven.poll()
    assert (first.events, first.all("venID")) == ([(event, 0, "far")], [ven.id])
    assert len(first.all("x-eiNotification")) == 1
    assert ven.poll().name == "oadrResponse"
    world.api.advance_to(world.at("9:10", day=-1))
    assert ven.poll().events == [(event, 0, "far")]
    ven.answer(event, 0, "optIn")
    world.api.advance_to(world.at("9:20", day=-1))
    assert ven.poll().name == "oadrResponse"


def test_the_list_is_whole_and_ordered_and_keeps_a_cancellation_until_it_is_answered(world):
    ven = RawVen(world, world.ven(world.enroll("a", AUTO).participant))
    last, test = world.call("c", AUTO, day=2), world.call("b", AUTO, end="15:00", day=1, kind="test")
    now = world.call("a", AUTO)
    world.api.advance_to(world.at("15:00"))
    world.api.post(f"/events/{last}/cancel")
    reply = ven.poll()
    assert reply.events == [(now, 0, "active"), (test, 0, "far"), (last, 1, "cancelled")]
    assert reply.all("testEvent") == ["false", "true", "false"]
    assert [each[0][0].text for each in reply.root.iter("{*}currentValue")] == ["1.0", "0.0", "0.0"]
    assert ven.request_events("<replyLimit>1</replyLimit>").events == [(now, 0, "active")]
    ven.answer(last, 1, "optIn")
    world.api.advance_to(world.at("18:00"))
    assert ven.request_events().events == [(test, 0, "far")]


def test_signals_are_as_the_profile_says(world):
    ven = RawVen(world, world.ven(world.enroll("a", AUTO, committed_kw=250).participant))
    world.api.send("PATCH", f"/vens/{ven.id}", json={"load_dispatch": True})
    world.call(program=AUTO)
    reply = ven.poll()
    assert reply.all("signalName") == ["SIMPLE", "LOAD_DISPATCH"]
    assert reply.all("marketContext") == [f"urn:peakcall:program:{AUTO}"]
    intervals = list(reply.root.iter("{*}interval"))
    assert [[text for text in map(str.strip, each.itertext()) if text] for each in intervals] == [
        ["PT4H", "0", "1.0"],
        ["PT4H", "0", "250.0"],
    ]
    assert (reply.all("itemUnits"), reply.all("siScaleCode")) == (["W"], ["k"])
    assert all(each.endswith("Z") for each in reply.all("date-time") + reply.all("createdDateTime"))


def test_which_answers_count(world):
    own = world.enroll("a").participant
    ven, event = RawVen(world, world.ven(own)), world.call()
    world.api.post(f"/events/{event}/confirm")
    assert (ven.answer(event, 0, "optIn").code, ven.answer("other", 0, "optIn").code) == (450, 452)
    assert (ven.answer(event, 1, "none").code, ven.answer(event, 1, "optIn", code=460).code) == (200, 200)
    assert world.states(event) == {own: "pending"}

    ven.answer(event, 1, "optIn")
    assert world.states(event) == {own: "accepted"}
    world.as_participant(own).post(f"/events/{event}/acknowledgements", {"answer": "declined"})
    ven.answer(event, 1, "optIn")
    assert world.states(event) == {own: "declined"}, "a VEN's repeat must not undo a person's later answer"

    assert ven.opt(event, 1, "optIn").name == "oadrCreatedOpt"
    ven.answer(event, 1, "optOut")
    assert world.states(event) == {own: "accepted"}, "oadrCreateOpt overrides oadrCreatedEvent"


def test_a_ven_reaches_nothing_of_anothers(world):
    own, other = world.enroll("a"), world.enroll("b")
    credential, theirs = world.ven(own.participant), world.ven(other.participant)
    ven, event = RawVen(world, credential), world.call(enrollments=[other.enrollment])
    assert (ven.request_events().events, ven.answer(event, 0, "optIn").code) == ([], 452)
    assert RawVen(world, {**theirs, "token": credential["token"]}).answer(event, 0, "optIn").code == 463
    for token in ("pc_wrong", world.stack.token):
        assert RawVen(world, {**theirs, "token": token}).poll().code == 463
    assert RawVen(world, {**theirs, "token": None}).poll().status == 401
    assert world.states(event) == {other.participant: "pending"}
    world.api.send("DELETE", f"/tokens/{ven.id}")
    assert ven.send("EiRegisterParty", "oadrCreatePartyRegistration").code == 463
