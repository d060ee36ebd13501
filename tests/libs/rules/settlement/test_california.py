"""PG&E's supply-side pilot, and reconciling it with the ISO."""

from datetime import date, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from peakcall_core.findings import InputError
from peakcall_meterdata.options import ReadOptions
from peakcall_rules.basics.fields import Period
from peakcall_rules.cases.export import facts_for_period
from peakcall_rules.settlement.reconciliation.compare import reconcile
from peakcall_rules.settlement.reconciliation.their_file import read_their_file
from peakcall_rules.settlement.settle import settle
from tests.support.inputs import load, settling
from tests.support.inputs.settling import amounts, days, missed

ZONE = ZoneInfo("America/Los_Angeles")
JULY = Period(start="2027-07-01", end="2027-07-31")


def at(day, clock):
    return load.local(date(2027, 7, 1) + timedelta(day - 1), clock, ZONE)


def award(day, start="14:00", end="16:00", **more):
    prices = {"award_kw": 100, "day_ahead_price": 50, "real_time_price": 80}
    return settling.event(at(day, "0:00").date(), start, end, ZONE, **{**prices, **more})


def bids(count, hours=4, kw=100):
    return [
        {"start": at(d, "13:00"), "end": at(d, f"{13 + hours}:00"), "kw": kw, "price": 50} for d in range(1, count + 1)
    ]


def site(*drops, name="a", kw=None, first="2027-05-15"):
    return list(load.rows(name, first, "2027-07-31", kw or load.shedding(500, *drops), zone=ZONE))


def during(each, kw):
    return each.start, each.end, kw


def statement(events, *readings, **terms):
    return settling.statement(
        "pge-ssp2", events, *readings, **{"period": JULY, "rate": None, "bids": bids(18), **terms}
    )


@pytest.mark.parametrize(
    ("delivery_kw", "capacity"),
    [(75.1, 1000), (75, 750), (50.1, 750), (50, 500), (25.1, 500), (25, 250), (0.1, 250), (0, 0), (-9, 0)],
)
def test_each_band_is_for_deliveries_above_its_edge(delivery_kw, capacity):
    assert amounts(statement([award(13)], site(during(award(13), delivery_kw))))["capacity"] == f"{capacity}.00"


def test_energy_lines_with_losses_hourly_prices_and_a_floored_hour():
    event = award(13, award_kw=[100, 50], real_time_price=[80, -20])
    readings = site((at(13, "14:00"), at(13, "15:00"), 120), (at(13, "15:00"), at(13, "16:00"), -40))
    result = statement([event], readings, loss_factor="1.05")
    # Scores 1 and 0, weighted 100 to 50. Imbalance: 26 kWh × $0.08, and −50 kWh × −$0.02.
    assert amounts(result) == {"capacity": "666.67", "day_ahead_energy": "7.50", "imbalance_energy": "3.08"}
    assert result.events[0].performance_kw == 42


@pytest.mark.parametrize(
    ("offered", "paid"), [(bids(18), True), (bids(17), False), (bids(18, hours=3), False), (bids(18, kw=99), False)]
)
def test_capacity_needs_qualified_bids_on_18_days(offered, paid):
    result = statement([], bids=offered)
    assert (str(result.total), missed(result)) == (
        ("1000.00", {}) if paid else ("0.00", {"bidding_requirement": "1000.00"})
    )


@pytest.mark.parametrize(("last_end", "capacity"), [("17:00", "1000.00"), ("16:00", "0.00")])
def test_or_24_award_hours_inside_qualified_bids(last_end, capacity):
    events = [award(day, "13:00", "17:00") for day in range(6, 11)] + [
        award(11, "13:00", last_end),
        award(12, "18:00", "20:00"),
    ]
    assert (
        amounts(statement(events, site(*(during(each, 100) for each in events)), bids=bids(12)))["capacity"] == capacity
    )


def test_a_real_time_dispatch_is_paid_for_its_own_minutes_and_a_test_sets_the_qualified_kw():
    quick = award(13, "14:05", "14:20", kind="real_time", day_ahead_price=None, real_time_price=400)
    test = award(14, "13:00", "17:00", kind="test", award_kw=None)
    result = statement([quick, test], site((at(13, "14:00"), at(13, "15:00"), 100), during(test, 130)))
    assert amounts(result) == {"capacity": "1000.00", "day_ahead_energy": "0.00", "imbalance_energy": "10.00"}
    assert result.events[1].figures["qualified_kw"] == 130


def test_an_award_without_its_real_time_price_says_so():
    assert [each.code for each in statement([award(13, real_time_price=None)], site()).warnings] == ["price_missing"]


def test_a_holiday_is_a_weekend_day():
    assert days(statement([award(10)], site()).events[0].sites[0]) == ["07-05", "07-04", "07-03", "06-27"]


def test_too_few_days_are_topped_up_with_the_highest_event_days():
    earlier = [award(day) for day in (6, 7, 8, 9)]
    readings = site(*map(during, earlier, (40, 10, 30, 20)), first="2027-07-01")
    assert days(statement([*earlier, award(13)], readings).events[-1].sites[0]) == [
        "07-12",
        "07-09",
        "07-07",
        "07-02",
        "07-01",
    ]


