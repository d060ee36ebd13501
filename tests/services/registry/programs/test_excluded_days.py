import pytest

from peakcall_contracts.v1.registry_pb2 import DayExcluded
from tests.support.scenes.world import refusal

pytestmark = pytest.mark.services()


def test_an_excluded_day_names_known_sites_and_is_published_once(world, bus):
    body = {"id": "storm", "date": str(world.tuesday), "reason": "Storm", "sites": [world.enroll("a").site]}
    assert refusal(world.api.post, "/excluded-days", body | {"sites": ["nowhere"]}).code == "unknown_site"
    day = world.api.post("/excluded-days", body)
    assert [world.api.post("/excluded-days", body)] == list(world.api.items("/excluded-days")) == [day]
    assert [message.id for message in bus.sent(DayExcluded)] == ["storm"]
