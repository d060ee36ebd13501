from datetime import timedelta

import pytest

from tests.support.inputs import load
from tests.support.inputs.load import csv
from tests.support.scenes.world import AUTO, PICLO, TERM, codes, refusal

pytestmark = pytest.mark.services("notification", "ingest", "settlement")


def test_cancelled_and_lapsed_events_and_other_enrollments_events_count_for_nothing(world):
    acme, other = world.enroll("a"), world.enroll("b")
    cancelled, _lapsing, theirs = (
        world.call("c"),
        world.call("l", day=1),
        world.call("t", day=2, enrollments=[other.enrollment]),
    )
    for event in (cancelled, theirs):
        world.api.post(f"/events/{event}/confirm")
    world.api.post(f"/events/{cancelled}/cancel")
    world.api.advance_to(world.at("19:00", day=2))
    assert world.statement(acme.enrollment)["events"] == []
    assert [event["id"] for event in world.statement(other.enrollment)["events"]] == [theirs]


def test_baselines_skip_a_day_on_which_the_site_was_called_in_another_program(world):
    acme = world.enroll("a", AUTO, withdrawn_on=str(world.at("0:00", day=1).date()))
    second = {
        "id": world.id("later"),
        "participant": acme.participant,
        "program": TERM,
        "committed_kw": 100,
        "rate": 100,
    }
    period = {**world.period, "start": str(world.at("0:00", day=1).date())}
    world.api.post("/enrollments", {**second, "period": period, "sites": [{"id": acme.site}]})
    world.call("first", AUTO)
    world.api.post(f"/events/{world.call('second', day=3)}/confirm")
    world.api.upload("load.csv", csv(world.readings(acme.site, 0)))
    world.api.advance_to(world.at("18:00", day=3))
    [site] = world.statement(second["id"])["events"][0]["sites"]
    assert site["skipped_days"][str(world.tuesday)] == "event_day"


def test_weather_by_api_gives_thermal_storage_its_baseline_and_piclo_skips_that_day(world):
    program = "connectedsolutions-targeted"
    thermal, piclo = world.enroll("t", program, technology="thermal", rate=None), world.enroll("p", PICLO)
    world.call("cs", program, end="17:00")
    world.call("piclo", PICLO, day=1)
    world.api.upload("load.csv", csv(world.readings(thermal.site, 40), world.readings(piclo.site, 0)))
    world.api.advance_to(world.at("18:00", day=1))
    assert "no_weather" in codes(world.statement(thermal.enrollment)["warnings"])
    weather = load.rows(thermal.site, world.tuesday - timedelta(35), world.tuesday, lambda t: 60 + t.day, 60)
    world.api.upload("weather.csv", "\n".join(["site,start,temperature_f", *weather]).encode(), "/weather")
    assert world.statement(thermal.enrollment)["total"] == "3000.00"
    assert (
        world.statement(piclo.enrollment)["events"][0]["sites"][0]["skipped_days"][str(world.tuesday)]
        == f"{program} event"
    )


def test_a_real_time_price_can_come_after_the_event(world):
    acme = world.enroll("a", "pge-ssp2", rate=None)
    event = world.call(program="pge-ssp2", start="14:00", end="16:00", award_kw=100, day_ahead_price=50)
    world.api.upload("load.csv", csv(world.readings(acme.site, 150)))
    world.api.advance_to(world.at("18:00"))

    def july():
        return world.api.get(f"/statements/{acme.enrollment}.{world.year}-07-01")

    assert (july()["total"], codes(july()["warnings"])) == ("10.00", ["price_missing"])
    assert (
        refusal(world.api.send, "PATCH", f"/events/{event}/prices", json={"real_time_price": [1, 2, 3]}).status == 422
    )
    world.api.send("PATCH", f"/events/{event}/prices", json={"real_time_price": [100, 200]})
    assert (july()["total"], july()["warnings"]) == ("25.00", [])
