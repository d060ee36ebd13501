from decimal import Decimal

import pytest

from peakcall_contracts.v1.market_pb2 import ContractSigned
from tests.services.market.scenes import announce, send_asset, send_barring
from tests.support.scenes.bidding import admit, bidder, qualify, reasons
from tests.support.scenes.world import PICLO, refusal

pytestmark = pytest.mark.services("market")


def win(world, client):
    """Bids 100 kW in the afternoons, and returns the path of the offer, which lapses at noon the next day."""
    competition = announce(world, world.api.now())
    client.post("/competition-bids", {"competition": competition, "windows": ["afternoons"], "kw": 100, "rate": 90})
    world.api.advance_to(world.at("17:01"))
    [won] = world.api.post(f"/competitions/{competition}/award", {"accept_by": world.at("12:00", day=1)})["items"]
    return f"/offers/{won['offer']}"


def test_accepting_twice_signs_the_contract_once_on_the_terms_that_were_bid(world, bus):
    acme_id, acme = bidder(world, "acme")
    qualify(world, acme, PICLO, ["company_application"], utility="Eversource")
    admit(world, acme, PICLO, "roof", 120, utility="Eversource", area=world.id("Riverside"))
    offer = win(world, acme)
    accepted = acme.post(f"{offer}/accept")
    bus.repeat_all()
    assert acme.post(f"{offer}/accept") == acme.get(offer) == accepted
    assert len(accepted["contracts"][0]["enrollments"]) == 1
    assert refusal(acme.post, f"{offer}/decline").problem["detail"] == "The offer has been accepted."

    [signed] = bus.sent(ContractSigned)
    assert (signed.participant, signed.source) == (acme_id, world.id("summer"))
    assert (signed.kw, Decimal(signed.rate), signed.min_run_minutes) == (100, 90, 120)
    assert [(window.id, window.start, window.end) for window in signed.service_windows] == [
        ("afternoons", "14:00", "18:00")
    ]
    assert [(site.id, site.pledged_kw) for site in signed.sites] == [("roof", 120)]


def test_a_barred_winner_cannot_accept_but_can_decline(world, bus):
    acme_id, acme = bidder(world, "acme")
    send_asset(world, acme_id, "roof", 100)
    offer = win(world, acme)
    send_barring(world, acme_id, barred=True, version=10)
    assert refusal(acme.post, f"{offer}/accept").code == "participant_barred"
    assert (acme.get(offer)["status"], bus.sent(ContractSigned)) == ("offered", [])
    assert acme.post(f"{offer}/decline")["status"] == "declined"


def test_an_offer_holds_its_assets_until_it_lapses(world, bus):
    acme_id, acme = bidder(world, "acme")
    send_asset(world, acme_id, "roof", 100)
    offer = win(world, acme)
    second = announce(world, world.api.now(), id="second", closes_at=world.at("17:00", day=2))
    bid = {"competition": second, "kw": 100, "rate": 80}
    assert reasons(acme.post, "/competition-bids", bid) == ["asset_taken"]

    world.api.advance_to(world.at("12:01", day=1))
    assert refusal(acme.post, f"{offer}/decline").problem["detail"] == "The offer has lapsed."
    assert [each["status"] for each in acme.items("/offers", source=world.id("summer"), sort="-accept_by")] == [
        "lapsed"
    ]
    assert list(acme.items("/offers", source=second)) == []
    assert acme.post("/competition-bids", bid)["status"] == "submitted"
