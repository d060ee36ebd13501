from decimal import Decimal

import pytest

from peakcall_rules.basics.fields import Period
from tests.support.inputs.load import local, rows, shedding
from tests.support.inputs.settling import amounts, edited, event, statement, statements

TERM, AUTO = "rge-term-dlm", "rge-auto-dlm"
FIRST, SECOND = event("2027-07-13"), event("2027-07-20")


def site(name, *drops):
    return rows(name, "2027-06-01", "2027-07-21", shedding(500, *((e.start, e.end, kw) for e, kw in drops)))


@pytest.mark.parametrize(
    ("program", "relief_kw", "reservation"),
    [
        (TERM, 130, "10000.00"),
        (TERM, 80, "8000.00"),
        (TERM, 79.5, "8000.00"),
        (TERM, 79.4, "7800.00"),
        (TERM, 30, "-2000.00"),
        (TERM, -50, "-8000.00"),
        (AUTO, 90, "9000.00"),
        (AUTO, 80, "7000.00"),
    ],
)
def test_a_factor_below_the_threshold_loses_its_shortfall_twice(program, relief_kw, reservation):
    assert amounts(statement(program, [FIRST], site("a", (FIRST, relief_kw))))["reservation"] == reservation


def test_the_season_factor_is_the_rounded_mean_and_the_arithmetic_is_shown():
    result = statement(TERM, [FIRST, SECOND], site("a", (FIRST, 100), (SECOND, 85)))
    assert [line.arithmetic for line in result.lines] == [
        "$100.00/kW × 100 kW × 0.93 (the mean of 1.00, 0.85)",
        "$0.50/kWh × 740 kWh",
    ]
    assert result.total == Decimal("9670.00")


def test_a_season_without_events_pays_the_whole_reservation():
    assert amounts(statement(TERM, [])) == {"reservation": "10000.00", "performance": "0.00"}


def test_a_sites_negative_relief_counts_but_an_events_energy_is_floored():
    readings = site("a", (FIRST, 120), (SECOND, 10)), site("b", (FIRST, -20), (SECOND, -60))
    result = statement(TERM, [FIRST, SECOND], *readings, sites=[{"id": "a"}, {"id": "b"}])
    assert [each.performance_kw for each in result.events] == [100, -50]
    assert amounts(result)["performance"] == "200.00"


def test_a_tests_energy_is_capped_at_the_commitment():
    test = event("2027-07-13", "15:00", "16:00", kind="test")
    assert amounts(statement(TERM, [test], site("a", (test, 300))))["performance"] == "50.00"


def test_auto_scores_the_first_four_hours_and_pays_energy_for_all():
    long, tail = event("2027-07-13", end="19:30"), event("2027-07-13", "18:00", "19:30")
    result = statement(AUTO, [long], site("a", (FIRST, 100), (tail, 20)))
    assert amounts(result) == {"reservation": "10000.00", "performance": "215.00"}


@pytest.mark.parametrize(("fault", "relief_kw"), [("utility", 100), ("participant", 60)])
def test_a_site_without_data_adds_its_pledge_only_if_the_utility_is_at_fault(fault, relief_kw):
    sites = [{"id": "a"}, {"id": "b", "pledged_kw": 40, "missing_data_fault": fault}]
    result = statement(TERM, [FIRST], site("a", (FIRST, 60)), sites=sites)
    assert (result.events[0].performance_kw, amounts(result)["performance"]) == (relief_kw, "120.00")
    assert "site b" in result.warnings[0].message


@pytest.mark.parametrize(("fault", "reservation"), [("utility", "10000.00"), ("participant", "-8000.00")])
def test_a_setting_applies_missing_data_to_the_whole_enrollment(fault, reservation):
    program = edited(TERM, "missing_data_scope: site", "missing_data_scope: enrollment")
    sites = [{"id": "a"}, {"id": "b", "pledged_kw": 1, "missing_data_fault": fault}]
    assert amounts(statement(program, [FIRST], site("a", (FIRST, 60)), sites=sites))["reservation"] == reservation


def test_a_gap_is_never_read_as_zero_load():
    readings = rows("a", "2027-06-01", "2027-07-13", lambda t: None if t == local("2027-07-13", "17:45") else 500)
    [result] = statement(TERM, [FIRST], readings).events[0].sites
    assert (result.status, result.performance_kw, result.load_kw) == ("missing_data", 0, [500, 500, 500, None])


def test_part_of_a_season_is_prorated_and_the_events_outside_it_are_left_out():
    readings = list(site("a", (FIRST, 100), (SECOND, 100)))
    late = statement(TERM, [FIRST, SECOND], readings, enrolled_on="2027-07-14")
    # July 14 to September 30 is 79 of the season's 153 days.
    assert amounts(late) == {"reservation": "5163.40", "performance": "200.00"}
    assert statement(TERM, [FIRST], readings, withdrawn_on="2027-04-15").total == 0
    strict = edited(TERM, "prorate", "events_count_as_zero")
    assert amounts(statement(strict, [FIRST, SECOND], readings, enrolled_on="2027-07-14"))["reservation"] == "1000.00"


def test_a_communication_test_is_never_settled():
    assert statement(TERM, [event("2027-07-13", kind="communication_test")]).events == []


def test_money_rounds_half_away_from_zero():
    assert amounts(statement(TERM, [], committed_kw=1, rate="0.125"))["reservation"] == "0.13"


def test_each_season_has_its_own_statement_and_dated_values():
    program = edited(TERM, tail="changes: [{on: 2028-01-01, terms: {payment: {factor_without_events: 0.5}}}]")
    found = statements(program, [], period=Period(start="2027-01-01", end="2028-12-31"))
    assert [(str(each.period.start), str(each.total)) for each in found] == [
        ("2027-05-01", "10000.00"),
        ("2028-05-01", "5000.00"),
    ]
