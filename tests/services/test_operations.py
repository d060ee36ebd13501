"""Each request that another service finishes, with that service on time and late."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta

import pytest
from pydantic_core import to_jsonable_python

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import MARKET, REPORTS, REQUESTS
from peakcall_contracts.v1.events_pb2 import EventRequestAnswered
from peakcall_contracts.v1.registry_pb2 import VarianceTestRequested
from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_contracts.v1.results_pb2 import VarianceTested
from peakcall_market.operations import ACCEPT_OFFER, CALL_AWARD, SET_NOMINATION
from peakcall_registry.strata.variance import TEST_VARIANCE
from peakcall_runtime.messaging.operations import forget_old_operations
from peakcall_settlement.gaps.estimates import ACCEPT_ESTIMATE
from peakcall_vtn.oadr3.operations import REQUEST_EVENT
from tests.services.market.test_offers import win
from tests.services.market.wholesale.scenes import PGE, nominated, open_august, span
from tests.support.clients.oadr3 import V31, Client3
from tests.support.clients.person import Person
from tests.support.inputs import load
from tests.support.scenes.bidding import admit, bidder, qualify
from tests.support.scenes.home_batches import HomeBatches
from tests.support.scenes.world import AUTO, PICLO, refusal

WARNING = {"code": "registry_unheard", "message": 'Whoever enrolled in "Zürich" may be left out.'}


@contextmanager
def without_waiting(kind):
    """The request's time is up at its first look."""
    seconds = kind.wait_seconds
    vars(kind)["wait_seconds"] = 0
    try:
        yield
    finally:
        vars(kind)["wait_seconds"] = seconds


def ask(client, url):
    return client.send("GET", url.removeprefix("/api/v1"))


def pending_url(reply, waits_for):
    operation = reply.json()["operation"]
    assert (reply.status_code, operation["status"], operation["waits_for"]) == (202, "pending", waits_for)
    assert reply.headers["location"] == operation["url"]
    return operation["url"]


@pytest.mark.services("market")
def test_an_accepted_offer_is_pending_until_the_registry_has_made_its_enrollments(world, bus):
    _, acme = bidder(world, "acme")
    qualify(world, acme, PICLO, ["company_application"], utility="Eversource")
    admit(world, acme, PICLO, "roof", 120, utility="Eversource", area=world.id("Riverside"))
    offer = win(world, acme)
    with bus.held(MARKET, to="registry", twice=True), without_waiting(ACCEPT_OFFER):
        url = pending_url(acme.http.post(f"{offer}/accept"), "registry")
        assert pending_url(acme.http.post(f"{offer}/accept"), "registry") == url
    operation = ask(acme, url)
    assert (operation["status"], operation["by"], bool(operation["finished_at"])) == ("done", None, True)
    assert len(ask(acme, operation["result_url"])["contracts"][0]["enrollments"]) == 1
    again = acme.http.post(f"{offer}/accept")
    assert (again.status_code, "operation" in again.json(), "location" in again.headers) == (200, False, False)

    _, rival = bidder(world, "rival")
    assert (refusal(ask, rival, url).status, list(rival.items("/operations/market"))) == (404, [])


@pytest.mark.services("market", "notification")
def test_a_nomination_that_a_later_one_replaces_is_finished_too_and_the_pages_say_so(world, bus):
    month, _ = open_august(world)
    enrolled, acme = nominated(world, "acme", 200, month)
    page, person = f"/resources/{enrolled.enrollment}", Person.signed_in(world, "participant", enrolled.participant)
    with bus.held(MARKET, to="registry"), without_waiting(SET_NOMINATION):
        for kw in (150, 120):
            pending_url(acme.http.put(f"{page}/nominations/{month}", json={"kw": kw}), "registry")
        assert "is not finished: it has waited for the registry service" in person.open(page).text
        assert person.click("Follow it").column("Status") == ["Pending", "Pending", "Done"]
    assert "is not finished" not in person.open(page).text
    operations = list(acme.items("/operations/market", kind="set_nomination"))
    assert [operation["status"] for operation in operations] == ["done"] * 3
    assert ask(acme, operations[0]["result_url"])["nomination_kw"] == 120


@pytest.mark.services("market", "notification")
def test_each_award_has_its_own_outcome_and_only_staff_see_its_warnings(world, bus):
    month, day = open_august(world)
    enrolled, acme = nominated(world, "acme", 200, month)
    rows = [span(day + timedelta(days=n), resource=enrolled.enrollment, kw=150) for n in range(2)]
    with bus.held(REQUESTS, to="notification"), without_waiting(CALL_AWARD):
        reply = world.api.http.post("/awards", json={"program": PGE, "awards": to_jsonable_python(rows)})
        called, refused = reply.json()["items"]
        assert (reply.status_code, called["status"]) == (202, "requested")
        assert ask(world.api, reply.headers["location"])["items"] == [called["operation"], refused["operation"]]

        problem = '{"title": "Conflict", "status": 409, "code": "overlap", "detail": "Another event runs then."}'
        bus.send(EventRequestAnswered(request_id=f"award/{called['id']}", status=200, warnings=[WARNING]), called["id"])
        bus.send(EventRequestAnswered(request_id=f"award/{refused['id']}", status=409, problem=problem), refused["id"])
    done, failed = (ask(world.api, award["operation"]["url"]) for award in (called, refused))
    assert (done["status"], done["warnings"]) == ("done", [WARNING])
    assert (failed["status"], failed["refusal"]["code"]) == ("failed", "overlap")
    assert [award["warnings"] for award in world.api.items("/awards")] == [[WARNING], []]
    assert [award["warnings"] for award in acme.items("/awards")] == [[], []]
    assert ask(acme, done["url"])["warnings"] == []
    assert WARNING["message"] in Person.signed_in(world, "operator").open(f"/resources/{enrolled.enrollment}").text


