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
    span,
)
from tests.support.bidding import reasons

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
