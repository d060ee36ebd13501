from datetime import datetime

import pytest

from tests.support.running.stacks import query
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
    assert world.states(event) == {own: "declined", silent: "closed"}


@pytest.mark.parametrize("withdrawal", ["cancelled", "lapsed"])
def test_silence_on_a_withdrawn_event_is_closed_everywhere(world, withdrawal):
    silent = world.enroll("a").participant
    event = world.call()
    link = world.link(silent)
    world.api.advance_to(world.at("11:00"))
    assert world.states(event) == {silent: "overdue"}
    if withdrawal == "cancelled":
        world.api.post(f"/events/{event}/cancel")
    world.api.advance_to(world.at("9:00", day=3))
    world.await_states(event, {silent: "closed"})
    path = f"/events/{event}/acknowledgements"
    assert [len(list(world.api.items(path, state=state))) for state in ("closed", "overdue", "pending")] == [1, 0, 0]
    totals = world.api.get(f"/events/{event}/totals")["states"]
    assert {state: each["committed_kw"] for state, each in totals.items() if each["participants"]} == {"closed": 100}
    assert "No answer is needed" in world.web.get(link).text


def test_silence_after_an_early_end_is_closed_once_the_event_is_over(world):
    silent = world.enroll("a", PICLO).participant
    event = world.call(program=PICLO)
    world.api.post(f"/events/{event}/end", {"end": world.at("15:00")})
    assert world.states(event) == {silent: "pending"}
    world.api.advance_to(world.at("15:00"))
    assert world.states(event) == {silent: "closed"}


def test_phone_numbers_come_with_each_answer_primary_first(world):
    own = world.enroll("a").participant
    contacts = [
        {"name": "Night desk", "role": "alternate", "email": "night@example.com", "phone": world.phone(1)},
        {"name": "Inbox", "role": "primary", "email": "inbox@example.com"},
        {"name": "Day desk", "role": "primary", "email": "day@example.com", "phone": world.phone()},
    ]
    world.api.send("PUT", f"/participants/{own}", json={"name": "Acme", "contacts": contacts})
    assert world.standing(world.call(), own)["phones"] == [
        {"name": "Day desk", "role": "primary", "phone": world.phone()},
        {"name": "Night desk", "role": "alternate", "phone": world.phone(1)},
    ]


@pytest.mark.one_process
def test_participants_from_before_contacts_were_kept_get_their_phones(world):
    own = world.enroll("a").participant
    world.set_contacts(own, {"phone": world.phone()})
    event = world.call()
    query(world.stack, "UPDATE acknowledgement.participants SET contacts = NULL")
    assert world.standing(event, own)["phones"] == []
    assert world.web.get(world.link(own)).status_code == 200
    world.api.post("/published-records/registry/participants/publish-again")
    assert [each["phone"] for each in world.standing(event, own)["phones"]] == [world.phone()]


@pytest.mark.one_process
def test_participants_whose_names_have_not_arrived_sort_by_their_ids(world):
    known = world.enroll("b", title="B").participant
    unknown = [world.enroll(name).participant for name in "ac"]
    query(world.stack, "DELETE FROM acknowledgement.participants WHERE id <> $1", known)
    items = world.api.items(f"/events/{world.call()}/acknowledgements", sort="name", limit=1)
    assert [item["name"] for item in items] == [unknown[0], "B", unknown[1]]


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
