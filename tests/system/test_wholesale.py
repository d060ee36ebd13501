from datetime import date, timedelta
from zoneinfo import ZoneInfo

from peakcall_cli.client import wait_until
from tests.support import load
from tests.support.bidding import admit, amounts, bidder, qualify, reasons, send_file
from tests.support.world import codes, refusal

PGE, PACIFIC = "pge-ssp2", ZoneInfo("America/Los_Angeles")


def at(day, clock):
    return load.local(day, clock, PACIFIC)


def span(day, start="14:00", end="18:00", **more):
    return {"start": at(day, start), "end": at(day, end), **more}


def put(client, path, **body):
    return client.send("PUT", path, json=body)


def open_august(world):
    """Gives the month, and its second Tuesday."""
    put(world.api, f"/programs/{PGE}/net-benefits/{world.year}-08", on_peak=45, off_peak=35)
    return f"{world.year}-08", next(day for n in range(8, 15) if (day := date(world.year, 8, n)).weekday() == 1)


def nominated(world, name, kw, month, **terms):
    own = world.legacy_enroll(name, PGE, kw, rate=None, qualified_kw=kw, **terms)
    client = world.as_participant(own)
    put(client, f"/resources/{own}/nominations/{month}", kw=kw)
    return own, client


def meter(world, site, day, shed_kw):
    kw = load.shedding(500, (at(day, "14:00"), at(day, "18:00"), shed_kw))
    world.api.upload("meters.csv", load.csv(load.rows(site, day - timedelta(days=16), day, kw, 60, PACIFIC)))


def august(world, resource):
    [own] = (each for each in world.api.statements(enrollment=resource) if each["period"]["start"][5:7] == "08")
    return amounts(own)


def publish(world, *prices):
    return world.api.post("/market-prices", {"program": PGE, "prices": prices})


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
    assert (lowered["needs"], lowered["nominations"]) == ([], [{"month": month, "kw": 200, "qualified_kw": 200}])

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
    wait_until(f"the lines {expected}", lambda: august(world, name) == expected, 20)


def test_bids_keep_to_their_limits_and_awards_become_events(world):
    month, day = open_august(world)
    own, acme = nominated(world, "acme", 200, month)
    _, newcomer = nominated(world, "new", 200, month, enrolled_on=f"{world.year}-07-01")
    route, real_time = f"/resources/{own}/bids", span(day, "10:00", "11:00", market="real_time", kw=100, price=1000)
    wrong = [
        span(day, kw=201, price=44),
        span(day + timedelta(days=31), kw=0, price=0),
        span(day, "9:30", kw=50, price=50),
    ]
    assert reasons(acme.post, route, {"bids": wrong}) == ["bad_value", "below_floor", "not_nominated", "outside_limits"]
    assert reasons(newcomer.post, f"/resources/{world.id('new')}/bids", {"bids": [real_time]}) == ["not_eligible"]
    acme.post(route, {"bids": [real_time, span(day, "12:00", "21:00", kw=200, price=45)]})
    acme.post(route, {"bids": [span(day, "20:00", "21:00", kw=0, price=0)]})
    assert len(list(world.api.items(route))) == 9
    assert refusal(newcomer.get, route).status == 404

    def award(*rows, **more):
        listed = [{"resource": own, "kw": 150, **row} for row in rows]
        return world.api.post("/awards", {"program": PGE, "awards": listed, **more})

    world.api.advance_to(at(day, "9:50"))
    assert reasons(award, span(day, "12:30", "13:30")) == ["bad_value"]
    assert codes(award(span(day, "20:00", "21:00", kw="0.15"), dry_run=True)["warnings"]) == [
        "award_too_small",
        "award_without_bid",
    ]
    made = award(span(day, "12:00", "17:00"), span(day, "18:00", "19:00"), span(day, "9:00", "10:00"))["items"]
    assert [(each["status"], len(each["parts"])) for each in made] == [
        ("refused", 1),
        ("called", 4),
        ("called", 1),
        ("called", 1),
    ]
    assert "before it starts" in made[0]["refusal"]
    assert codes(world.api.get(f"/events/{made[1]['id']}")["warnings"]) == ["late_award"]
    [dispatch] = award(span(day, "10:05", "10:20", market="real_time", kw=100))["items"]
    assert world.api.get(f"/events/{dispatch['id']}")["kind"] == "real_time"
    assert list(newcomer.items("/awards")) == []

    for kw in (0, 100):
        assert reasons(award, span(day, "18:00", "19:00", kw=kw)) == ["award_differs"]
    world.api.post(f"/events/{made[3]['id']}/cancel")
    assert award(span(day, "18:00", "19:00"))["items"] == []
    assert [each["status"] for each in award(span(day, "18:00", "19:00", kw=100))["items"]] == ["called"]


def test_a_small_residential_resource_clears_against_published_prices(world):
    month, day = open_august(world)
    own, homes = nominated(world, "homes", 40, month, residential=True)
    days = [date(world.year, 8, n) for n in range(1, 19)]
    homes.post(f"/resources/{own}/bids", {"bids": [span(each, kw=40, price=80) for each in days]})
    assert homes.get(f"/resources/{own}/months/{month}")["is_outside_market"]
    by_hand = {"program": PGE, "awards": [span(day, resource=own, kw=40)]}
    assert reasons(world.api.post, "/awards", by_hand) == ["outside_market"]

    world.api.advance_to(at(day - timedelta(days=1), "12:30"))
    hourly = zip(range(15, 20), ("79.99", 80, 95, 60, 200), strict=True)
    prices = [{"date": day, "hour_ending": hour, "day_ahead_price": price} for hour, price in hourly]
    [cleared] = publish(world, *prices)["cleared"]
    assert (cleared["status"], len(cleared["parts"])) == ("called", 2)
    assert cleared["start"] == f"{day}T22:00:00Z"
    assert publish(world, *prices)["cleared"] == []

    world.api.advance_to(at(day, "24:00"))
    meter(world, own, day, 31)
    assert august(world, own) == {"capacity": "400.00"}
