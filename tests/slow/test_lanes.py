"""Dispatch on a running system, while its paperwork or its broker stands still."""

import json
import os
from itertools import count

import pytest

from peakcall_cli.client import ApiError, wait_until
from peakcall_contracts.topics import CREDENTIALS, REGISTRY
from peakcall_contracts.v1.registry_pb2 import CredentialRecorded
from peakcall_runtime.web.auth import hash_token
from tests.support.clients.oadr2 import RawVen
from tests.support.clients.person import Person
from tests.support.running import bus
from tests.support.running.stacks import frozen, holding, new_stack
from tests.support.scenes.world import AUTO, codes, refusal

embedded_broker = pytest.mark.skipif("PEAKCALL_KAFKA_BOOTSTRAP" in os.environ, reason="the broker is not ours to stop")


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    options = ["--sandbox", "--clock", "2041-01-01T00:00:00Z"]
    with new_stack(tmp_path_factory.mktemp("lanes"), options, OPERATOR_EMAILS="control@example.com") as stack:
        stack.years = count(2041)
        yield stack


def await_current(world):
    def is_current():
        paths = ("/events", "/activity", "/vens")
        return not any(world.api.get(path)["warnings"] for path in paths)

    wait_until("the services to catch up", is_current, 90)


def is_refused(client):
    try:
        client.get("/events")
    except ApiError as error:
        return error.status == 401
    return False


def test_calls_answers_and_credentials_pass_paperwork_that_cannot_be_applied(world):
    own = world.enroll("a", AUTO).participant
    await_current(world)
    with holding(world.stack, "LOCK notification.sites, vtn.sites IN EXCLUSIVE MODE"):
        late = world.enroll("late", AUTO)
        ven = RawVen(world, world.ven(own))
        token = world.api.post("/tokens", {"id": world.id("desk"), "role": "operator"})["token"]
        desk = world.enter_context(world.stack.client(token))
        event = desk.post("/events", world.event(program=AUTO))
        assert "registry_unheard" in codes(event["warnings"])
        wait_until("the VEN's event", lambda: ven.request_events().events == [(event["id"], 0, "far")])
        assert world.web.post(world.link(own), data={"answer": "accepted", "revision": 1}).is_success
        world.await_states(event["id"], world.states(event["id"]) | {own: "accepted"})
        assert "Now" in Person.signed_in(world, "operator").open("/").text
        world.api.send("DELETE", f"/tokens/{world.id('desk')}")
        wait_until("the token's refusal", lambda: is_refused(desk))
    await_current(world)
    if late.enrollment not in event["enrollments"]:
        world.alert("Not called", late.enrollment)


def test_a_call_warns_of_a_create_that_is_still_in_the_registrys_outbox(world):
    """The broker answers, and the caller has applied all that is on it. Only the registry's mark shows the gap."""
    await_current(world)
    relay = "SELECT pg_advisory_xact_lock(hashtextextended('registry/relay/bulk', 0))"
    with holding(world.stack, relay):
        contacts = [{"name": "Desk", "role": "primary", "email": "desk@example.com"}]
        created = world.api.post("/participants", {"id": world.id("late"), "name": "Late", "contacts": contacts})
        assert "unsent" in codes(created["warnings"])
        event = world.api.post("/events", world.event(program=AUTO))
        assert "registry_unheard" in codes(event["warnings"])
    wait_until(
        "the second check", lambda: codes(world.api.get(f"/events/{event['id']}")["warnings"]) == ["no_enrollments"]
    )


@embedded_broker
def test_with_the_broker_paused_no_answer_is_lost_and_what_is_behind_says_so(world):
    by_link, by_api = (world.enroll(name, AUTO).participant for name in ("link", "api"))
    own, older = world.as_participant(by_api), world.call("older", AUTO, day=1)
    world.mail(f"primary@{by_link}.example.com")
    await_current(world)
    headers = {"Authorization": f"Bearer {world.stack.token}", "Accept": "text/event-stream"}
    with world.web.stream("GET", f"{world.stack.url}/api/v1/activity", headers=headers) as stream:
        lines = stream.iter_lines()
        with frozen(world.stack.child("broker")):
            event = world.api.post("/events", world.event(program=AUTO))
            assert {"notices_waiting", "registry_unheard"} <= set(codes(event["warnings"]))
            [notice] = (each for each in world.mail(f"primary@{by_link}.example.com", 2) if event["id"] in each["body"])
            link = next(word for word in notice["body"].split() if "/answer/" in word)
            assert world.web.post(link, data={"answer": "accepted", "revision": 1}).status_code == 200
            own.post(f"/events/{event['id']}/acknowledgements", {"answer": "declined"})
            assert codes(world.api.get(f"/events/{older}/totals")["warnings"]) == ["behind"]
            assert "behind" in codes(refusal(world.api.get, "/events/unknown").problem["warnings"])
            assert "event: behind" in lines
            assert "events" in json.loads(next(lines).removeprefix("data: "))["topics"]
        assert "event: current" in lines
    await_current(world)
    world.await_states(event["id"], {by_link: "accepted", by_api: "declined"})


def test_a_new_system_keeps_hashes_off_the_registrys_topic(world):
    token = world.api.post("/tokens", {"id": world.id("wall"), "role": "viewer"})["token"]

    def hashes_on(topic):
        records = wait_until("the record", lambda: bus.records(world.stack, topic, world.id("wall")))
        return [CredentialRecorded.FromString(record.value).token_hash for record in records]

    assert (hashes_on(CREDENTIALS), hashes_on(REGISTRY)) == ([hash_token(token)], [""])
    await_current(world)
    assert world.enter_context(world.stack.client(token)).get("/events")
