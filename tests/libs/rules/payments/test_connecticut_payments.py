"""Piclo Flex and ConnectedSolutions, with the worked examples of their rules."""

import pytest

from peakcall_rules.admission.requirements import enrollment_objections
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Enrollment
from peakcall_rules.programs.catalog import Catalog
from tests.support.inputs.load import local, rows, shedding
from tests.support.inputs.settling import SUMMER, amounts, days, event, missed, statement, statements

PICLO, TARGETED, DAILY = "piclo-flex-ct", "connectedsolutions-targeted", "connectedsolutions-daily"
TUESDAY = event("2027-07-13", "15:00", "18:00")


def site(*drops, usual_kw=500, name="a"):
    return list(rows(name, "2027-05-20", "2027-08-31", shedding(usual_kw, *drops)))


def during(each, kw):
    return each.start, each.end, kw


def hour(clock, kw):
    return local("2027-07-13", f"{clock}:00"), local("2027-07-13", f"{clock + 1}:00"), kw


@pytest.mark.parametrize("program", [PICLO, TARGETED])
@pytest.mark.parametrize(("earlier_kw", "expected_kw"), [(600, 200), (450, 100)])
def test_the_adjustment_is_added_only_when_positive(program, earlier_kw, expected_kw):
    """500 + 100 − 400 = 200 kW."""
    readings = site(hour(13, 500 - earlier_kw), during(TUESDAY, 100))
    assert statement(program, [TUESDAY], readings).events[0].performance_kw == expected_kw


@pytest.mark.parametrize(("program", "expected_kw"), [(PICLO, 33.333333), (TARGETED, 66.666667)])
def test_a_negative_hour_counts_in_piclo_and_is_zero_in_connectedsolutions(program, expected_kw):
    readings = site(hour(15, -100), hour(16, 100), hour(17, 100))
    assert statement(program, [TUESDAY], readings).events[0].performance_kw == expected_kw


def test_piclo_pays_each_month_with_events_and_floors_the_mean_not_the_event():
    events = [TUESDAY, event("2027-07-20"), event("2027-08-10")]
    found = statements(PICLO, events, site(*map(during, events, (300, -100, -50))), rate=10)
    assert [(str(each.period.start), str(each.total)) for each in found] == [
        ("2027-07-01", "1000.00"),
        ("2027-08-01", "0.00"),
    ]


@pytest.mark.parametrize(("accepted_by", "settled", "newest_day"), [(["north"], 2, "07-09"), ([], 1, "07-12")])
def test_a_discretionary_request_is_settled_and_is_an_event_day_only_if_accepted(accepted_by, settled, newest_day):
    result = statement(PICLO, [event("2027-07-12", kind="discretionary", accepted_by=accepted_by), TUESDAY], site())
    assert (len(result.events), days(result.events[-1].sites[0])[0]) == (settled, newest_day)


def test_an_event_on_an_observed_holiday_uses_weekend_days_in_piclo_only():
    piclo, targeted = (statement(each, [event("2027-07-05")], site()).events[0].sites[0] for each in (PICLO, TARGETED))
    assert (days(piclo)[:2], days(targeted)[:2]) == (["07-03", "06-27"], ["07-02", "07-01"])


def test_targeted_pays_the_weekday_mean_and_a_weekend_bonus():
    """(100 + 200 + 300) ÷ 3 × $35 = $7,000."""
    events = [event(f"2027-07-{day}", "15:00", "18:00") for day in (13, 20, 27, 17, 24)]
    result = statement(TARGETED, events, site(*map(during, events, (100, 200, 300, 50, 150))), rate=None)
    assert amounts(result) == {"performance": "7000.00", "weekend_bonus": "1000.00"}
    assert str(result.due_on) == "2028-03-20"


def test_the_sources_weekend_example_comes_to_4500():
    """A mean of 100 kW on weekdays at $35, and of 100 kW on the weekend at $10."""
    events = [TUESDAY, event("2027-07-17", "15:00", "18:00")]
    assert str(statement(TARGETED, events, site(*map(during, events, (100, 100))), rate=None).total) == "4500.00"


def test_relief_is_capped_at_the_sites_highest_hour_and_the_cap_shows_as_money_missed():
    peak = local("2027-07-08", "3:00"), local("2027-07-08", "4:00"), -50
    result = statement(TARGETED, [TUESDAY], site(peak, hour(13, -400), during(TUESDAY, 500)), rate=None)
    assert result.events[0].performance_kw == 550
    assert missed(result) == {"cap": str((900 - 550) * 35) + ".00"}


def test_an_exporting_site_has_no_cap_and_a_warning():
    result = statement(TARGETED, [TUESDAY], site(during(TUESDAY, 80), usual_kw=-20))
    assert (result.events[0].performance_kw, [each.code for each in result.warnings]) == (80, ["no_cap"])


def test_a_battery_is_paid_for_its_discharge_and_an_excused_event_leaves_its_mean():
    excused = event("2027-07-20", "15:00", "18:00", excused_sites=["a"])
    readings = (
        site(hour(15, -30), hour(16, 90), hour(17, 60), usual_kw=0),
        site(during(excused, 20), usual_kw=0, name="b"),
    )
    result = statement(
        DAILY, [TUESDAY, excused], *readings, sites=[{"id": "a"}, {"id": "b"}], technology="battery", rate=None
    )
    # a: (0 + 90 + 60) ÷ 3 in its one event. b: (0 + 20) ÷ 2.
    assert amounts(result) == {"performance": "12000.00"}


def test_events_before_enrollment_are_zero_and_withdrawing_forfeits_the_season():
    events = [TUESDAY, event("2027-07-20", "15:00", "18:00")]
    readings = site(*map(during, events, (100, 100)))
    late = statement(TARGETED, events, readings, rate=None, enrolled_on="2027-07-14")
    assert (str(late.total), missed(late)) == ("1750.00", {"late_enrollment": "1750.00"})
    assert "07-13" not in days(late.events[1].sites[0])
    left = statement(TARGETED, events, readings, rate=None, withdrawn_on="2027-09-30")
    assert (str(left.total), missed(left)) == ("0.00", {"withdrawal": "3500.00"})


def test_winter_runs_over_new_year_and_splits_sum_to_the_total():
    winter, cold = Period(start="2027-12-01", end="2028-03-31"), event("2028-01-25", "15:00", "18:00")
    readings = rows("a", "2028-01-01", "2028-01-25", shedding(500, during(cold, 0.004)))
    payees = [{"name": name, "percent": percent} for name, percent in (("A", 50), ("B", 25), ("C", 25))]
    result = statement("connectedsolutions-winter", [cold], readings, period=winter, rate=None, payees=payees)
    assert [str(each.amount) for each in (*result.lines, *result.payees)] == ["0.10", "0.04", "0.03", "0.03"]
    assert str(result.due_on) == "2028-06-20"


def test_curtailment_joins_daily_only_at_a_contract_rate():
    program = Catalog()[DAILY]
    terms = {"id": "north", "committed_kw": 100, "sites": [{"id": "a"}]}
    [(place, _)] = enrollment_objections(program, SUMMER, Enrollment(**terms))
    assert place == ["rate"]
    assert str(statement(DAILY, [TUESDAY], site(during(TUESDAY, 100)), rate=60).total) == "6000.00"
