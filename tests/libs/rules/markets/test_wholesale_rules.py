"""Nominations, energy bids, awards and prices in PG&E's program."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Enrollment
from peakcall_rules.markets import wholesale
from peakcall_rules.markets.intervals import TimedRow, ValuedInterval, hourly_means, overlaid, runs_of
from peakcall_rules.programs.catalog import Catalog
from tests.support.inputs.load import local

PROGRAM, JULY = Catalog()["pge-ssp2"], date(2027, 7, 1)
RULES, FLOORS = PROGRAM.on(JULY).wholesale, wholesale.NetBenefits(on_peak=45, off_peak=35)
at = partial(local, zone=PROGRAM.zone)


def resource(**more):
    return Enrollment(**{"id": "r", "committed_kw": 150, "qualified_kw": 200, "sites": [{"id": "a"}], **more})


def block(day, kw=200, start="14:00", end="18:00"):
    return {"start": at(JULY.replace(day=day), start), "end": at(JULY.replace(day=day), end), "kw": kw, "price": 50}


def codes(reasons):
    return [each.code for each in reasons]


def bid_codes(hour=("2027-07-13", "14:00"), now=("2027-01-01", "0:00"), late_seconds=0, floors=FLOORS, **more):
    bid, now = wholesale.EnergyBid(**{"start": at(*hour), "kw": 100, "price": 50, **more}), at(*now)
    now += timedelta(seconds=late_seconds)
    return codes(wholesale.hour_reasons(PROGRAM, RULES, bid, at(*hour).astimezone(UTC), 200, floors, now))


@pytest.mark.parametrize(
    ("kw", "qualified_kw", "residential", "expected"),
    [
        (100, 200, False, []),
        (99.9, 200, False, ["too_small"]),
        (200, 200, False, []),
        (200.1, 200, False, ["above_qualified"]),
        (1000, 1500, False, []),
        (1000.1, 1500, False, ["too_large"]),
        (100, None, False, ["not_qualified"]),
        (30, 99.9, True, []),
        (29.9, 99.9, True, ["too_small"]),
        (99.9, 100, True, ["too_small"]),
    ],
)
def test_a_nomination_is_from_the_minimum_to_the_qualified_kw(kw, qualified_kw, residential, expected):
    own = resource(residential=residential)
    assert codes(wholesale.nomination_reasons(RULES, own, qualified_kw, JULY, kw, date(2027, 6, 30))) == expected


def test_nominations_are_closed_once_the_month_begins():
    assert codes(wholesale.nomination_reasons(RULES, resource(), 200, JULY, 100, JULY)) == ["nominations_closed"]


@pytest.mark.parametrize(
    ("bid", "expected"),
    [
        ({"kw": 10}, []),
        ({"kw": 9.9}, ["outside_limits"]),
        ({"kw": 200}, []),
        ({"kw": 200.1}, ["outside_limits"]),
        ({"kw": 0, "price": 0}, []),
        ({"price": 150}, []),
        ({"price": "150.01"}, ["above_ceiling"]),
        ({"price": 1000, "market": "real_time"}, []),
        ({"price": "1000.01", "market": "real_time"}, ["above_ceiling"]),
        ({"floors": None}, ["no_floor_price"]),
    ],
)
def test_a_bid_keeps_to_its_limits(bid, expected):
    assert bid_codes(**bid) == expected


@pytest.mark.parametrize(
    ("hour", "floor"),
    [
        (("2027-07-13", "5:00"), 35),
        (("2027-07-13", "6:00"), 45),
        (("2027-07-13", "21:00"), 45),
        (("2027-07-13", "22:00"), 35),
        (("2027-07-17", "14:00"), 45),
        (("2027-07-18", "14:00"), 35),
        (("2027-07-05", "14:00"), 35),
    ],
)
def test_the_floor_is_on_peak_from_6_to_10_but_not_on_sundays_or_holidays(hour, floor):
    assert bid_codes(hour, price=floor) == []
    assert bid_codes(hour, price=floor - Decimal("0.01")) == ["below_floor"]


@pytest.mark.parametrize(
    ("market", "hour", "closes"),
    [
        ("day_ahead", ("2027-07-13", "23:00"), ("2027-07-12", "10:00")),
        ("day_ahead", ("2027-03-14", "14:00"), ("2027-03-13", "10:00")),
        ("real_time", ("2027-07-13", "14:00"), ("2027-07-13", "12:45")),
        ("real_time", ("2027-03-14", "3:00"), ("2027-03-14", "0:45")),
    ],
)
def test_bids_close_at_10_the_day_before_or_75_minutes_ahead(market, hour, closes):
    assert bid_codes(hour, closes, 0.9, market=market) == []
    assert bid_codes(hour, closes, 1, market=market, kw=0) == ["bidding_closed"]


@pytest.mark.parametrize(
    ("since", "residential", "is_automated", "may"),
    [
        ("04-13", False, True, True),
        ("04-14", False, True, False),
        ("01-01", True, True, False),
        ("01-01", False, False, False),
    ],
)
def test_real_time_bids_need_three_months_automation_and_no_homes(since, residential, is_automated, may):
    own, period = resource(residential=residential), Period(start=f"2027-{since}", end="2027-12-31")
    found = wholesale.real_time_reasons(PROGRAM, own, period, date(2027, 7, 13), is_automated=is_automated)
    assert codes(found) == ([] if may else ["not_eligible"])


def test_what_is_left_after_a_site_leaves_the_market_can_still_make_a_qualified_bid():
    sites = [{"id": "a", "pledged_kw": 50}, {"id": "b", "pledged_kw": 100, "out_of_market_on": "2027-07-02"}]
    assert wholesale.max_bid_kw(resource(sites=sites), JULY) == 200
    assert wholesale.max_bid_kw(resource(sites=sites, qualified_kw=100), date(2027, 7, 2)) == 50
    own = resource(sites=sites, qualified_kw=250)
    assert wholesale.max_bid_kw(own, date(2027, 7, 2)) == 83.333333
    own = resource(sites=sites, qualified_kw=250, bids=[block(2, 83.333333)])
    assert wholesale.unqualified_days(PROGRAM, own, [date(2027, 7, 2)]) == []


def test_a_qualified_bid_is_four_contiguous_hours_at_the_qualified_kw():
    joined = [block(4, end="16:00"), block(4, start="16:00")]
    own = resource(bids=[block(1), block(2, 199.9), block(3, end="17:00"), *joined])
    days = [JULY.replace(day=n) for n in range(1, 6)]
    assert wholesale.unqualified_days(PROGRAM, own, days) == days[1:3]


@pytest.mark.parametrize(("days", "hours", "is_met"), [(18, 0, True), (17, 23, False), (6, 24, True)])
def test_the_month_needs_18_bid_days_or_24_award_hours(days, hours, is_met):
    awarded = [(at(JULY.replace(day=1 + n // 4), f"{14 + n % 4}:00")) for n in range(hours)] + [at(JULY, "18:00")]
    awards = [ValuedInterval(start, start + timedelta(hours=1), Decimal(150)) for start in awarded]
    own = resource(bids=[block(n + 1) for n in range(days)])
    found = wholesale.requirement_progress(PROGRAM, own, JULY, awards, at(JULY, "0:00"))
    assert (len(found.bid_days), found.award_hours, found.is_met) == (days, hours, is_met)


@pytest.mark.parametrize(
    ("clock", "withdrawn_on", "still_open"), [("10:00", None, 18), ("10:01", None, 17), ("10:00", "2027-07-31", 17)]
)
def test_progress_says_whether_enough_days_are_still_open(clock, withdrawn_on, still_open):
    found = wholesale.requirement_progress(
        PROGRAM, resource(withdrawn_on=withdrawn_on), JULY, [], at("2027-07-13", clock)
    )
    assert (found.days_still_open, found.can_be_met_by_bids) == (still_open, still_open == 18)


@pytest.mark.parametrize(
    ("kw", "bid_kw", "expected"),
    [(10, 10, []), (11, 10, ["award_above_bid"]), (9, 10, ["award_too_small"]), (10, None, ["award_without_bid"])],
)
def test_an_award_that_does_not_fit_its_bid_is_doubted(kw, bid_kw, expected):
    assert codes(wholesale.award_warnings(RULES, kw, bid_kw)) == expected


@pytest.mark.parametrize(
    ("day", "hour_ending", "start"),
    [
        ("2027-07-13", 1, "2027-07-13T00:00-07:00"),
        ("2027-07-13", 24, "2027-07-13T23:00-07:00"),
        ("2027-11-07", 2, "2027-11-07T01:00-07:00"),
        ("2027-11-07", 25, "2027-11-07T01:00-08:00"),
        ("2027-11-07", 3, "2027-11-07T02:00-08:00"),
        ("2027-03-14", 4, "2027-03-14T03:00-07:00"),
    ],
)
def test_an_hour_ending_is_on_the_clock_and_25_is_the_repeated_hour(day, hour_ending, start):
    start = datetime.fromisoformat(start)
    assert TimedRow(date=day, hour_ending=hour_ending).span(PROGRAM.zone) == (start, start + timedelta(hours=1))


@pytest.mark.parametrize(("day", "hour_ending"), [("2027-07-13", 25), ("2027-03-14", 3)])
def test_an_hour_that_the_day_lacks_is_refused(day, hour_ending):
    with pytest.raises(ValueError, match=f"{day} has no hour ending {hour_ending}"):
        TimedRow(date=day, hour_ending=hour_ending).span(PROGRAM.zone)


def stretch(first, last, value=0, minutes=60):
    start = datetime(2027, 7, 13, tzinfo=UTC)
    return ValuedInterval(*(start + timedelta(minutes=n * minutes) for n in (first, last)), Decimal(value))


def test_an_hours_price_is_the_mean_over_time_and_needs_all_of_the_hour():
    prices = [stretch(0, 15, 100, minutes=1), stretch(15, 119, 20, minutes=1)]
    assert hourly_means(prices, *stretch(0, 90, minutes=1)[:2]) == [40, 20]
    assert hourly_means(prices, *stretch(0, 2)[:2]) is None


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 8)), min_size=1, max_size=6))
def test_a_later_price_replaces_earlier_ones_for_its_own_time_only(published):
    known, expected = [], {}
    for value, (first, length) in enumerate(published):
        known = overlaid(known, [stretch(first, first + length, value)])
        expected |= {hour: [value] for hour in range(first, first + length)}
    assert [hourly_means(known, *stretch(n, n + 1)[:2]) for n in range(28)] == [expected.get(n) for n in range(28)]


@given(st.lists(st.integers(78, 82), min_size=24, max_size=24))
def test_cleared_hours_that_touch_become_events_of_at_most_four_hours(prices):
    cleared = [stretch(n, n + 1) for n, price in enumerate(prices) if wholesale.clears(Decimal(80), Decimal(price))]
    blocks = "".join("x" if price >= 80 else " " for price in prices).split()
    runs = runs_of(cleared[::-1], timedelta(hours=4))
    assert [len(run) for run in runs] == [len(each[n : n + 4]) for each in blocks for n in range(0, len(each), 4)]
    assert [each for run in runs for each in run] == cleared
