"""The database and the services are stopped with SIGSTOP, so these tests have a stack of their own."""

import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from itertools import count

import httpx
import psutil
import pytest
from pydantic_core import to_jsonable_python

from peakcall_cli.client import wait_until
from peakcall_cli.stack import SERVICES
from tests.support.clients.oadr2 import RawVen
from tests.support.clients.oadr3 import V31, Client3
from tests.support.clients.person import Person
from tests.support.running.stacks import frozen, frozen_with_children, holding, new_stack, query, setting
from tests.support.scenes.world import AUTO, TERM

embedded_database = pytest.mark.skipif("PEAKCALL_DATABASE_URL" in os.environ, reason="the database is not ours to stop")

LOCKED_OUT = "SELECT FROM pg_stat_activity WHERE application_name = 'peakcall-notification' AND wait_event = 'advisory'"
PAUSE_AT_COMMIT = [
    """CREATE FUNCTION public.pause() RETURNS trigger LANGUAGE plpgsql
       AS 'BEGIN PERFORM pg_advisory_xact_lock(14); RETURN NULL; END'""",
    """CREATE CONSTRAINT TRIGGER pause AFTER INSERT ON notification.events INITIALLY DEFERRED
       FOR EACH ROW EXECUTE FUNCTION public.pause()""",
]


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    with new_stack(tmp_path_factory.mktemp("frozen"), ["--sandbox", "--clock", "2041-01-01T00:00:00Z"]) as stack:
        stack.years = count(2041)
        yield stack


@pytest.fixture
def start():
    """Starts a request that must be answered within 10 s."""

    def timed(request):
        began = time.monotonic()
        reply = request()
        assert time.monotonic() - began < 10
        return reply

    with ThreadPoolExecutor(20) as pool:
        yield lambda *call, **options: pool.submit(timed, partial(*call, **options))


def post(world, path, body=None):
    """Unlike the usual client, this sends the request only once."""
    return world.api.http.post(path, json=to_jsonable_python(body))


def gist(future):
    problem = future.result()
    problem = problem if isinstance(problem, dict) else problem.json()
    return problem["status"], problem["code"], problem["part"], problem.get("outcome")


def statuses(world):
    return {
        event["id"]: event["status"] for event in world.api.items("/events", ends_after=world.at("0:00").isoformat())
    }


def pids(stack):
    return {name: stack.child(name).pid for name in (*SERVICES, "console")}


def review_call(world):
    return Person.signed_in(world, "operator").open("/call").submit(program=TERM, date=world.tuesday)


def openadr_call(world):
    period = {"start": world.at("14:00", day=3).isoformat(), "duration": "PT4H"}
    intervals = [{"id": 0, "payloads": [{"type": "SIMPLE", "values": [1]}]}]
    body = {"programID": AUTO, "eventName": world.id("adms"), "intervalPeriod": period, "intervals": intervals}
    return partial(Client3.business(world, V31).send, "POST", "/events", body, status=503)


@embedded_database
def test_a_frozen_database_is_named_within_ten_seconds_and_each_refusal_tells_the_truth(world, start):
    stack, own = world.stack, world.enroll("a")
    world.enroll("b", AUTO)
    ven, operator, logic = RawVen(world, world.ven(own.participant)), review_call(world), openadr_call(world)
    advisory, before = world.call("advisory", day=1), pids(stack)
    link = world.link(own.participant)
    for statement in PAUSE_AT_COMMIT:
        query(stack, statement)
    with ExitStack() as freeze, holding(stack, "SELECT pg_advisory_xact_lock(14)"):
        committing = start(post, world, "/events", world.event("committing", AUTO))
        wait_until("the commit", lambda: query(stack, LOCKED_OUT))
        freeze.enter_context(frozen_with_children(stack.child("postgres")))
        changes = [
            start(post, world, "/events", world.event("refused", day=2)),
            start(post, world, f"/events/{advisory}/confirm"),
            start(post, world, f"/events/{advisory}/cancel"),
            start(post, world, "/participants", {"name": "Late"}),
            start(logic),
        ]
        read, page, answer = start(world.api.http.get, "/statements"), start(operator.submit), start(ven.register)
        answer_page = start(world.web.get, link).result()
        assert (answer_page.status_code, "<main>" in answer_page.text) == (503, True)
        assert {gist(each) for each in changes} == {(503, "unavailable", "database", "not_stored")}
        assert gist(committing) == (503, "unavailable", "database", "unknown")
        assert gist(read) == (503, "unavailable", "database", None)
        assert page.result().reply.status_code == answer.result().status == 503
        for text in (operator.text, *answer.result().all("responseDescription")):
            assert "The database does not answer. Nothing was changed" in text
            assert "use the phone" in text
        freeze.close()
    query(stack, "DROP FUNCTION public.pause CASCADE")
    later = post(world, "/events", world.event("later", day=2)).json()["id"]
    assert statuses(world) == {advisory: "advisory", world.id("committing"): "scheduled", later: "advisory"}
    assert world.states(later) == {own.participant: "pending"}
    assert pids(stack) == before


def test_a_call_behind_a_lock_is_refused_as_contention_and_can_be_made_again(world, start):
    world.enroll("a")
    with holding(world.stack, "LOCK notification.events"):
        assert gist(start(post, world, "/events", world.event())) == (503, "contention", "database", "not_stored")
    assert statuses(world) == {}
    assert post(world, "/events", world.event()).status_code == 201


def test_a_frozen_service_is_named_and_replaced_and_its_refused_requests_stay_undone(world, start):
    stack, own = world.stack, world.enroll("a")
    world.enroll("b", AUTO)
    operator, logic = review_call(world), openadr_call(world)
    advisory, before = world.call("advisory", day=1), pids(stack)
    token = world.api.post("/tokens", {"name": "Kept", "role": "viewer"})
    urls = json.loads(setting(stack, "SERVICE_URLS"))

    def is_replaced(name):
        with suppress(KeyError, psutil.Error):
            return stack.child(name).pid != before[name]

    with frozen(stack.child("notification"), registry := stack.child("registry")):
        # This request needs no body, and lies in the registry's socket after its sender has left.
        with pytest.raises(httpx.ReadTimeout):
            world.web.delete(
                f"{urls['registry']}/api/v1/tokens/{token['id']}", headers=world.api.http.headers, timeout=0.2
            )
        registry.resume()
        changes = [start(post, world, "/events", world.event(day=2)), start(post, world, f"/events/{advisory}/cancel")]
        read, page, asked = start(world.api.http.get, "/events"), start(operator.submit), start(logic)
        assert {gist(each) for each in changes} == {(503, "unavailable", "notification", "not_stored")}
        assert gist(read) == (503, "unavailable", "notification", None)
        assert gist(asked) == (503, "unavailable", "notification", "unknown")
        assert "no answer from the notification service. Nothing was changed" in page.result().text
        wait_until("the restart", lambda: is_replaced("notification"), 40)
    assert "notification has not answered for 20 s" in (stack.folder / "up.log").read_text()
    assert world.states(later := world.call("later", day=2)) == {own.participant: "pending"}
    assert statuses(world) == {advisory: "advisory", later: "advisory"}
    assert [name for name in before if is_replaced(name)] == ["notification"]
    with stack.client(token["token"]) as kept:
        assert kept.get("/me")["name"] == "Kept"
