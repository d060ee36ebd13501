"""A call that goes ahead before the registry's latest changes have arrived."""

from contextlib import contextmanager

import pytest

from peakcall_cli.stack import SERVICES
from peakcall_contracts.topics import FROM_REGISTRY
from peakcall_contracts.v1.events_pb2 import EventRequestAnswered
from peakcall_contracts.v1.requests_pb2 import EventRequested
from tests.support.clients.person import Person
from tests.support.scenes.world import AUTO, codes, refusal

pytestmark = pytest.mark.services("notification", "acknowledgement")


@contextmanager
def registry_unheard(bus):
    with bus.held(*FROM_REGISTRY, to="notification"):
        yield


def enroll_in_areas(world, name, *areas):
    participant, sites = world.id(name), [world.id(f"{name}-{area}") for area in areas]
    contact = {"name": "Desk", "role": "primary", "email": f"primary@{participant}.example.com"}
    world.api.post("/participants", {"id": participant, "name": name, "contacts": [contact]})
    for site, area in zip(sites, areas, strict=True):
        world.api.post("/sites", {"id": site, "participant": participant, "name": "Plant", "area": area})
    terms = {"program": AUTO, "period": world.period, "committed_kw": 100 * len(sites), "rate": 100}
    pledges = [{"id": site, "pledged_kw": 100} for site in sites]
    world.api.post("/enrollments", {"id": participant, "participant": participant, "sites": pledges, **terms})
    return participant


@pytest.mark.services(*SERVICES)
def test_the_operator_is_told_who_was_left_out_and_adds_just_the_called_sites_after_the_start(world, bus):
    early = enroll_in_areas(world, "early", "north")
    with registry_unheard(bus):
        late = enroll_in_areas(world, "late", "east", "south")
        event = world.api.post("/events", world.event(program=AUTO, target={"area": ["north", "east"]}))
        path = f"/events/{event['id']}"
        assert event["enrollments"] == [early]
        assert codes(world.api.get(path)["warnings"]) == ["behind", "registry_unheard", "unknown_target"]
    assert "100 kW" in world.alert("Not called", late)["subject"]
    event = world.api.get(path)
    assert (event["left_out"], codes(event["warnings"])) == ([late], ["left_out"])
    assert world.as_participant(early).get(path)["left_out"] == []

    world.api.advance_to(world.at("14:05"))
    assert Person.signed_in(world, "viewer").open("/").text.count("Add those left out") == 0
    operator = Person.signed_in(world, "operator").open("/")
    assert "left out 1 enrollment" in operator.text
    operator.do("Add those left out")
    event = world.api.get(path)
    assert event["sites"] == [world.id("early-north"), world.id("late-east")]
    assert (event["left_out"], event["committed_kw"], codes(event["warnings"])) == ([], 200, ["notice_too_short"])
    assert world.mail(f"primary@{late}.example.com")
    assert "left out" not in operator.open("/").text


def test_a_site_whose_record_was_late_joins_its_enrollments_other_sites(world, bus):
    with bus.held(*FROM_REGISTRY, to="notification", key=world.id("acme-east")):
        acme = enroll_in_areas(world, "acme", "north", "east")
        event = world.call(program=AUTO, target={"area": ["north", "east"]})
    assert world.api.get(f"/events/{event}")["left_out"] == [acme]
    widened = world.api.post(f"/events/{event}/enrollments", {"enrollments": [acme]})
    assert (widened["enrollments"], len(widened["sites"]), widened["committed_kw"]) == ([acme], 2, 200)


def test_the_warning_goes_if_nobody_was_left_out_but_a_mistyped_area_is_still_named(world, bus):
    enroll_in_areas(world, "acme", "north")
    with registry_unheard(bus):
        enroll_in_areas(world, "elsewhere", "south")
        event = world.call(program=AUTO, target={"area": ["north", "nroth"]})
    event = world.api.get(f"/events/{event}")
    assert (event["left_out"], codes(event["warnings"])) == ([], ["unknown_target"])
    mistyped = world.event("other", AUTO, day=1, target={"area": "nroth"})
    assert refusal(world.api.post, "/events", mistyped).status == 422


def test_a_parked_message_from_the_registry_counts_as_being_behind(world, bus):
    world.enroll("acme", AUTO)
    bus.send_bytes(FROM_REGISTRY[0], "peakcall.v1.SiteRecorded", b"\xff", "broken", "broken")
    world.stack.expects_parked = True
    assert "registry_unheard" in codes(world.api.post("/events", world.event(program=AUTO))["warnings"])
    assert codes(world.api.get("/events")["warnings"]) == ["behind"]
    world.api.post("/parked-messages/notification/broken/set-aside")
    assert world.api.get("/events")["warnings"] == []
    assert world.api.get(f"/events/{world.id('e')}")["warnings"] == []


def request(world, bus, action, **more):
    hours = {"start": world.at("14:00"), "end": world.at("18:00"), "program": AUTO, "dispatch": True}
    bus.send(EventRequested(request_id=action, action=action, event_id=world.id("e"), **hours, **more), world.id("e"))


def test_a_call_that_comes_by_message_carries_the_warning_too(world, bus):
    with registry_unheard(bus):
        late = world.enroll("late", AUTO)
        request(world, bus, "call")
        [answer] = bus.sent(EventRequestAnswered)
        assert (answer.status, "registry_unheard" in [each.code for each in answer.warnings]) == (200, True)
    assert world.api.get(f"/events/{world.id('e')}")["left_out"] == [late.enrollment]


def test_an_award_waits_for_its_enrollment_and_its_cancellation_waits_for_the_award(world, bus):
    with registry_unheard(bus):
        late = world.enroll("late", AUTO)
        request(world, bus, "call", enrollments=[late.enrollment], award_kw=["40"])
        request(world, bus, "cancel")
        assert bus.sent(EventRequestAnswered) == []
    world.await_no_parked("notification")
    event = world.api.get(f"/events/{world.id('e')}")
    assert (event["status"], event["enrollments"], event["committed_kw"]) == ("cancelled", [late.enrollment], 40)
