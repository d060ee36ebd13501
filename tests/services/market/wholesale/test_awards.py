import random
from datetime import datetime, timedelta

import pytest

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import EVENTS
from peakcall_contracts.v1.events_pb2 import EventRequestAnswered, EventRevised
from tests.services.market.wholesale.scenes import PGE, at, nominated, open_august, publish, span
from tests.support.scenes.bidding import reasons
from tests.support.scenes.world import codes, refusal

pytestmark = pytest.mark.services("market", "notification")


def test_bids_keep_to_their_limits_and_awards_become_events(world):
    month, day = open_august(world)
    enrolled, acme = nominated(world, "acme", 200, month)
    resource = enrolled.enrollment
    new, newcomer = nominated(world, "new", 200, month, enrolled_on=f"{world.year}-07-01")
    route, real_time = (
        f"/resources/{resource}/bids",
        span(day, "10:00", "11:00", market="real_time", kw=100, price=1000),
    )
    wrong = [
        span(day, kw=201, price=44),
        span(day + timedelta(days=31), kw=0, price=0),
        span(day, "9:30", kw=50, price=50),
    ]
    assert reasons(acme.post, route, {"bids": wrong}) == ["bad_value", "below_floor", "not_nominated", "outside_limits"]
    assert reasons(newcomer.post, f"/resources/{new.enrollment}/bids", {"bids": [real_time]}) == ["not_eligible"]
    acme.post(route, {"bids": [real_time, span(day, "12:00", "21:00", kw=200, price=45)]})
    acme.post(route, {"bids": [span(day, "20:00", "21:00", kw=0, price=0)]})
    assert len(list(world.api.items(route))) == 9
    assert refusal(newcomer.get, route).status == 404

    def award(*rows, **more):
        listed = [{"resource": resource, "kw": 150, **row} for row in rows]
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


def test_an_award_follows_its_events_latest_revision_in_any_order(world, bus):
    month, day = open_august(world)
    enrolled, acme = nominated(world, "acme", 200, month)
    rows = [span(day + timedelta(days=n), resource=enrolled.enrollment, kw=150) for n in range(2)]
    ended, cancelled = (award["id"] for award in world.api.post("/awards", {"program": PGE, "awards": rows})["items"])

    with bus.held(EVENTS, to="market", shuffle=1, twice=True):
        for revision, end in ((3, "16:00"), (2, "15:00")):
            bus.send(
                EventRevised(id=ended, revision=revision, status="scheduled", change="ended", **span(day, end=end)),
                key=ended,
            )
        world.api.post(f"/events/{cancelled}/cancel")
        bus.send(EventRequestAnswered(request_id=f"award/{cancelled}", status=200), key=cancelled)
    awards = list(acme.items("/awards", resource=enrolled.enrollment))
    assert [(award["id"], award["status"]) for award in awards] == [(ended, "called"), (cancelled, "cancelled")]
    assert awards[0]["end"] == f"{day}T23:00:00Z"


def test_a_moved_award_takes_the_prices_of_its_new_hours_and_is_not_called_again(world):
    month, day = open_august(world)
    enrolled, acme = nominated(world, "acme", 200, month)
    sent = {"program": PGE, "awards": [span(day, "14:00", "16:00", resource=enrolled.enrollment, kw=150, price=60)]}
    [award], later = world.api.post("/awards", sent)["items"], day + timedelta(days=3)
    publish(world, span(later, "17:00", "19:00", day_ahead_price=90))
    world.api.post(f"/events/{award['id']}/move", {"start": at(later, "17:00")})

    def prices(name):
        return [float(price) for price in world.api.get(f"/events/{award['id']}")["prices"][name] or ()]

    wait_until("the new hours' prices", lambda: prices("day_ahead_price") == [90, 90])
    assert world.api.post("/awards", sent)["items"] == []
    assert publish(world, span(day, real_time_price=999))["priced"] == []

    # The hours before a cancellation are settled, so their prices must still reach the event.
    world.api.advance_to(at(later, "18:30"))
    world.api.post(f"/events/{award['id']}/cancel")
    assert publish(world, span(later, "17:00", "19:00", real_time_price=40))["priced"] == [award["id"]]
    wait_until("the real-time prices", lambda: prices("real_time_price") == [40, 40])
    assert [each["status"] for each in acme.items("/awards")] == ["called"]


def test_any_order_of_an_events_revisions_gives_the_award_of_the_last_alone(world, bus):
    month, first_day = open_august(world)
    enrolled, acme = nominated(world, "acme", 200, month)
    generator, expected = random.Random(13), []
    days = [first_day + timedelta(days=n) for n in range(6)]
    rows = [span(day, resource=enrolled.enrollment, kw=150) for day in days]
    awards = [award["id"] for award in world.api.post("/awards", {"program": PGE, "awards": rows})["items"]]
    for award, day in zip(awards, days, strict=True):
        revisions = []
        for number in range(2, 6):
            start, hours = at(day, f"{generator.randint(12, 16)}:00"), generator.randint(2, 5)
            times = {"start": start, "end": start + timedelta(hours=hours)}
            revisions.append(EventRevised(id=award, revision=number, status="scheduled", **times))
        status, hours = "called", min(hours, 4)
        if hours_in := generator.choice([0, -1, 1]):
            revisions[-1].MergeFrom(EventRevised(status="cancelled", revised_at=start + timedelta(hours=hours_in)))
            status, hours = ("called", 1) if hours_in > 0 else ("cancelled", hours)
        expected.append((status, start, start + timedelta(hours=hours)))
        for revision in generator.sample(revisions * 2, 8):
            bus.send(revision, key=award)
    instant = datetime.fromisoformat
    assert [
        (each["status"], instant(each["start"]), instant(each["end"])) for each in acme.items("/awards")
    ] == expected


@pytest.mark.one_process
@pytest.mark.services("market")
def test_awards_for_no_resource_or_for_one_hour_twice_are_refused(world):
    month, day = open_august(world)
    enrolled, _ = nominated(world, "acme", 200, month)
    hours = span(day, resource=enrolled.enrollment, kw=150)
    rows = [
        hours,
        span(day, "15:00", "16:00", resource=enrolled.enrollment, kw=100),
        hours | {"resource": enrolled.site},
    ]
    assert reasons(world.api.post, "/awards", {"program": PGE, "awards": rows}) == ["listed_twice", "unknown_resource"]
    assert list(world.api.items("/awards")) == []
