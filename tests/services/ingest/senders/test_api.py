import pytest

from tests.support.scenes.world import refusal

pytestmark = [pytest.mark.services("ingest"), pytest.mark.one_process]


def test_saved_options_are_replaced_whole_and_a_participant_lists_only_its_own(world):
    participant = world.enroll("a").participant
    api, sender = world.as_participant(participant), f"participant:{participant}"
    world.api.send("PUT", "/senders/utility", json={"unit": "kW"})
    api.send("PUT", f"/senders/{sender}", json={"unit": "kW"})
    api.send("PUT", f"/senders/{sender}", json={"timezone": "UTC"})
    assert list(api.items("/senders")) == [{"id": sender, "options": {"timezone": "UTC"}}]
    assert [item["id"] for item in world.api.items("/senders")] == [sender, "utility"]
    assert refusal(api.send, "PUT", f"/senders/{sender}", json={"site": "plant"}).status == 422
