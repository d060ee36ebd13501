import pytest

from peakcall_contracts.topics import FROM_REGISTRY, REGISTRY
from tests.services.market.scenes import announce, send_asset, send_barring
from tests.services.market.wholesale.scenes import PGE, publish, span
from tests.support.scenes.bidding import bidder
from tests.support.scenes.world import codes, refusal

pytestmark = pytest.mark.services("market")


def test_an_assets_highest_version_stands_in_any_order(world, bus):
    acme_id, acme = bidder(world, "acme")
    with bus.held(REGISTRY, to="market", shuffle=1, twice=True):
        send_asset(world, acme_id, "withdrawn", 0, version=2)
        send_asset(world, acme_id, "withdrawn", 100, version=1)
        send_asset(world, acme_id, "grown", 20, version=1)
        send_asset(world, acme_id, "grown", 70, version=2)
    competition = announce(world, world.api.now())
    placed = acme.post("/competition-bids", {"competition": competition, "kw": 70, "rate": 90})
    assert placed["bid"]["assets"] == ["grown"]


def test_an_older_record_that_comes_late_does_not_lift_a_bar(world, bus):
    acme_id, acme = bidder(world, "acme")
    send_asset(world, acme_id, "roof", 100)
    bid = {"competition": announce(world, world.api.now()), "kw": 100, "rate": 90}
    send_barring(world, acme_id, barred=True, version=11)
    send_barring(world, acme_id, barred=False, version=10)
    assert refusal(acme.post, "/competition-bids", bid).code == "participant_barred"
    send_barring(world, acme_id, barred=False, version=12)
    assert acme.post("/competition-bids", bid)["status"] == "submitted"


@pytest.mark.parametrize("seed", [1, 2])
def test_a_resources_records_may_come_in_any_order(world, bus, seed):
    with bus.held(*FROM_REGISTRY, to="market", shuffle=seed, twice=True):
        enrolled = world.enroll("acme", PGE, 200, rate=None, qualified_kw=200)
        world.api.post("/sites", {"participant": enrolled.participant, "name": "Annex", "sub_lap": "PGEB"})
        world.enroll("retail")
    [resource] = world.api.items("/resources")
    assert (resource["id"], resource["participant"]) == (enrolled.enrollment, enrolled.participant)
    assert (resource["qualified_kw"], resource["needs"]) == (200, [])
    assert codes(publish(world, span(world.tuesday, real_time_price=30, sub_lap="pgeb"))["warnings"]) == []
