from datetime import date
from decimal import Decimal

import pytest
from pydantic import ValidationError

from peakcall_rules.admission.allowances import metering_refund, shutdown_season, shutdown_violations
from peakcall_rules.admission.deadlines import first_day, last_day_to_correct, open_season
from peakcall_rules.admission.eligibility import application_reasons
from peakcall_rules.admission.requirements import exclude_each_other
from peakcall_rules.enrollment.application import Application
from peakcall_rules.programs.catalog import Catalog
from tests.support.inputs.settling import edited
from tests.support.scenes.applying import DAILY, PGE, TARGETED, WINTER, form
from tests.support.scenes.world import AUTO, PICLO, TERM

PROGRAMS = Catalog()
GENERATOR = {
    "generator_fuel": "natural_gas",
    "generator_kw": 200,
    "nameplate_kw": 200,
    "manufacturer": "Example",
    "model_year": 2000,
    "serial_number": "G-1",
    "engine": "lean_burn",
    "permit": "issued",
}


def found(program, applied_on="2027-03-01", **fields):
    """Return the codes for the season that holds 2027-06-15, or the next. A warning's code ends in a question mark."""
    program = PROGRAMS[program] if isinstance(program, str) else program
    season = program.season_from(date(2027, 6, 15))
    against = application_reasons(program, Application(**form("a", **fields)), season, date.fromisoformat(applied_on))
    return [f"{each.field} {each.code}{'' if each.refuses else '?'}" for each in against]


@pytest.mark.parametrize(
    ("program", "last_day", "next_day", "expected"),
    [
        (TERM, "2027-04-01", "2027-04-02", "enrollment_closed"),
        (AUTO, "2027-04-01", "2027-04-02", "enrollment_closed"),
        (TARGETED, "2027-05-31", "2027-06-01", "late_enrollment?"),
        (DAILY, "2027-05-31", "2027-06-01", "late_enrollment?"),
        (WINTER, "2027-11-30", "2027-12-01", "late_enrollment?"),
    ],
)
def test_the_closing_day_is_in_time_and_the_next_is_late(program, last_day, next_day, expected):
    assert found(program, last_day) == []
    assert found(program, next_day) == [f"starts_on {expected}"]


def test_after_april_1_the_open_season_is_next_years():
    assert open_season(PROGRAMS[TERM], date(2027, 4, 1)).start == date(2027, 5, 1)
    assert open_season(PROGRAMS[TERM], date(2027, 4, 2)).start == date(2028, 5, 1)


@pytest.mark.parametrize(("year", "day"), [(2027, 22), (2028, 20)])
def test_corrections_close_seven_business_days_before_the_season(year, day):
    """May 1 is a Saturday in 2027, and a Monday in 2028."""
    program = PROGRAMS[TERM]
    assert last_day_to_correct(program, program.season_from(date(year, 1, 1))) == date(year, 4, day)


@pytest.mark.parametrize(
    ("today", "wanted", "expected"),
    [
        (date(2027, 3, 1), None, date(2027, 6, 1)),
        (date(2027, 7, 1), None, date(2027, 7, 2)),
        (date(2027, 7, 1), date(2027, 6, 1), date(2027, 7, 2)),
        (date(2027, 7, 1), date(2027, 8, 1), date(2027, 8, 1)),
        (date(2027, 9, 29), None, date(2027, 9, 30)),
        (date(2027, 9, 30), None, date(2028, 6, 1)),
    ],
)
def test_a_site_starts_in_season_and_never_before_tomorrow(today, wanted, expected):
    assert first_day(PROGRAMS[TARGETED], wanted, today) == expected


def test_a_site_must_give_the_programs_least_kw_counting_its_generator():
    program = edited(TERM, "max_meter_minutes: 15", "max_meter_minutes: 15\n    min_site_kw: 50")
    assert found(program, pledged_kw=50) == found(program, pledged_kw=0, **GENERATOR) == []
    assert found(program, pledged_kw=49.9) == found(TERM, pledged_kw=0) == ["pledged_kw too_small"]


