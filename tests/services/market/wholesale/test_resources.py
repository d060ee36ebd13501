from datetime import timedelta

import pytest

from peakcall_cli.client import wait_until
from tests.services.market.wholesale.scenes import (
    PGE,
    at,
    august_amounts,
    meter,
    open_august,
    publish,
    put,
    span,
)
from tests.support.scenes.bidding import admit, bidder, qualify, reasons, send_file
from tests.support.scenes.world import codes, refusal

pytestmark = pytest.mark.services("market", "notification")


@pytest.mark.services("market", "notification", "ingest", "settlement")
def test_a_resource_is_tested_nominates_bids_and_is_paid_for_its_award(world):
    (month, day), (_, acme), site = open_august(world), bidder(world, "acme"), world.id("plant")
    qualify(world, acme, PGE, ["interest_form"])
    admit(world, acme, PGE, site, 250, load_serving_entity="PG&E", sub_lap="PGEB", data_authorized=True)
    [resource] = acme.items("/resources")
    name, path = resource["id"], f"/resources/{resource['id']}"
    world.callback(acme.post, f"/enrollments/{name}/withdraw")
    assert resource["needs"] == ["utility_validation", "participation_agreement", "training", "capacity_test"]
    assert refusal(put, world.api, f"{path}/steps/training").code == "out_of_order"
    for step in resource["needs"][:-1]:
        put(world.api, f"{path}/steps/{step}")
    assert reasons(put, acme, f"{path}/nominations/{month}", kw=200) == ["not_qualified"]

    tested = world.tuesday + timedelta(days=2)
    world.api.post("/events", span(tested, program=PGE, kind="test"))
    world.api.advance_to(at(tested, "24:00"))
    meter(world, site, tested, 220)
    assert wait_until("the test's result", lambda: acme.get(path)["qualified_kw"]) == 220
    assert reasons(put, acme, f"{path}/nominations/{month}", kw=221) == ["above_qualified"]
    put(acme, f"{path}/nominations/{month}", kw=220)
    assert refusal(put, world.api, f"{path}/qualified-kw", kw=221, reason="A guess.").status == 422
    lowered = put(world.api, f"{path}/qualified-kw", kw=200, reason="A chiller was removed.")
    assert (lowered["needs"], lowered["nominations"]) == (
        [],
        [{"month": month, "kw": 200, "asked_kw": 220, "qualified_kw": 200}],
    )

    def bid(days, kw):
        rows = [f"8/{n}/{world.year},HE{hour},{kw},$60.00" for n in days for hour in range(15, 19)]
        table = "\r\n".join(["August bids", "Trade Date,Hour Ending,kW,Price ($/MWh)", *rows]).encode("utf-8-sig")
        return send_file(acme, f"{path}/bid-files", table, date_order="mdy")

    def requirement():
        return acme.get(f"{path}/months/{month}")["requirement"]

    assert bid(range(1, 18), 200)["warnings"] == []
    assert "4 contiguous hours at 200 kW or more" in bid([18], 199)["warnings"][0]["message"]
    assert (len(requirement()["bid_days"]), requirement()["is_met"]) == (17, False)
    world.api.advance_to(at(day - timedelta(days=1), "12:00"))
    bid(range(1, 19), 200)
    assert reasons(bid, [day.day], 210) == ["bidding_closed"] * 4

    awarded = f"Resource;Date;HE;kW;Price\n{name};{day};15;200;100,00\n{name};{day};16;200;100\n{name};{day};17;0;\n"
    [award] = send_file(world.api, "/award-files", awarded.encode(), program=PGE)["items"]
    assert send_file(world.api, "/award-files", awarded.replace("100,00", "120").encode(), program=PGE)["items"] == []
    event = world.api.get(f"/events/{award['id']}")
    assert (award["status"], event["status"], event["committed_kw"]) == ("called", "scheduled", 200)
    assert (requirement()["award_hours"], requirement()["is_met"]) == (2, True)

    world.api.advance_to(at(day, "24:00"))
    meter(world, site, day, 140)
    wide = f"Date,HE1,HE2\n{day},50,51\n".encode()
    assert "a row for each hour" in str(refusal(send_file, world.api, "/market-price-files", wide, program=PGE))
    published = f"Start,End,Real Time Price,Loss Factor\n{day} 00:00,{day} 23:00,50,1.05\n".encode()
    assert send_file(world.api, "/market-price-files", published, program=PGE)["priced"] == [award["id"]]
    corrected = publish(
        world,
        span(day, "15:00", "15:30", real_time_price=150),
        span(day, "14:00", "15:00", real_time_price=30, sub_lap="pgeb"),
        span(day, real_time_price=999, sub_lap="PGXX"),
    )
    assert (corrected["priced"], codes(corrected["warnings"])) == ([award["id"]], ["unknown_sub_lap"])
    # 147 of 200 kW scores 0.75. Energy is 0.2 MW × ($120 + $100), and −0.053 MW × ($30 + $100).
    expected = {"capacity": "1500.00", "day_ahead_energy": "44.00", "imbalance_energy": "-6.89"}
    wait_until(f"the lines {expected}", lambda: august_amounts(world, name) == expected, 20)
