import pytest

from tests.support.scenes.world import AUTO, refusal

pytestmark = pytest.mark.services()


def test_a_site_moves_once_its_last_day_is_over_in_the_programs_zone(world):
    own, rival = (
        world.enroll("a", AUTO, withdrawn_on=str(world.at("0:00", day=1).date())),
        world.enroll("b"),
    )
    path, move = f"/sites/{own.site}/participant", {"participant": rival.participant}
    world.api.advance_to(world.at("23:00"))
    assert refusal(world.api.send, "PUT", path, json=move).code == "site_enrolled"
    world.api.advance_to(world.at("0:00", day=1))
    assert world.api.send("PUT", path, json=move)["participant"] == rival.participant
