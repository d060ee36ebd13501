from datetime import timedelta

from peakcall_cli.client import wait_until
from peakcall_cli.demo.vens import VenFleet
from tests.support.oadr2 import RawVen
from tests.support.world import AUTO


def test_openleadr_follows_an_event_from_advisory_to_cancellation(world):
    willing, unwilling = world.legacy_enroll("a"), world.legacy_enroll("b")
    fleet, seen = world.enter_context(VenFleet(world.stack.vtn_url)), []
    fleet.start("a", world.ven(willing)["token"], lambda event: seen.append(event) or "optIn")
    choices = iter(["optOut", "optOut", "optIn"])
    fleet.start("b", world.ven(unwilling)["token"], lambda _: next(choices))

    event = world.api.post("/events", {**world.event(), "id": "007", "reason": "RG&E <b>"})["id"]
    world.await_states(event, {willing: "accepted", unwilling: "declined"})
    world.api.post(f"/events/{event}/confirm")
    world.await_states(event, {willing: "accepted", unwilling: "declined"})
    world.api.post(f"/events/{event}/cancel")
    path = f"/events/{event}/acknowledgements"
    wait_until("the cancellation", lambda: all(each["cancellation_received"] for each in world.api.items(path)))
    # The optIn that acknowledges a cancellation is not participation.
    assert world.states(event) == {willing: "accepted", unwilling: "declined"}

    descriptors = [each["event_descriptor"] for each in seen]
    assert [(each["modification_number"], each["event_status"]) for each in descriptors] == [
        (0, "far"),
        (1, "far"),
        (2, "cancelled"),
    ]
    assert [each["event_signals"][0]["intervals"][0]["signal_payload"] for each in seen] == [0, 1, 0]
    assert descriptors[0]["event_id"].startswith("007")
    assert descriptors[0]["vtn_comment"].endswith("RG&E <b>")
    period = seen[0]["active_period"]
    assert (period["dtstart"], period["duration"]) == (world.at("14:00"), timedelta(hours=4))


def test_a_poll_sends_news_once_and_again_only_after_a_pause(world):
    ven = RawVen(world, world.ven(world.legacy_enroll("a")))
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
    ven = RawVen(world, world.ven(world.legacy_enroll("a", AUTO)))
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


def test_which_answers_count(world):
    own = world.legacy_enroll("a")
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
    own, other = world.legacy_enroll("a"), world.legacy_enroll("b")
    credential, theirs = world.ven(own), world.ven(other)
    ven, event = RawVen(world, credential), world.call(enrollments=[other])
    assert (ven.request_events().events, ven.answer(event, 0, "optIn").code) == ([], 452)
    assert RawVen(world, {**theirs, "token": credential["token"]}).answer(event, 0, "optIn").code == 463
    for token in ("pc_wrong", world.stack.token):
        assert RawVen(world, {**theirs, "token": token}).poll().code == 463
    assert RawVen(world, {**theirs, "token": None}).poll().status == 401
    assert world.states(event) == {other: "pending"}
    world.api.send("DELETE", f"/tokens/{ven.id}")
    assert ven.send("EiRegisterParty", "oadrCreatePartyRegistration").code == 463


def test_registration_is_kept_and_bad_xml_is_refused(world):
    own = world.legacy_enroll("a")
    ven, api = RawVen(world, world.ven(own)), world.as_participant(own)
    [first], [again] = (ven.send("EiRegisterParty", "oadrCreatePartyRegistration").all("registrationID") for _ in "12")
    [seen] = api.items("/vens")
    assert (again, seen["registered"]) == (first, True)
    assert seen["deviation"].startswith("oadrCreatePartyRegistration")
    for registration, code in (("wrong", 452), (first, 200)):
        inner = f"<registrationID>{registration}</registrationID>"
        assert ven.send("EiRegisterParty", "oadrCancelPartyRegistration", inner).code == code
    assert not next(api.items("/vens"))["registered"]

    with_entity = '<!DOCTYPE oadrPoll [<!ENTITY e "x">]><oadrPoll><venID>&e;</venID></oadrPoll>'
    for body in ("", "<oadrPoll", with_entity, "<a>" * 5000 + "</a>" * 5000):
        assert ven.post("OadrPoll", body).code == 454
    assert ven.send("OadrPoll", "oadrDance").code == 453
    assert ven.poll().code == 463
    assert ven.send("EiRegisterParty", "oadrCreatePartyRegistration").all("registrationID") != [first]
    assert ven.poll().code == 200