def test_the_multiplier_is_on_the_summed_load_and_a_later_event_reuses_it():
    morning = at(13, "6:00"), at(13, "9:00")
    readings = site((*morning, -300)), site((*morning, 200), name="b")
    result = statement(
        [award(13, "10:00", "11:00"), award(13, "17:00", "18:00")], *readings, sites=[{"id": "a"}, {"id": "b"}]
    )
    assert [each.adjustment.value for event in result.events for each in event.sites] == [1.1] * 4


def test_a_site_with_a_gap_is_left_out_and_does_not_spoil_the_days():
    gapped = site(name="b", kw=lambda t: None if t in (at(13, "11:00"), at(12, "14:00")) else 900)
    [event] = statement([award(13)], site(during(award(13), 60)), gapped, sites=[{"id": "a"}, {"id": "b"}]).events
    assert (event.performance_kw, days(event.sites[0])[0], event.sites[1].status) == (60, "07-12", "missing_data")


# Our baseline is 500 kW and the load 400, so P = D = 200 kWh. July 5 was a holiday at 200 kW, and July 8 an event.
EVENTS = [award(8), award(13)]
READINGS = site((at(5, "0:00"), at(6, "0:00"), 300), *(during(each, 100) for each in EVENTS))


def reconciled(*lines, header="start,baseline_kw,load_kw,net_charge", first="14:00", minutes=60):
    facts, blocks = settling.facts("pge-ssp2", EVENTS, READINGS, period=JULY)
    body = [f"{(at(13, first) + timedelta(minutes=n * minutes)).isoformat()},{line}" for n, line in enumerate(lines)]
    theirs = read_their_file("\n".join([header, *body]).encode(), ReadOptions())
    lost, event = reconcile(facts, lambda _: blocks, JULY, theirs).events
    assert [cause.code for cause in lost.causes] == ["event_lost"]
    return [cause.code for cause in event.causes], event.make_whole


def test_figures_that_agree_to_their_rounding_agree():
    assert reconciled(*["500.04,400,0"] * 24, minutes=5) == ([], 0)


def test_lost_meter_data_is_made_whole_by_our_share_of_the_dispatch():
    assert reconciled("0,0,$8", "0,0,$8") == (["meter_data_lost"], 16)


def test_partly_lost_data_is_scaled_by_the_imbalance_too():
    """$8 × (200 − 100) ÷ 200 × 100 ÷ 200."""
    assert reconciled("500,400,0", ",,8") == (["partly_lost"], 2)


def test_data_that_was_measured_but_not_settled_is_lost():
    header = "start,performance_kw,imbalance_kwh,net_charge"
    assert reconciled("100,-100,8", "100,-100,8", header=header) == (["meter_data_lost"], 16)


def test_a_forgotten_event_day_is_recognized():
    """July 8 among the ten days takes 10 kW off. $1.60 × (200 − 180) ÷ 200."""
    assert reconciled("490,400,0.80", "490,400,0.80") == (["event_days_forgotten"], Decimal("0.16"))


def test_a_holiday_taken_for_a_weekday_is_recognized():
    """The holiday's 200 kW among the ten days make the baseline 470."""
    facts, blocks = settling.facts("pge-ssp2", [award(13)], site((at(5, "14:00"), at(5, "16:00"), 300)), period=JULY)
    text = f"start,end,baseline_kw\n{at(13, '14:00').isoformat()},{at(13, '16:00').isoformat()},470"
    [event] = reconcile(facts, lambda _: blocks, JULY, read_their_file(text.encode(), ReadOptions())).events
    assert [cause.code for cause in event.causes] == ["holiday_as_weekday"]


def test_times_that_are_off_are_recognized_in_the_stamps_or_in_the_load():
    assert reconciled("500,400,0", "500,400,0", first="14:05")[0] == ["time_shift"]
    assert reconciled("500,400,0", "500,425,0")[0] == ["time_shift"]


def test_a_difference_with_no_known_cause_is_not_given_one():
    assert reconciled("433,400,0", "433,400,0")[0] == ["baseline_differs"]


def test_rows_that_overlap_are_refused():
    with pytest.raises(InputError, match="line 3: the row overlaps the one on line 2"):
        reconciled("1,1,1", "1,1,1", minutes=0)


def test_over_delivery_in_their_imbalance_is_no_loss():
    header = "start,performance_kw,dispatched_kw,imbalance_kwh"
    assert reconciled("100,60,40", "100,60,40", header=header) == ([], 0)


def test_awards_and_bids_after_withdrawing_count_for_nothing():
    assert set(amounts(statement([award(20)], site(), withdrawn_on="2027-07-18")).values()) == {"0.00"}


def test_a_nomination_above_the_qualified_kw_is_flagged():
    assert [each.code for each in statement([], qualified_kw=99).warnings] == ["nomination_above_qualified"]


@pytest.mark.parametrize("prices", [[80], [80, 80, 80]])
def test_a_list_of_prices_has_one_for_each_hour(prices):
    with pytest.raises(ValueError, match=rf"has {len(prices)} value"):
        award(13, real_time_price=prices)


def test_one_months_facts_give_that_months_statement():
    summer = Period(start="2027-06-01", end="2027-07-31")
    facts, blocks = settling.facts("pge-ssp2", [award(-1), award(6)], site(during(award(-1), 90)), period=summer)
    assert settle(facts_for_period(facts, JULY), blocks) == settle(facts, blocks)[1:]
