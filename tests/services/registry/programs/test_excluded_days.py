from datetime import timedelta

import pytest

from peakcall_contracts.v1.registry_pb2 import DayExcluded
from tests.support.inputs import load
from tests.support.scenes.world import AUTO, refusal

pytestmark = pytest.mark.services()


def test_an_excluded_day_names_known_sites_and_is_published_once(world, bus):
    body = {"id": "storm", "date": str(world.tuesday), "reason": "Storm", "sites": [world.enroll("a").site]}
    assert refusal(world.api.post, "/excluded-days", body | {"sites": ["nowhere"]}).code == "unknown_site"
    day = world.api.post("/excluded-days", body)
    assert [world.api.post("/excluded-days", body)] == list(world.api.items("/excluded-days")) == [day]
    assert [message.id for message in bus.sent(DayExcluded)] == ["storm"]


@pytest.mark.services("notification", "ingest", "settlement")
def test_a_day_that_is_taken_back_is_a_baseline_day_again(world):
    acme, thursday = world.enroll("acme", AUTO), world.tuesday - timedelta(days=5)
    world.call(program=AUTO)
    world.api.advance_to(world.at("18:00"))
    kw = load.shedding(
        500, (world.at("14:00"), world.at("18:00"), 90), (world.at("14:00", -5), world.at("18:00", -5), -50)
    )
    world.api.upload("load.csv", load.csv(load.rows(acme.site, world.tuesday - timedelta(days=35), world.tuesday, kw)))
    body = {"id": world.id("storm"), "date": thursday, "reason": "Storm", "sites": [acme.site]}
    world.api.post("/excluded-days", body)
    # 90 kW: 0.90 × 100 kW × $100, and 360 kWh × $0.50.
    assert world.statement(acme.enrollment)["total"] == "9180.00"
    for _ in range(2):
        world.api.send("DELETE", f"/excluded-days/{body['id']}")
    # The day's 550 kW lift the mean of the five highest days by 10 kW.
    assert world.statement(acme.enrollment)["total"] == "10200.00"
    assert body["id"] not in [day["id"] for day in world.api.items("/excluded-days")]
    assert refusal(world.api.post, "/excluded-days", body).status == 409
