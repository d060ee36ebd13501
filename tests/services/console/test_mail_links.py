"""A link in an e-mail opens the page that the e-mail is about, also a link that an earlier release wrote."""

import pytest

from tests.support.clients.mail_links import links_in, page_behind
from tests.support.clients.person import PASSWORD, Person
from tests.support.scenes.applying import TARGETED, Spring
from tests.support.scenes.bidding import await_email
from tests.support.scenes.world import TERM

BROWSER = {"Accept": "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"}


def test_an_operator_signs_in_at_a_prompts_link_and_follows_each_alert_about_the_event(world):
    acme, email = world.enroll("acme"), Person.signed_in(world, "operator").email
    forecast = {"program": TERM, "date": world.tuesday, "forecast_mw": 970, "season_peak_mw": 1000}
    required = world.api.post("/forecasts", forecast)["call"]

    [link] = links_in(world.alert("Call ", str(world.tuesday)))
    operator = Person(world).open(link)
    assert operator.reply.url.path == "/sign-in"
    operator.submit(email=email, password="mistyped").submit(password=PASSWORD)
    operator.submit().submit()
    [event] = world.api.items("/events", ends_after=world.at("0:00").isoformat())
    assert {"start": event["start"], "end": event["end"]} == required

    world.api.advance_to(world.at("11:31"))
    for subject, about in (("No answer", acme.participant), ("Confirm or cancel", event["id"])):
        [link] = links_in(world.alert(subject, about))
        assert operator.open(link).reply.url.path == f"/events/{event['id']}"
    operator.do("Confirm")
    assert world.api.get(f"/events/{event['id']}")["status"] == "scheduled"


@pytest.mark.services("notification")
def test_the_registrys_letters_link_to_pages_that_show_their_subject(stack):
    with Spring(stack, next(stack.years)) as spring:
        own, acme = spring.aggregator("acme", qualified_for=TERM), spring.id("acme")
        enrollment = spring.approve(spring.apply(own, TARGETED, "mill"))
        spring.api.post(f"/enrollments/{enrollment}/withdraw")
        spring.api.post(f"/enrollments/{enrollment}/reinstate", {"reason": "It was a mistake."})
        for subject, shown in (("qualification", "Companies"), ("application", "Mill Co"), ("reinstated", enrollment)):
            assert shown in page_behind(spring, await_email(spring, acme, subject), own)


@pytest.mark.services("notification", "market", "vtn")
def test_a_browser_is_led_from_an_api_address_to_its_page_and_a_program_is_not(world):
    def get(path, **headers):
        return world.web.get(f"{world.stack.url}/api/v1{path}", headers=headers)

    pages = {
        "/events/a%20%3Fb/acknowledgements": "/events/a%20%3Fb",
        "/events/e/confirm": "/events/e",
        "/events/e/cancel": "/events/e",
        "/events": "/events",
        "/vens?silent=true": "/vens?silent=true",
        "/procurements/p/proposals": "/procurements/p",
        "/competitions/c/bids": "/competitions/c",
        "/competitions/c": "/competitions/c",
        "/offers/o": "/bids",
        "/resources": "/bids",
        "/enrollments": "/enrollments",
        "/applications": "/applications",
        "/qualifications": "/applications",
    }
    assert {path: get(path, **BROWSER).headers.get("location") for path in pages} == pages

    refusals = [
        get("/events"),
        get("/events", Accept="application/json, text/html"),
        get("/events", **BROWSER, Authorization="Bearer wrong"),
        get("/me", **BROWSER),
        world.web.post(f"{world.stack.url}/api/v1/events", headers=BROWSER),
    ]
    assert {(reply.status_code, reply.json()["code"]) for reply in refusals} == {(401, "unauthenticated")}
    assert get("/events", **BROWSER, Authorization=f"Bearer {world.stack.token}").json()["items"] is not None
