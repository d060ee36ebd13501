"""Sealed proposals, competitions, and the windows of their contracts."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from peakcall_rules.markets import competitions, proposals
from peakcall_rules.notice.service_windows import ServiceWindow, dispatch_violations
from peakcall_rules.programs.catalog import Catalog
from tests.support.inputs.load import NEW_YORK, local

TERM, AUTO = "rge-term-dlm", "rge-auto-dlm"


def proposed(rate=100, **more):
    return proposals.ProposedBid(**{"program": TERM, "aggregation": 1, "kw": 100, "rate": rate, "years": 3, **more})


def evaluated(bids, ceiling=200, max_kw=None):
    lots = [proposals.Lot(program=name, ceiling=ceiling, max_kw=max_kw) for name in (TERM, AUTO)]
    terms = {name: proposals.terms_of(Catalog()[name], 2027) for name in (TERM, AUTO)}
    return proposals.evaluate_bids(bids, lots, terms, Decimal(150))


def codes(findings):
    return [each.code for each in findings]


@pytest.mark.parametrize("program", [TERM, AUTO])
@pytest.mark.parametrize(
    ("bid", "expected"),
    [
        ({"kw": 50}, []),
        ({"kw": 49}, ["too_small"]),
        ({"years": 2}, ["wrong_length"]),
        ({"years": 3}, []),
        ({"years": 5}, []),
        ({"years": 6}, ["wrong_length"]),
        ({"vintage_year": 2027}, []),
        ({"vintage_year": 2028}, ["wrong_vintage"]),
    ],
)
def test_a_proposed_bid_is_for_50_kw_and_3_to_5_years_from_the_vintage(program, bid, expected):
    assert codes(proposals.proposed_bid_reasons(Catalog()[program], 2027, proposed(**bid))) == expected


@pytest.mark.parametrize("bid", [{"kw": 50.5}, {"rate": 0}, {"rate": "95.001"}])
def test_a_proposed_bid_is_in_whole_kw_and_cents(bid):
    with pytest.raises(ValidationError):
        proposed(**bid)


@pytest.mark.parametrize(
    ("program", "rate", "ceiling", "expected"),
    [
        (TERM, "120.00", 120, "awarded"),
        (TERM, "120.01", 120, "above_ceiling"),
        # Energy adds 24 h × $0.50 to the rate. The benefit is $150, and 1.25 times that in Auto.
        (TERM, "138.00", 200, "awarded"),
        (TERM, "138.01", 200, "cost_above_benefit"),
        (AUTO, "175.50", 200, "awarded"),
        (AUTO, "175.51", 200, "cost_above_benefit"),
    ],
)
def test_a_bid_wins_within_the_ceiling_and_its_benefit(program, rate, ceiling, expected):
    assert codes(evaluated([proposed(rate, program=program)], ceiling)) == [expected]


def test_benefit_and_cost_are_over_the_whole_contract():
    [verdict] = evaluated([proposed(88, kw=50, years=4)])
    assert (verdict.benefit, verdict.cost, verdict.ratio) == (30_000, 20_000, Decimal("1.5"))


@pytest.mark.parametrize(("max_kw", "expected"), [(200, [True, True, False]), (199, [False, True, False])])
def test_a_limited_lot_takes_whole_bids_by_ratio_and_then_by_order(max_kw, expected):
    verdicts = evaluated([proposed(100), proposed(90), proposed(100)], max_kw=max_kw)
    assert [each.is_awarded for each in verdicts] == expected


PROPOSED = st.builds(
    proposed,
    st.integers(1, 250),
    program=st.sampled_from([TERM, AUTO]),
    kw=st.integers(50, 400),
    years=st.integers(3, 5),
)


@given(st.lists(PROPOSED, max_size=8), st.integers(50, 1000))
def test_each_bid_is_judged_alone_and_a_limit_only_takes_winners_away(bids, max_kw):
    free, limited = evaluated(bids, 160), evaluated(bids, 160, max_kw)
    assert [each.is_awarded for each in free] == [bid.rate <= (138 if bid.program == TERM else 160) for bid in bids]
    for program in (TERM, AUTO):
        own = [row for row in zip(bids, free, limited, strict=True) if row[0].program == program]
        left = max_kw - sum(bid.kw for bid, _, verdict in own if verdict.is_awarded)
        assert left >= 0
        assert all(a == b or (a.is_awarded and b.code == "not_needed" and bid.kw > left) for bid, a, b in own)


def competition(**more):
    terms = {
        "program": "piclo-flex-ct",
        "name": "Riverside",
        "utility": "Eversource",
        "area": "Riverside",
        "capacity_kw": 100,
        "period": {"start": "2027-07-01", "end": "2027-08-31"},
        "service_windows": [
            {"id": "am", "start": "07:00", "end": "09:00"},
            {"id": "pm", "start": "14:00", "end": "18:00"},
        ],
        "expected_dispatches": 5,
        "min_run_minutes": 120,
        "guide_price": 10,
        "opens_at": local("2027-06-01", "9:00"),
        "closes_at": local("2027-06-30", "23:00"),
    }
    return competitions.CompetitionTerms(**terms | more)


def offered(kw=100, rate=90, windows=("pm",), assets=("a",)):
    return competitions.AssetBid(competition="c", kw=kw, rate=rate, windows=windows, assets=assets)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"min_run_minutes": 121}, "longer than a service window"),
        ({"closes_at": local("2027-07-01", "0:00")}, "must start after"),
        ({"closes_at": local("2027-06-01", "9:00")}, "must close after it opens"),
        ({"service_windows": [{"id": "am", "start": "07:00", "end": "09:00"}] * 2}, "the same id"),
    ],
)
def test_a_competition_that_contradicts_itself_is_refused(terms, cause):
    with pytest.raises(ValidationError, match=cause):
        competition(**terms)


@pytest.mark.parametrize(
    ("bid", "expected"),
    [
        (offered(0.8, 9999, assets=["a", "b"]), []),
        (offered(0.801, assets=["a", "b"]), ["above_assets"]),
        (offered(0.2, assets=["a", "a"]), ["above_assets"]),
        (offered(0.1, assets=["x"]), ["asset_not_qualified"]),
        (offered(0.1, assets=["c"]), ["asset_taken"]),
        (offered(0.1, windows=["night"]), ["unknown_window"]),
    ],
)
def test_a_bid_is_for_free_qualified_assets_at_any_price(bid, expected):
    assert (
        codes(competitions.asset_bid_reasons(competition(), bid, {"a": 0.1, "b": 0.7, "c": 5}, {"c": "bid 1"}))
        == expected
    )


@pytest.mark.parametrize(("kw", "expected"), [(16.1, "not_needed"), (16.099, "awarded")])
def test_a_dearer_bid_wins_only_while_its_window_is_short(kw, expected):
    verdicts = competitions.award_cheapest(competition(capacity_kw=16.1), [offered(rate=91), offered(kw)])
    assert codes(verdicts) == [expected, "awarded"]


@given(
    st.lists(
        st.builds(offered, st.integers(1, 90), st.integers(1, 9), st.sampled_from([["am"], ["pm"], ["am", "pm"]])),
        max_size=9,
    )
)
def test_a_bid_loses_exactly_when_better_winners_fill_all_of_its_windows(bids):
    won = [each.code == "awarded" for each in competitions.award_cheapest(competition(), bids)]
    for n, bid in enumerate(bids):
        better = [other for m, other in enumerate(bids) if won[m] and (other.rate, m) < (bid.rate, n)]
        assert won[n] == any(sum(each.kw for each in better if name in each.windows) < 100 for name in bid.windows)


@pytest.mark.parametrize(
    ("day", "start", "end", "expected"),
    [
        ("2027-07-16", "20:00", "21:00", []),
        ("2027-07-16", "19:59", "21:00", ["outside_window"]),
        ("2027-07-16", "20:00", "20:59", ["wrong_duration"]),
        ("2027-07-16", "23:00", "26:00", []),
        ("2027-07-16", "23:00", "26:01", ["outside_window"]),
        ("2027-07-17", "20:00", "21:00", ["outside_window"]),
    ],
)
def test_a_dispatch_lies_in_windows_that_touch_and_lasts_the_minimum_run_time(day, start, end, expected):
    windows = [
        ServiceWindow(id="late", days=["friday"], start="20:00", end="24:00"),
        ServiceWindow(id="night", start="00:00", end="02:00"),
    ]
    assert codes(dispatch_violations(windows, 60, local(day, start), local(day, end), NEW_YORK)) == expected
