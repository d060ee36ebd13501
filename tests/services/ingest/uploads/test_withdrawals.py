"""Taking readings back, and telling settlement what is still on its way."""

import numpy as np
import pytest

from peakcall_contracts.v1.meters_pb2 import MeterRecorded, UploadProgressed
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from tests.support.running.stacks import query
from tests.support.scenes.readings import day_file, kwh
from tests.support.scenes.world import refusal

pytestmark = pytest.mark.services("ingest")


def test_a_withdrawn_upload_gives_way_to_the_one_before_and_can_be_restored(world, bus):
    acme = world.enroll("a")
    first, second = (world.api.upload("day.csv", day_file(world, acme.site, kw))["id"] for kw in (40, 80))
    before = world.api.now()
    withdrawn = world.api.post(f"/meter-data/{second}/withdraw", {"reason": "Another site's file."})
    assert (withdrawn["withdrawn"], withdrawn["withdrawals"][0]["reason"]) == (True, "Another site's file.")
    assert (kwh(world, acme.site), kwh(world, acme.site, as_of=before.isoformat())) == ([40] * 24, [80] * 24)
    assert refusal(world.as_participant(acme.participant).post, f"/meter-data/{first}/withdraw").status == 404

    world.api.post(f"/meter-data/{first}/withdraw")
    empty = bus.sent(ReadingsStored)[-1]
    assert (len(empty.days), np.isnan(np.frombuffer(empty.kwh)).all()) == (2, True)
    assert (kwh(world, acme.site), bus.sent(MeterRecorded)[-1].removed) == ([None] * 24, True)
    for upload in (second, first):
        world.api.post(f"/meter-data/{upload}/restore")
    assert (kwh(world, acme.site), bus.sent(MeterRecorded)[-1].removed) == ([80] * 24, False)


def test_voided_readings_are_a_gap_until_later_ones_come_or_the_void_is_withdrawn(world):
    site = world.enroll("a").site
    world.api.upload("day.csv", day_file(world, site, 40))
    body = {"id": world.id("v"), "start": world.at("14:00"), "end": world.at("16:00"), "reason": "A test of the meter."}
    void = world.api.post(f"/sites/{site}/voids", body)
    assert world.api.post(f"/sites/{site}/voids", body)["id"] == void["id"]
    world.api.upload("hour.csv", day_file(world, site, lambda at: 60 if at.hour == 15 else None))
    assert kwh(world, site, "13:00", "17:00") == [40, None, 60, 40]
    world.api.post(f"/meter-data/{void['id']}/withdraw")
    assert kwh(world, site, "13:00", "17:00") == [40, 40, 60, 40]


def test_settlement_hears_of_an_upload_before_its_readings_and_of_its_end_after_them(world, bus):
    site = world.enroll("a").site
    good, bad = (world.api.upload("day.csv", content)["id"] for content in (day_file(world, site, 40), b"nonsense"))
    told = [(each.id, each.version, each.status) for each in bus.sent(UploadProgressed)]
    assert told == [(good, 1, "processing"), (good, 2, "accepted"), (bad, 1, "processing"), (bad, 2, "rejected")]
    assert [len(kwh) for (kwh,) in query(world.stack, "SELECT kwh FROM ingest.contributions")] == [96 * 8]
