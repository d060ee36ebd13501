from datetime import UTC, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_core.findings import InputError
from peakcall_rules.notice.check import ExistingEvent, check_notice
from peakcall_rules.programs.catalog import Catalog
from tests.support.inputs.load import local

TERM, AUTO = Catalog()["rge-term-dlm"], Catalog()["rge-auto-dlm"]
TUESDAY = "2027-07-13"
LONG_BEFORE = local("2027-01-04", "9:00")


def codes(program, day=TUESDAY, start="14:00", end="18:00", at=LONG_BEFORE, kind="event", history=()):
    check = check_notice(program, kind, local(day, start), local(day, end), at, history)
    assert check.allowed == (not check.violations)
    return [violation.code for violation in check.violations]


@pytest.mark.parametrize(
    ("program", "deadline"), [(TERM, local("2027-07-12", "17:00")), (AUTO, local(TUESDAY, "13:50"))]
)
def test_notice_on_the_deadline_is_in_time_and_a_second_later_is_not(program, deadline):
    assert codes(program, at=deadline) == []
    assert codes(program, at=deadline + timedelta(milliseconds=999)) == []
    assert codes(program, at=deadline + timedelta(seconds=1)) == ["notice_too_short"]


def test_a_refusal_says_what_is_needed_what_was_given_and_the_earliest_event():
    check = check_notice(TERM, "event", local(TUESDAY, "14:00"), local(TUESDAY, "18:00"), local("2027-07-12", "18:30"))
    assert check.violations[0].message == (
        "Term-DLM needs 21 h of notice; this gives 19 h 30 min. The earliest event is Wed Jul 14, 2:00 PM EDT."
    )
    assert check.deadline.isoformat() == "2027-07-12T17:00:00-04:00"
    assert check.confirm_by.isoformat() == "2027-07-13T12:00:00-04:00"


def test_every_violation_is_listed():
    assert codes(TERM, "2027-10-02", "9:00", "10:00", at=local("2027-10-02", "8:00")) == [
        "notice_too_short",
        "outside_season",
        "day_not_allowed",
        "outside_window",
        "wrong_duration",
    ]


@pytest.mark.parametrize(
    ("day", "term", "auto"),
    [
        ("2027-04-30", ["outside_season"], ["outside_season"]),
        ("2027-05-01", ["day_not_allowed"], []),
        ("2027-05-31", ["day_not_allowed"], []),
        ("2027-06-18", ["day_not_allowed"], []),  # Juneteenth is a Saturday, and is observed on this Friday.
        ("2027-07-05", ["day_not_allowed"], []),
        ("2027-09-30", [], []),
        ("2027-10-01", ["outside_season"], ["outside_season"]),
    ],
)
def test_season_weekends_and_holidays(day, term, auto):
    assert (codes(TERM, day), codes(AUTO, day)) == (term, auto)


@pytest.mark.parametrize(
    ("program", "kind", "start", "end", "expected"),
    [
        (TERM, "event", "15:00", "19:00", ["outside_window"]),
        (TERM, "event", "14:00", "17:00", ["wrong_duration"]),
        (TERM, "test", "17:00", "18:00", []),
        (TERM, "test", "17:30", "18:30", ["outside_window"]),
        (TERM, "test", "14:00", "16:00", ["wrong_duration"]),
        (TERM, "discretionary", "14:00", "18:00", ["kind_not_allowed"]),
        (AUTO, "event", "6:00", "24:00", []),
        (AUTO, "event", "5:59", "9:59", ["outside_window"]),
        (AUTO, "event", "21:30", "24:00", []),
        (AUTO, "event", "21:30", "23:59", ["wrong_duration"]),
        (AUTO, "event", "21:30", "25:30", ["outside_window"]),
        (AUTO, "test", "23:30", "24:00", ["wrong_duration"]),
    ],
)
def test_windows_and_lengths(program, kind, start, end, expected):
    assert codes(program, start=start, end=end, kind=kind) == expected


def test_a_communication_test_needs_no_notice_season_or_window():
    assert codes(TERM, "2027-12-25", "3:00", "3:05", local("2027-12-25", "3:00"), "communication_test") == []


def test_an_event_may_touch_another_but_not_overlap_it():
    history = [ExistingEvent("e1", "event", local(TUESDAY, "10:00"), local(TUESDAY, "14:00"))]
    assert codes(AUTO, history=history) == []
    assert codes(AUTO, start="13:59", history=history) == ["overlaps_event"]


def test_notice_is_elapsed_time_across_a_clock_change():
    all_year = Catalog()["nyiso-scr"]
    spring, fall = (
        check_notice(all_year, "event", local(day, "14:00"), local(day, "18:00"), LONG_BEFORE).deadline
        for day in ("2027-03-14", "2027-11-07")
    )
    assert (spring.isoformat(), fall.isoformat()) == ("2027-03-13T16:00:00-05:00", "2027-11-06T18:00:00-04:00")


def test_the_earliest_event_after_the_season_is_in_the_next():
    at = local("2027-09-29", "17:01")
    check = check_notice(TERM, "event", local("2027-09-30", "14:00"), local("2027-09-30", "18:00"), at)
    assert check.earliest.start == local("2028-05-01", "14:00")


def test_an_end_before_the_start_is_bad_input():
    with pytest.raises(InputError, match="end after it starts"):
        codes(TERM, end="13:00")


@given(st.sampled_from([TERM, AUTO]), st.sampled_from(["event", "test"]), st.integers(0, 365 * 86400))
def test_the_earliest_event_is_allowed_and_a_minute_sooner_is_not(program, kind, seconds):
    at = LONG_BEFORE.astimezone(UTC) + timedelta(seconds=seconds)
    earliest = check_notice(program, kind, at, at + timedelta(hours=4), at).earliest
    minute = timedelta(minutes=1)
    assert check_notice(program, kind, earliest.start, earliest.end, at).allowed
    assert not check_notice(program, kind, earliest.start - minute, earliest.end - minute, at).allowed
