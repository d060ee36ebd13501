"""Which of a site's meters add up."""

from datetime import timedelta

import pytest

from peakcall_contracts.v1.meters_pb2 import MeterRecorded
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from tests.support.inputs.load import csv, rows
from tests.support.scenes.readings import day_file, kwh, meters_file, reviews
from tests.support.scenes.world import codes, refusal

pytestmark = pytest.mark.services("ingest")


@pytest.mark.parametrize(("first", "second"), [("", "main"), ("main", "")])
def test_the_same_readings_under_another_name_wait_until_they_add_or_replace(world, bus, first, second):
    site = world.enroll("a").site
    for name, kw in ((first, 500), (second, 510)):
        file = meters_file(world, site, {name: kw}) if name else day_file(world, site, kw)
        upload = world.api.upload("load.csv", file)
    [review] = reviews(world.api, site)
    path = f"/reading-reviews/{review['id']}"
    assert ("several_meters" in codes(upload["warnings"]), review["cause"]) == (True, "new_meter")
    assert (kwh(world, site), {name for each in bus.sent(ReadingsStored) for name in each.meters}) == (
        [500] * 24,
        {first},
    )
    assert {(each["kwh"], each["other_kwh"]) for each in world.api.items(f"{path}/readings")} == {(127.5, 125)}
    assert refusal(world.api.post, f"{path}/accept").status == 422

    for step, body, kw in (
        ("accept", {"role": "adds"}, 1010),
        ("accept", {"role": "replaces"}, 510),
        ("reject", {}, 500),
    ):
        world.api.post(f"{path}/{step}", body)
        assert kwh(world, site) == [kw] * 24
    assert [(each.meter, each.removed) for each in bus.sent(MeterRecorded)] == [(second, False), (second, True)]


def test_meters_first_seen_together_add_up_and_a_declared_one_has_its_dates(world):
    site = world.enroll("a").site
    world.api.upload("both.csv", meters_file(world, site, {"east": 30, "west": 20}))
    path = f"/sites/{site}/meters"
    world.api.send("PUT", path, json={"meter": "annex", "in_service_from": world.at("12:00").isoformat()})
    assert kwh(world, site) == [50] * 24
    world.api.upload("annex.csv", meters_file(world, site, {"annex": 5}))
    world.api.send("PUT", path, json={"meter": "west", "in_service_until": world.at("18:00").isoformat()})
    assert (kwh(world, site), reviews(world.api, site)) == ([50] * 12 + [55] * 6 + [35] * 6, [])
    world.api.send("PUT", path, json={"meter": "west"})
    assert kwh(world, site) == [50] * 12 + [55] * 12
    assert refusal(world.api.send, "PUT", path, json={"meter": "west", "replaces": "west"}).status == 422


def test_a_mapped_meter_adds_from_its_first_reading_and_makes_no_gap_before(world, bus):
    site, monday = world.enroll("a").site, world.tuesday - timedelta(1)
    world.api.upload("annex.csv", day_file(world, "0042", 10))
    world.api.upload("main.csv", csv(rows(site, monday, world.tuesday, 500)))
    world.api.post("/meter-mappings", {"source": "0042", "site": site, "meter": "annex"})
    [recorded] = bus.sent(MeterRecorded)
    assert (recorded.meter, recorded.in_service_from.seconds) == ("annex", world.at("0:00").timestamp())
    assert (kwh(world, site), reviews(world.api, site)) == ([510] * 24, [])
    [before] = world.api.items(f"/sites/{site}/readings", start=world.at("23:00", -1), end=world.at("0:00"), minutes=60)
    assert before["kwh"] == 500


def test_a_participant_cannot_map_a_meter_of_its_own_onto_the_utilitys(world):
    acme = world.enroll("a")
    own = world.as_participant(acme.participant)
    world.api.upload("utility.csv", day_file(world, acme.site, 500))
    own.post("/meter-mappings", {"source": "solar", "site": acme.site, "meter": "solar"})
    own.upload("solar.csv", day_file(world, "solar", -100))
    assert (kwh(world, acme.site), [each["cause"] for each in reviews(own, acme.site)]) == ([500] * 24, ["new_meter"])
