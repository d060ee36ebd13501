from datetime import UTC, date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_rules.basics.holidays import holiday_on
from peakcall_rules.notice.check import ExistingEvent, check_notice
from peakcall_rules.programs.catalog import Catalog
from tests.support.inputs.load import local
from tests.support.inputs.settling import edited

PROGRAMS = Catalog()
TARGETED, DAILY, WINTER = (f"connectedsolutions-{name}" for name in ("targeted", "daily", "winter"))


def check(program, day, start, end, at="2027-01-04 9:00", kind="event", history=(), late=timedelta()):
    program = PROGRAMS[program] if isinstance(program, str) else program
    moment = local(*at.split(), program.zone).astimezone(UTC) + late
    return check_notice(program, kind, local(day, start, program.zone), local(day, end, program.zone), moment, history)


def codes(*arguments, **options):
    return [violation.code for violation in check(*arguments, **options).violations]


# The clocks go forward on March 14, 2027, and back on November 7.
@pytest.mark.parametrize(
    ("program", "kind", "day", "start", "end", "deadline"),
    [
        ("rge-term-dlm", "test", "2027-07-13", "15:00", "16:00", "2027-07-12 18:00"),
        ("rge-auto-dlm", "test", "2027-07-13", "6:00", "7:00", "2027-07-13 5:50"),
        ("piclo-flex-ct", "event", "2027-07-13", "16:20", "19:00", "2027-07-12 16:20"),
        ("piclo-flex-ct", "event", "2027-03-14", "16:00", "19:00", "2027-03-13 15:00"),
        ("piclo-flex-ct", "event", "2027-11-07", "16:00", "19:00", "2027-11-06 17:00"),
        (TARGETED, "event", "2027-07-12", "16:00", "19:00", "2027-07-11 13:00"),
        (DAILY, "event", "2027-07-13", "14:00", "16:00", "2027-07-12 13:00"),
        (WINTER, "event", "2027-03-15", "14:00", "17:00", "2027-03-14 13:00"),
        ("pge-ssp2", "test", "2027-03-14", "13:00", "17:00", "2027-03-13 13:00"),
        ("pge-ssp2", "test", "2027-11-07", "13:00", "17:00", "2027-11-06 13:00"),
        ("nyiso-scr", "event", "2027-03-14", "13:00", "18:00", "2027-03-13 15:00"),
        ("nyiso-scr", "test", "2027-11-07", "13:00", "14:00", "2027-11-06 17:00"),
    ],
)
def test_notice_on_the_deadline_is_in_time_and_a_minute_past_is_not(program, kind, day, start, end, deadline):
    on_time = check(program, day, start, end, deadline, kind)
    assert (on_time.allowed, on_time.deadline) == (True, local(*deadline.split(), PROGRAMS[program].zone))
    assert codes(program, day, start, end, deadline, kind, late=timedelta(minutes=1)) == ["notice_too_short"]


def test_a_real_time_dispatch_needs_two_and_a_half_minutes():
    times = "pge-ssp2", "2027-07-13", "14:05", "14:20", "2027-07-13 14:02", "real_time"
    assert codes(*times, late=timedelta(seconds=30)) == []
    assert codes(*times, late=timedelta(seconds=31)) == ["notice_too_short"]


@pytest.mark.parametrize(
    ("at", "warnings", "violations"),
    [
        ("2027-07-12 13:00", [], []),
        ("2027-07-12 13:01", ["late_award"], []),
        ("2027-07-13 14:00", ["late_award"], []),
        ("2027-07-13 14:01", [], ["notice_too_short"]),
    ],
)
def test_a_late_award_is_sent_until_its_start(at, warnings, violations):
    found = check("pge-ssp2", "2027-07-13", "14:00", "16:00", at)
    assert [[each.code for each in group] for group in (found.warnings, found.violations)] == [warnings, violations]


def test_a_discretionary_request_needs_no_notice():
    found = check("piclo-flex-ct", "2027-07-13", "14:00", "16:00", "2027-07-13 14:00", "discretionary")
    assert (found.allowed, found.deadline) == (True, None)