@pytest.mark.parametrize(
    ("program", "allowed", "refused", "expected"),
    [
        (TERM, {"meter_minutes": 15}, {"meter_minutes": 16}, "meter_minutes metering"),
        (AUTO, {"meter_minutes": 5}, {"meter_minutes": None}, "meter_minutes field_missing"),
        (TERM, {"area": None}, {"pod_id": None}, "pod_id field_missing"),
        (TERM, {"baseline": "ny-weather-adjusted"}, {"baseline": "ny-weather"}, "baseline unknown_baseline"),
        (TARGETED, {"state": "nh"}, {"state": "RI"}, "state outside_territory"),
        (WINTER, {}, {"pays_efficiency_fund": False}, "pays_efficiency_fund not_affirmed"),
        (DAILY, {"payee": "customer"}, {"payee": None}, "payee field_missing"),
        (PICLO, {"utility": "united illuminating"}, {"utility": "RG&E"}, "utility outside_territory"),
        (PICLO, {"data_source": "asset", "technology": "battery"}, {"data_source": "asset"}, "data_source metering"),
        (PICLO, {"generator_fuel": "solar"}, {"generator_fuel": "natural_gas"}, "generator_fuel fuel_barred"),
        (PICLO, {}, {"generator_kw": 5}, "generator_fuel field_missing"),
        (PGE, {}, {"data_authorized": None}, "data_authorized not_affirmed"),
        (PGE, {"starts_on": "2029-12-31"}, {"starts_on": "2030-01-01"}, "starts_on too_early"),
        (PGE, {}, {"sub_lap": None}, "sub_lap field_missing"),
    ],
)
def test_each_rule_of_the_form_allows_one_and_refuses_the_other(program, allowed, refused, expected):
    assert (found(program, **allowed), found(program, **refused)) == ([], [expected])


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"model_year": 1999}, ["nox_lb_per_mwh emissions"]),
        ({"model_year": 1985, "engine": "three_way_catalyst"}, []),
        ({"generator_fuel": "propane", "engine": "three_way_catalyst"}, ["nox_lb_per_mwh emissions"]),
        ({"engine": "other", "nox_lb_per_mwh": "2.96", "nox_certified": True}, []),
        ({"engine": "other", "nox_lb_per_mwh": "2.97", "nox_certified": True}, ["nox_lb_per_mwh emissions"]),
        ({"engine": "other", "nox_lb_per_mwh": "1"}, ["nox_lb_per_mwh emissions"]),
        ({"generator_fuel": "diesel", "nox_lb_per_mwh": "1", "nox_certified": True}, ["generator_fuel fuel_barred"]),
        ({"generator_kw": 200.1}, ["generator_kw above_nameplate"]),
        ({"serial_number": None}, ["serial_number field_missing"]),
        ({"permit": "applied"}, ["permit permit_pending?"]),
        ({"permit": "none"}, ["permit permit_missing"]),
        ({"permit": None}, ["permit permit_missing"]),
        ({"baseline": "ny-weather-adjusted"}, ["baseline baseline_not_allowed"]),
    ],
)
@pytest.mark.parametrize("program", [TERM, AUTO])
def test_a_generator_needs_its_details_clean_exhaust_and_a_permit(program, changes, expected):
    assert found(program, **GENERATOR | changes) == expected


@pytest.mark.parametrize(
    ("program", "other", "expected"),
    [
        (TERM, "csrp", "excluded_program"),
        (TERM, "Commercial System Relief Program", "excluded_program"),
        (TERM, "RG&E net metering tariff", "excluded_program"),
        (TERM, "Auto-DLM", "excluded_program"),
        (TERM, "DLRP", "other_program?"),
        (TERM, "Cinema rate", "other_program?"),
        (AUTO, "DLRP", "excluded_program"),
        (AUTO, "Term DLM", "excluded_program"),
        (PGE, "SmartRate", "excluded_program"),
        (PGE, "Peak Day Pricing", "excluded_program"),
        (PGE, "None", None),
        (TARGETED, "ISO-NE", None),
    ],
)
def test_an_excluded_program_is_known_however_it_is_typed(program, other, expected):
    assert found(program, other_programs=[other]) == ([f"other_programs {expected}"] if expected else [])


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [(TERM, TERM, True), (TERM, AUTO, True), (AUTO, TERM, True), (PICLO, PGE, True), (TARGETED, WINTER, False)],
)
def test_programs_exclude_each_other_both_ways(a, b, expected):
    assert exclude_each_other(PROGRAMS[a], PROGRAMS[b], date(2027, 7, 1)) == expected


def test_a_refusal_has_every_reason():
    assert found(TERM, "2027-04-02", address=None, meter_minutes=60, other_programs=["CSRP"]) == [
        "starts_on enrollment_closed",
        "address field_missing",
        "meter_minutes metering",
        "other_programs excluded_program",
    ]


@pytest.mark.parametrize(("payee", "percent"), [("split", None), ("split", 0), ("split", 100), ("customer", 50)])
def test_a_split_and_only_a_split_has_a_share_between_0_and_100(payee, percent):
    with pytest.raises(ValidationError):
        Application(**form("a", payee=payee, customer_percent=percent))


def test_a_share_that_looks_like_a_fraction_gets_a_warning():
    assert found(TARGETED, payee="split", customer_percent=1) == []
    assert found(TARGETED, payee="split", customer_percent="0.25") == ["customer_percent small_share?"]


def shutdown(days, earlier=()):
    rules, today = PROGRAMS[TARGETED].on(date(2027, 7, 1)).admission.shutdowns, date(2027, 7, 1)
    days, earlier = ([date(2027, 7, n) for n in each] for each in (days, earlier))
    return [each.code for each in shutdown_violations(rules, days, earlier, today)]


def test_a_shutdown_needs_a_weeks_notice():
    assert (shutdown([8]), shutdown([7, 8])) == ([], ["notice_too_short"])


def test_a_season_has_ten_shutdown_days_and_one_reported_again_counts_once():
    assert shutdown([19, 20], earlier=range(11, 20)) == []
    assert shutdown([20, 21], earlier=range(11, 20)) == ["shutdown_limit_reached"]


def test_a_shutdown_counts_toward_a_season_only_if_its_baselines_can_reach_it():
    assert shutdown_season(PROGRAMS[WINTER], date(2027, 10, 2)).start == date(2027, 12, 1)
    assert shutdown_season(PROGRAMS[WINTER], date(2027, 10, 1)) is None
    assert shutdown_season(PROGRAMS[TERM], date(2027, 7, 1)) is None


@pytest.mark.parametrize(
    ("cost", "refunded", "expected"),
    [("1499.99", 0, "1499.99"), ("1500.01", 0, "1500.00"), ("900", 1000, "500.00"), ("900", 1500, "0.00")],
)
@pytest.mark.parametrize("program", [TARGETED, DAILY, WINTER])
def test_metering_is_refunded_up_to_1500_a_meter(program, cost, refunded, expected):
    limit = PROGRAMS[program].on(date(2027, 7, 1)).admission.metering_refund_per_meter
    assert str(metering_refund(limit, Decimal(cost), Decimal(refunded))) == expected
