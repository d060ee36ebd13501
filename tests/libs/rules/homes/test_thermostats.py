from datetime import UTC, date, timedelta

import pytest

from peakcall_rules.homes.thermostats import Schedule, planning_kw
from peakcall_rules.programs.catalog import Catalog
from tests.support.inputs.load import local

RULES = Catalog()["nyiso-scr"].on(date(2027, 7, 1)).thermostats
JULY = date(2027, 7, 20)
SECOND = timedelta(seconds=1)


def schedule(day=JULY):
    return Schedule.of(RULES, day, *(local(day, clock).astimezone(UTC) for clock in ("14:00", "18:00")))


@pytest.mark.parametrize(
    ("clock", "before", "after"),
    [("13:15", "restore", "precool"), ("13:45", "precool", "offset"), ("18:00", "offset", "restore")],
)
def test_each_step_starts_on_its_second(clock, before, after):
    moment = local(JULY, clock)
    assert (schedule().step_at(moment - SECOND), schedule().step_at(moment)) == (before, after)
    assert schedule().next_change(moment - SECOND) == moment


@pytest.mark.parametrize(("day", "sign"), [("04-30", -1), ("05-01", 1), ("10-31", 1), ("11-01", -1)])
def test_heating_mirrors_cooling(day, sign):
    own = schedule(date.fromisoformat(f"2027-{day}"))
    assert [own.offset_f(step) * sign for step in ("precool", "offset", "reissue", "restore")] == [-3, 5, 5, 0]
    assert [own.gives_up_relief(sign * offset) for offset in (4.9, 5, 6)] == [True, False, False]


@pytest.mark.parametrize(("at", "due"), [("13:44", None), ("13:45", "15:15"), ("16:29", "17:59"), ("16:30", None)])
def test_an_override_is_undone_after_ninety_minutes_if_the_event_still_runs(at, due):
    assert schedule().reissue_at(local(JULY, at)) == (due and local(JULY, due))


def test_a_thermostat_is_planned_at_a_kilowatt_and_more_in_a_large_home_of_one_zone():
    assert [planning_kw(RULES, *home) for home in ((1, False), (1, True), (2, True))] == [1, 1.2, 2]
