"""Whose readings count, as ingest shows it and tells settlement."""

from datetime import timedelta

import numpy as np
import pytest

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import FROM_REGISTRY
from peakcall_contracts.v1.meters_pb2 import ReviewRecorded
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from peakcall_meterdata.series.marks import Mark
from tests.support.inputs.load import csv, rows
from tests.support.scenes.readings import day_file, kwh, reviews, series
from tests.support.scenes.world import PICLO, codes, refusal

pytestmark = pytest.mark.services("ingest")


def test_a_participants_readings_change_nothing_until_they_are_accepted(world, bus):
    acme, rival = world.enroll("a"), world.enroll("b")
    own = world.as_participant(acme.participant)
    world.api.upload("utility.csv", day_file(world, acme.site, 500))
    published = len(bus.sent(ReadingsStored))
    upload = own.upload("ours.csv", day_file(world, acme.site, lambda at: 400 if at.hour == 14 else 500))
    assert "differs_from_record" in codes(upload["warnings"])
    assert (kwh(world, acme.site), len(bus.sent(ReadingsStored))) == ([500] * 24, published)

    [review] = reviews(own, acme.site)
    path = f"/reading-reviews/{review['id']}"
    assert (review["cause"], review["counts"], review["upload_id"]) == ("participant_readings", False, upload["id"])
    assert [(each["kwh"], each["other_kwh"]) for each in own.items(f"{path}/readings")] == [(100, 125)] * 4
    assert refusal(own.post, f"{path}/accept").status == 403
    assert refusal(world.as_participant(rival.participant).get, path).status == 404

    for step, kw in (("accept", 400), ("reject", 500), ("reopen", 500), ("accept", 400)):
        world.api.post(f"{path}/{step}", {"reason": "The utility's meter was stuck."})
        assert kwh(world, acme.site, "14:00", "15:00") == [kw]
    told = [each.status for each in bus.sent(ReviewRecorded)]
    assert told == ["waiting", "accepted", "rejected", "waiting", "accepted"]
    assert Mark.PARTICIPANT_ACCEPTED in {
        mark & Mark.PARTICIPANT_ACCEPTED for mark in bus.sent(ReadingsStored)[-1].marks
    }
    assert refusal(own.post, f"/meter-data/{upload['id']}/withdraw").code == "decided_by_staff"

    world.api.upload("again.csv", day_file(world, acme.site, 500), id="again")
    assert (kwh(world, acme.site, "14:00", "15:00"), reviews(own, acme.site)) == ([400], [])
    world.api.upload("corrected.csv", day_file(world, acme.site, 480))
    assert (kwh(world, acme.site, "14:00", "15:00"), len(reviews(own, acme.site))) == ([480], 1)


def test_json_from_a_participant_fills_a_gap_until_the_utility_sends_its_own(world):
    acme = world.enroll("a")
    own, hour = world.as_participant(acme.participant), (world.at("14:00"), world.at("15:00"))
    world.api.upload("utility.csv", day_file(world, acme.site, lambda at: None if at.hour == 14 else 500))
    sent = own.post("/readings", {"readings": [{"site": acme.site, "start": hour[0], "end": hour[1], "kwh": 300}]})
    wait_until("the readings", lambda: own.get(f"/meter-data/{sent['id']}")["status"] == "accepted")
    [step] = series(own, acme.site, *hour, minutes=60)
    assert (step["kwh"], step["from_participant"], reviews(own, acme.site)) == (300, True, [])

    late = world.api.upload("late.csv", day_file(world, acme.site, 500))
    [step] = series(own, acme.site, *hour, minutes=60)
    assert (step["kwh"], step["from_participant"], len(reviews(own, acme.site))) == (500, False, 1)
    world.api.post(f"/meter-data/{late['id']}/withdraw")
    assert (kwh(world, acme.site, "14:00", "15:00"), reviews(own, acme.site)) == ([300], [])


def test_a_piclo_assets_own_meter_is_the_record_even_if_its_enrollment_comes_late(world, bus):
    participant, site = world.id("p"), world.id("asset")
    world.api.post("/participants", {"id": participant, "name": "P", "contacts": []})
    world.api.post("/sites", {"id": site, "participant": participant, "name": "Asset"})
    own = world.as_participant(participant)
    own.upload("ours.csv", day_file(world, site, 400))
    world.api.upload("utility.csv", day_file(world, site, 500))
    assert (kwh(world, site), len(reviews(own, site))) == ([500] * 24, 1)
    terms = {"program": PICLO, "period": world.period, "committed_kw": 100, "rate": 10, "sites": [{"id": site}]}
    with bus.held(*FROM_REGISTRY, to="ingest", twice=True):
        world.api.post("/enrollments", {"participant": participant, **terms})
    wait_until("the review to close", lambda: not reviews(own, site))
    last = bus.sent(ReadingsStored)[-1]
    assert (kwh(world, site), np.nanmax(np.frombuffer(last.kwh)), list(last.marks)) == ([400] * 24, 100, [])


def test_an_impossible_reading_is_a_gap_until_it_is_decided_on(world):
    site = world.enroll("a").site
    world.api.upload("week.csv", csv(rows(site, world.tuesday - timedelta(6), world.tuesday, 200)))
    upload = world.api.upload("fix.csv", csv([f"{site},{world.at('14:00').isoformat()},-900000000000"]))
    [review] = reviews(world.api, site)
    assert ("impossible_reading" in codes(upload["warnings"]), review["cause"]) == (True, "impossible_reading")
    assert kwh(world, site, "14:00", "14:30", minutes=15) == [None, 50]
    world.api.post(f"/reading-reviews/{review['id']}/accept")
    assert kwh(world, site, "14:00", "14:15", minutes=15) == [-900_000_000_000]
    world.api.post(f"/reading-reviews/{review['id']}/reject")
    assert kwh(world, site, "14:00", "14:15", minutes=15) == [50]
