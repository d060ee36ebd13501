"""Which enrollments and sites an event calls."""

import pytest

from tests.support.scenes.events import violations
from tests.support.scenes.world import AUTO, codes

pytestmark = pytest.mark.services("notification")

DAILY, PGE = "connectedsolutions-daily", "pge-ssp2"


@pytest.mark.services("notification", "settlement")
def test_an_event_is_narrowed_by_feeder_and_others_can_be_called_at_the_same_time(world):
    participant = world.enroll("a", AUTO, withdrawn_on=f"{world.year}-05-01").participant
    for name, feeder, rate_class in (("x", "F1", "SC2"), ("y", "F1", "SC7"), ("z", "F2", "SC2")):
        site = {
            "id": world.id(name),
            "participant": participant,
            "name": name,
            "feeder": world.id(feeder),
            "rate_class": rate_class,
        }
        world.api.post("/sites", site)
    sites = [{"id": world.id(name), "pledged_kw": kw} for name, kw in (("x", 10), ("y", 30), ("z", 60))]
    terms = {
        "participant": participant,
        "program": AUTO,
        "period": world.period,
        "committed_kw": 200,
        "rate": 1,
        "sites": sites,
    }
    world.api.post("/enrollments", {"id": world.id("n"), **terms})

    first = world.api.post("/events", world.event("1", AUTO, target={"feeder": world.id("F1"), "rate_class": ["SC2"]}))
    assert (first["sites"], first["committed_kw"]) == ([world.id("x")], 20)
    assert world.id("x") in world.mail(f"primary@{participant}.example.com")[0]["body"]
    world.call("2", AUTO, target={"feeder": world.id("F2")})
    assert violations(world.call, "3", AUTO, target={"feeder": world.id("F1")}) == ["overlaps_event"]
    assert violations(world.call, "4", AUTO, day=1, target={"feeder": ["F9"]}) == ["unknown_target"]
    world.api.advance_to(world.at("18:00"))
    assert [[site["id"] for site in each["sites"]] for each in world.statement(world.id("n"))["events"]] == [
        [world.id("x")],
        [world.id("z")],
    ]


def test_an_enrollment_with_its_own_call_window_gets_an_event_of_its_own(world):
    usual = world.enroll("a").enrollment
    exporter = world.enroll("b", call_window={"start": "16:00", "end": "20:00"}).enrollment
    called = world.api.post("/events", world.event())
    assert (called["enrollments"], codes(called["warnings"])) == ([usual], ["other_call_window"])
    assert violations(world.call, "x", enrollments=[exporter]) == ["outside_window"]
    assert world.call("x", start="16:00", end="20:00", enrollments=[exporter])


def test_a_low_battery_is_excused_five_times_and_the_seasons_limit_holds(world):
    battery = world.enroll("a", DAILY, technology="battery", rate=None)
    world.as_participant(battery.participant).send("PUT", f"/sites/{battery.site}/charge", json={"percent": 89.9})
    called = [world.api.post("/events", world.event(f"e{n}", DAILY, end="16:00", day=n)) for n in range(6)]
    assert [each["enrollments"] for each in called] == [[]] * 5 + [[battery.enrollment]]

    for n in range(8):
        world.call(f"t{n}", "connectedsolutions-targeted", end="17:00", day=n)
    assert violations(world.call, "t8", "connectedsolutions-targeted", end="17:00", day=8) == ["event_limit_reached"]


def test_real_time_goes_only_to_automated_commercial_resources_of_three_months(world):
    since = {"participating_since": world.tuesday.replace(month=4)}
    fit, manual = world.enroll("fit", PGE, **since), world.enroll("manual", PGE, **since)
    for automated in (world.enroll("new", PGE), world.enroll("homes", PGE, **since, residential=True), fit):
        world.ven(automated.participant)
    called = world.api.post("/events", world.event(program=PGE, start="17:05", end="17:20", kind="real_time"))
    assert (called["enrollments"], codes(called["warnings"])) == ([fit.enrollment], ["not_eligible"] * 3)
    assert any(manual.enrollment in warning["message"] for warning in called["warnings"])
