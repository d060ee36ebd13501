from datetime import datetime

import pytest

from tests.support.scenes.world import PICLO, refusal

pytestmark = pytest.mark.services("notification", "acknowledgement")


def test_each_revision_needs_its_own_answer_and_a_cancellation_freezes_it(world):
    own, silent = world.enroll("a").participant, world.enroll("b").participant
    event, api = world.call(), world.as_participant(own)
    link, path = world.link(own), f"/events/{event}/acknowledgements"
    api.post(path, {"answer": "accepted"})
    world.api.post(f"/events/{event}/confirm")
    [standing] = api.items(path)
    assert (standing["state"], standing["last_answer"]["revision"]) == ("pending", 1)
    assert world.web.post(link, data={"answer": "accepted", "revision": 1}).status_code == 409

    phoned = world.api.post(path, {"participant": own, "answer": "declined"})
    assert (phoned["state"], phoned["last_answer"]["channel"]) == ("declined", "operator")
    world.api.post(f"/events/{event}/cancel")
    world.api.advance_to(world.at("13:00"))
    assert refusal(api.post, path, {"answer": "accepted"}).code == "event_closed"
    assert world.states(event) == {own: "declined", silent: "pending"}


def test_an_extension_is_to_be_answered_before_it_begins(world):
    own = world.enroll("a", PICLO).participant
    event = world.call(program=PICLO, end="16:00")
    world.api.advance_to(world.at("14:30"))
    world.api.post(f"/events/{event}/extend", {"end": world.at("17:00")})
    assert datetime.fromisoformat(world.standing(event, own)["answer_by"]) == world.at("16:00")


@pytest.mark.one_process
def test_urgency_puts_the_silent_first_and_then_those_who_declined(world):
    commitments = {"willing": 400, "unwilling": 300, "small": 100, "large": 200}
    ids = {name: world.enroll(name, committed_kw=kw).participant for name, kw in commitments.items()}
    path = f"/events/{world.call()}/acknowledgements"
    for name, answer in (("willing", "accepted"), ("unwilling", "declined")):
        world.api.post(path, {"participant": ids[name], "answer": answer})

    def names(**query):
        return [item["name"] for item in world.api.items(path, limit=3, **query)]

    assert names(sort="urgency") == ["Large", "Small", "Unwilling", "Willing"]
    assert names(sort="-committed_kw", q="willing") == ["Willing", "Unwilling"]
