from datetime import date
from decimal import Decimal

import pytest

from peakcall_rules.admission.contracts import (
    cancellation_fee_due,
    contract_period,
    exit_fee,
    exit_fee_due,
    first_season_to_exit,
    season_after,
    season_starting_in,
)
from peakcall_rules.programs.catalog import Catalog
from tests.support.inputs.load import local, rows, shedding
from tests.support.inputs.settling import event, statement
from tests.support.scenes.applying import WINTER
from tests.support.scenes.world import AUTO, TERM

PROGRAM = Catalog()[TERM]
RULES = PROGRAM.on(date(2027, 1, 1)).contracts


def test_a_contract_runs_for_whole_seasons_from_its_vintage_year():
    summers, winters = contract_period(PROGRAM, 2027, 3), contract_period(Catalog()[WINTER], 2027, 2)
    assert (summers.start, summers.end) == (date(2027, 5, 1), date(2029, 9, 30))
    assert (winters.start, winters.end) == (date(2027, 12, 1), date(2029, 3, 31))


@pytest.mark.parametrize(("today", "year"), [("2027-05-01", 2028), ("2027-11-01", 2028), ("2027-11-02", 2029)])
def test_an_exit_is_declared_by_november_1_before_its_first_season(today, year):
    assert first_season_to_exit(PROGRAM, RULES, date.fromisoformat(today)).start == date(year, 5, 1)


def test_a_season_cannot_be_cancelled_from_its_first_day_on():
    assert [season_after(PROGRAM, day).start.year for day in (date(2027, 4, 30), date(2027, 5, 1))] == [2027, 2028]


@pytest.mark.parametrize(
    ("kw", "amount", "arithmetic"),
    [
        ([40, 40, 40], "1170.60", "40 kW × $97.55/kW × 10% × 3 years"),
        ([1], "9.76", "1 kW × $97.55/kW × 10% × 1 year"),
        ([40, 10], "487.75", "(40 + 10) kW × $97.55/kW × 10%"),
    ],
)
def test_the_exit_fee_is_a_tenth_of_the_rate_for_each_kw_and_year_left(kw, amount, arithmetic):
    fee = exit_fee(RULES, Decimal("97.55"), kw)
    assert (str(fee.amount), fee.arithmetic) == (amount, arithmetic)


@pytest.mark.parametrize(("year", "day"), [(2027, 15), (2028, 17), (2034, 16)])
def test_the_exit_fee_is_due_january_15_or_the_next_weekday(year, day):
    """The due date is a Friday, a Saturday and a Sunday in these years."""
    assert exit_fee_due(RULES, season_starting_in(PROGRAM, year)) == date(year, 1, day)


def test_a_cancellations_fee_is_due_in_5_business_days_for_an_unpaid_fee_and_else_in_30_days():
    """Monday, February 15 is a federal holiday."""
    assert cancellation_fee_due(PROGRAM, RULES, "unpaid_fee", date(2027, 2, 10)) == date(2027, 2, 18)
    assert cancellation_fee_due(PROGRAM, RULES, "unpaid_debt", date(2027, 2, 10)) == date(2027, 3, 12)


@pytest.mark.parametrize(
    ("stay", "relief_kw"),
    [
        ({"joined_on": "2027-07-13"}, 70),
        ({"joined_on": "2027-07-14"}, 40),
        ({"left_on": "2027-07-14"}, 70),
        ({"left_on": "2027-07-13"}, 40),
    ],
)
def test_an_event_settles_with_the_sites_of_its_day(stay, relief_kw):
    hours = local("2027-07-13", "14:00"), local("2027-07-13", "18:00")
    readings = [
        rows(site, "2027-06-01", "2027-07-13", shedding(500, (*hours, kw)), 60) for site, kw in (("a", 40), ("b", 30))
    ]
    settled = statement(AUTO, [event("2027-07-13")], *readings, sites=[{"id": "a"}, {"id": "b", **stay}])
    assert settled.events[0].performance_kw == relief_kw