@pytest.mark.services("market")
def test_an_awards_reply_has_the_warnings_of_its_call(world, bus):
    month, day = open_august(world)
    enrolled, _ = nominated(world, "acme", 200, month)
    body = {"program": PGE, "awards": to_jsonable_python([span(day, resource=enrolled.enrollment, kw=150)])}
    reply = answered_with_a_warning(bus, lambda: world.api.http.post("/awards", json=body))
    [award] = reply.json()["items"]
    assert (reply.status_code, award["status"], award["warnings"]) == (200, "called", [WARNING])
    assert {**WARNING, "message": f"{award['id']}: {WARNING['message']}"} in reply.json()["warnings"]


def answered_with_a_warning(bus, send):
    """Answers in the notification service's place, while the request waits."""
    with ThreadPoolExecutor(1) as thread:
        reply = thread.submit(send)
        [request] = wait_until("the request", lambda: bus.sent(EventRequested))
        bus.send(EventRequestAnswered(request_id=request.request_id, status=200, warnings=[WARNING]), request.event_id)
    return reply.result()


@pytest.mark.services("notification", "vtn")
def test_business_logic_gets_warnings_in_headers_and_an_address_if_there_is_no_answer(world, bus):
    world.enroll("acme", AUTO)
    logic, event = Client3.business(world, V31), world.call(program=AUTO)
    headers = {"Authorization": f"Bearer {logic.grant['access_token']}"}

    def cancel():
        return world.web.delete(f"{logic.base}/events/{event}", headers=headers)

    with bus.held(REQUESTS, to="notification"):
        warned = answered_with_a_warning(bus, cancel)
        with without_waiting(REQUEST_EVENT):
            unanswered = cancel()
        assert ask(world.api, unanswered.json()["operation"])["status"] == "pending"
    assert warned.headers["peakcall-warning"] == 'registry_unheard "Whoever enrolled in ?Z?rich? may be left out."'
    assert ask(world.api, warned.headers["peakcall-operation"])["warnings"] == [WARNING]
    assert (unanswered.status_code, unanswered.json()["outcome"]) == (503, "unknown")
    assert ask(world.api, unanswered.json()["operation"])["status"] != "pending"


@pytest.mark.services("ingest", "settlement")
def test_an_estimate_is_pending_until_ingest_has_it_even_if_it_changes_no_reading(world, bus):
    site = world.enroll("acme", AUTO).site
    rows = load.rows(site, world.tuesday, world.tuesday, 500)
    world.api.upload("load.csv", load.csv([row for row in rows if "T15:" not in row]))
    world.api.advance_to(world.at("19:00"))
    gap = {"site": site, "start": world.at("15:00"), "end": world.at("16:00")}
    first, same = (world.api.post("/estimates", gap)["id"] for _ in range(2))
    with bus.held(REPORTS, to="ingest"), without_waiting(ACCEPT_ESTIMATE):
        url = pending_url(world.api.http.post(f"/estimates/{first}/accept"), "ingest")
    assert ask(world.api, url)["status"] == "done"
    assert world.api.http.post(f"/estimates/{same}/accept").status_code == 200


@pytest.mark.services
def test_a_variance_test_fails_with_its_cause_and_is_forgotten_30_days_after_it_finished(world, bus):
    homes = HomeBatches(world)
    homes.add(100)
    [stratum] = world.api.items("/strata")
    world.api.post(f"/strata/{stratum['id']}/draws", {"seed": "iso"})
    route, body = f"/strata/{stratum['id']}/variance-tests", {"month": f"{world.year}-06"}
    with without_waiting(TEST_VARIANCE):
        answered, unanswered = (pending_url(homes.own.http.post(route, json=body), "settlement") for _ in range(2))
    request = bus.sent(VarianceTestRequested)[0]
    bus.send(VarianceTested(id=request.id, remarks=["There are no readings."]), key=request.id)
    assert ask(homes.own, answered)["refusal"]["detail"] == "There are no readings."

    async def clean_up_after(days):
        async with world.stack.runtimes["registry"].background() as tx:
            tx.now += timedelta(days=days)
            await forget_old_operations(tx)

    for days, kept in ((29, [answered, unanswered]), (31, [unanswered])):
        world.stack.run(clean_up_after(days))
        assert [operation["url"] for operation in world.api.items("/operations/registry")] == kept
