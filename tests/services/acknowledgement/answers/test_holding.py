"""Answers that are given while the tracker has not heard of their event, or of its latest revision."""

import re

import pytest

from peakcall_cli.stack import SERVICES
from peakcall_contracts.topics import EVENTS
from tests.support.clients.person import Person
from tests.support.scenes.world import AUTO, codes, refusal

pytestmark = pytest.mark.services("notification", "acknowledgement")


def unheard(bus):
    return bus.held(EVENTS, to="acknowledgement")


def answer(client, event, choice, **more):
    return client.post(f"/events/{event}/acknowledgements", {"answer": choice, **more})


def test_answers_by_link_and_by_api_are_kept_with_their_own_time(world, bus):
    by_link, by_api, by_phone = (world.enroll(name, AUTO).participant for name in ("link", "api", "phone"))
    stranger = world.as_participant(world.enroll("stranger").participant)
    with unheard(bus):
        event = world.call(program=AUTO)
        link = world.link(by_link)
        assert "Accept" in world.web.get(link).text
        assert "Your answer is stored" in world.web.post(link, data={"answer": "accepted", "revision": 1}).text
        own = world.as_participant(by_api)
        answer(own, event, "accepted")
        held = answer(own, event, "declined")
        assert "event_unheard" in codes(held["warnings"])
        answer(world.api, event, "accepted", participant=by_phone, revision=1)
        answer(stranger, event, "accepted")
        assert refusal(answer, stranger, event, "declined", participant=by_link).status == 404
        assert codes(world.api.get(f"/events/{event}/totals")["warnings"]) == ["behind", "event_unheard"]
        world.api.advance_to(world.at("9:30", day=-1))
    assert world.states(event) == {by_link: "accepted", by_api: "declined", by_phone: "accepted"}
    assert world.standing(event, by_api)["last_answer"]["at"] == held["at"]
    assert world.api.get(f"/events/{event}/totals")["warnings"] == []
    assert refusal(answer, own, "no-such-event", "accepted").status == 404


@pytest.mark.services(*SERVICES)
def test_the_console_shows_no_zeros_for_an_event_that_the_tracker_lacks(world, bus):
    world.enroll("acme", AUTO)
    operator = Person.signed_in(world, "operator")
    with unheard(bus):
        event = world.call(program=AUTO)
        page = operator.open(f"/events/{event}").text
        assert "VENs may not have this event" in page
        assert page.count("may be out of date") == 1
    assert "0% of the call" in operator.open(f"/events/{event}").text


def test_an_answer_to_a_revision_that_has_not_arrived_counts_for_that_revision(world, bus):
    names = [world.enroll(name, AUTO).participant for name in ("link", "etag", "plain", "before")]
    by_link, by_etag, plain, before = names
    event = world.call(program=AUTO)
    with unheard(bus):
        world.call("other", AUTO, day=1)
        answer(world.as_participant(before), event, "accepted")
        moved = world.api.post(f"/events/{event}/move", {"start": world.at("15:00")})
        assert codes(world.api.get(f"/events/{event}/totals")["warnings"]) == ["behind"]
        [notice] = (each for each in world.mail(f"primary@{by_link}.example.com", 2) if "revision 2" in each["body"])
        world.web.post(re.search(r"http\S+", notice["body"])[0], data={"answer": "accepted", "revision": 2})
        path, headers = f"/events/{event}/acknowledgements", {"If-Match": moved["etag"]}
        world.as_participant(by_etag).send("POST", path, json={"answer": "declined"}, headers=headers)
        assert answer(world.as_participant(plain), event, "accepted")["state"] == "accepted"
    assert world.states(event) == {by_link: "accepted", by_etag: "declined", plain: "accepted", before: "pending"}


def test_an_answer_cannot_be_laid_up_for_an_event_that_is_called_later(world, bus):
    own = world.enroll("a", AUTO).participant
    with unheard(bus):
        world.call("other", AUTO, day=1)
        for revision in (None, 1):
            answer(world.api, world.id("e"), "accepted", participant=own, revision=revision)
    world.api.advance_to(world.at("9:30", day=-1))
    assert world.states(world.call(program=AUTO)) == {own: "pending"}
