from datetime import date, timedelta

import pytest

from tests.services.market.wholesale.scenes import (
    PGE,
    at,
    august_amounts,
    meter,
    nominated,
    open_august,
    publish,
    put,
    span,
)
from tests.support.scenes.bidding import reasons
from tests.support.scenes.world import refusal

pytestmark = pytest.mark.services("market", "notification")


@pytest.mark.services("market", "notification", "ingest", "settlement")
def test_a_small_residential_resource_clears_against_published_prices(world):
    month, day = open_august(world)
    enrolled, homes = nominated(world, "homes", 40, month, residential=True)
    resource = enrolled.enrollment
    days = [date(world.year, 8, n) for n in range(1, 19)]
    homes.post(f"/resources/{resource}/bids", {"bids": [span(each, kw=40, price=80) for each in days]})
    assert homes.get(f"/resources/{resource}/months/{month}")["is_outside_market"]
    by_hand = {"program": PGE, "awards": [span(day, resource=resource, kw=40)]}
    assert reasons(world.api.post, "/awards", by_hand) == ["outside_market"]

    world.api.advance_to(at(day - timedelta(days=1), "12:30"))
    hourly = zip(range(15, 20), ("79.99", 80, 95, 60, 200), strict=True)
    prices = [{"date": day, "hour_ending": hour, "day_ahead_price": price} for hour, price in hourly]
    [cleared] = publish(world, *prices)["cleared"]
    assert (cleared["status"], len(cleared["parts"])) == ("called", 2)
    assert cleared["start"] == f"{day}T22:00:00Z"
    assert publish(world, *prices)["cleared"] == []

    world.api.advance_to(at(day, "24:00"))
    meter(world, enrolled.site, day, 31)
    assert august_amounts(world, resource) == {"capacity": "400.00"}


@pytest.mark.one_process
@pytest.mark.services("market")
def test_a_later_price_replaces_earlier_ones_only_for_its_own_time(world):
    day = world.tuesday
    publish(world, span(day, real_time_price=50))
    publish(world, span(day, "15:00", "15:30", real_time_price=150))
    world.api.post("/market-prices", {"program": PGE, "prices": [span(day, real_time_price=1)], "dry_run": True})
    overlapping = span(day, real_time_price=2), span(day, "17:00", "19:00", real_time_price=3)
    assert reasons(publish, world, *overlapping) == ["listed_twice"]
    assert "it needs one of" in str(refusal(publish, world, span(day)))

    def listed(**query):
        prices = world.api.items("/market-prices", program=PGE, limit=2, **query)
        return [(price["start"][11:16], price["end"][11:16], price["value"]) for price in prices]

    # The times are in UTC, which is 7 hours ahead.
    assert listed() == [("21:00", "22:00", "50"), ("22:00", "22:30", "150"), ("22:30", "01:00", "50")]
    assert listed(start=at(day, "15:30").isoformat()) == [("22:30", "01:00", "50")]


@pytest.mark.one_process
@pytest.mark.services("market")
def test_a_months_net_benefits_prices_can_be_corrected(world):
    month, _ = open_august(world)
    corrected = put(world.api, f"/programs/{PGE}/net-benefits/{month}", on_peak="47.5", off_peak=35)
    assert corrected == {"month": month, "on_peak": "47.5", "off_peak": "35"}
    assert list(world.api.items("/net-benefits", program=PGE)) == [corrected]
    assert "no wholesale market" in str(
        refusal(put, world.api, f"/programs/rge-term-dlm/net-benefits/{month}", on_peak=1, off_peak=1)
    )