@pytest.mark.parametrize(
    ("program", "kind", "day", "start", "end", "expected"),
    [
        ("piclo-flex-ct", "test", "2027-07-13", "14:00", "15:00", ["kind_not_allowed"]),
        (TARGETED, "test", "2027-07-13", "14:00", "17:00", ["kind_not_allowed"]),
        (TARGETED, "event", "2027-07-04", "14:00", "17:00", ["day_not_allowed"]),
        (TARGETED, "event", "2027-07-05", "14:00", "17:00", []),
        (TARGETED, "event", "2027-09-06", "14:00", "17:00", ["day_not_allowed"]),
        (TARGETED, "event", "2027-05-31", "14:00", "17:00", ["outside_season"]),
        (TARGETED, "event", "2027-07-13", "14:00", "16:00", ["wrong_duration"]),
        (TARGETED, "event", "2027-07-13", "14:30", "17:30", ["outside_window"]),
        (TARGETED, "event", "2027-07-13", "17:00", "20:00", ["outside_window"]),
        (DAILY, "event", "2027-07-04", "17:00", "19:00", []),
        (DAILY, "event", "2027-07-13", "14:00", "16:30", ["wrong_duration"]),
        (WINTER, "event", "2027-01-18", "14:00", "17:00", ["day_not_allowed"]),
        (WINTER, "event", "2027-02-15", "14:00", "17:00", ["day_not_allowed"]),
        (WINTER, "event", "2027-02-13", "14:00", "17:00", ["day_not_allowed"]),
        (WINTER, "event", "2027-12-01", "14:00", "17:00", []),
        (WINTER, "event", "2027-04-01", "14:00", "17:00", ["outside_season"]),
        ("pge-ssp2", "event", "2027-12-25", "22:00", "26:00", []),
        ("pge-ssp2", "event", "2027-07-13", "13:00", "18:00", ["wrong_duration"]),
        ("pge-ssp2", "event", "2027-07-13", "13:30", "14:30", ["wrong_duration"]),
        ("pge-ssp2", "real_time", "2027-07-13", "13:05", "13:12", ["wrong_duration"]),
        ("nyiso-scr", "event", "2027-07-13", "13:00", "16:59", ["wrong_duration"]),
    ],
)
def test_days_windows_lengths_and_kinds(program, kind, day, start, end, expected):
    assert codes(program, day, start, end, kind=kind) == expected


def test_daily_warns_in_june_and_september():
    found = [check(DAILY, f"2027-{month}-15", "14:00", "16:00") for month in ("06", "07", "09")]
    assert [len(each.warnings) for each in found] == [1, 0, 1]


@pytest.mark.parametrize(
    ("program", "first", "most"), [(TARGETED, "06-01", 8), (DAILY, "06-01", 60), (WINTER, "01-05", 5)]
)
def test_a_seasons_limit_is_each_sites(program, first, most):
    days = [date.fromisoformat(f"2027-{first}") + timedelta(n) for n in range(most + 1)]
    day = "2027-03-02" if program == WINTER else "2027-09-01"

    def history(*sites):
        return [
            ExistingEvent(str(d), "event", local(d, "14:00"), local(d, "17:00"), s)
            for d, s in zip(days, sites, strict=False)
        ]

    assert codes(program, day, "14:00", "17:00", history=history(*[None] * (most - 1))) == []
    assert codes(program, day, "14:00", "17:00", history=history(*[None] * most)) == ["event_limit_reached"]
    apart = history(*[None] * (most - 2), frozenset("a"), frozenset("b"))
    assert codes(program, day, "14:00", "17:00", history=apart) == []


def test_a_nerc_holiday_moves_from_sunday_but_not_from_saturday():
    days = [date(2027, 1, 1) + timedelta(n) for n in range(365)]
    found = [f"{day:%m-%d}" for day in days if holiday_on(day, "nerc")]
    assert found == ["01-01", "05-31", "07-05", "09-06", "11-25", "12-25"]


def test_a_dated_change_holds_from_its_date_and_the_first_values_for_all_earlier_years():
    change = 'changes: [{on: 2028-01-01, terms: {kinds: {event: {window: {start: "15:00", end: "19:00"}}}}}]'
    program = edited("rge-term-dlm", tail=change)
    assert codes(program, "2028-07-11", "14:00", "18:00") == ["outside_window"]
    assert codes(program, "2012-07-10", "14:00", "18:00", "2012-01-01 0:00") == []


@given(st.sampled_from([(p, k) for p in PROGRAMS for k in p.on(date.max).kinds]), st.integers(0, 365 * 86400))
def test_the_earliest_event_of_every_kind_is_allowed(choice, seconds):
    program, kind = choice
    at = local("2027-01-01", "0:00").astimezone(UTC) + timedelta(seconds=seconds)
    earliest = check_notice(program, kind, at - timedelta(hours=3), at, at).earliest
    assert check_notice(program, kind, earliest.start, earliest.end, at).allowed
