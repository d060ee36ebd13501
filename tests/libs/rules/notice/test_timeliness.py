from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_rules.notice.escalation import DEFAULT_LADDER, escalation_times
from peakcall_rules.notice.timeliness import NoticeDuty, Version, judge_duty, notice_duties, worst_verdict
from peakcall_runtime.delivery.worker import retry_pause


def at(hours):
    return datetime(2027, 7, 13, tzinfo=UTC) + timedelta(hours=hours)


def history(*changes):
    """Each step is a change, its time, and the start. Notice is due 21 h before, and confirmation 2 h."""
    return [
        Version(number, change, at(start), at(made), at(start - 21), at(start - 2))
        for number, (change, made, start) in enumerate(changes, 1)
    ]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([("confirmed", 30, 40)], [("notice", 19, 1), ("confirmation", 38, 2)]),
        ([("moved", 5, 39)], [("notice", 18, 2)]),
        ([("moved", 5, 41)], [("notice", 20, 1)]),
        ([("cancelled", 18, 40)], []),
        ([("cancelled", 20, 40)], [("notice", 19, 1)]),
    ],
)
def test_what_is_owed(changes, expected):
    owed = notice_duties(history(("called", 0, 40), *changes))
    assert owed == [NoticeDuty(rule, at(deadline), revision) for rule, deadline, revision in expected]


@given(st.lists(st.tuples(st.integers(1, 3), st.integers(0, 20))), st.integers(0, 20))
def test_a_rule_is_met_only_by_a_timely_delivery_of_a_revision_that_counts(told, now):
    verdict = worst_verdict(
        [judge_duty(NoticeDuty("notice", at(10), 2), [(revision, at(hour)) for revision, hour in told], at(now))]
    )
    counted = [hour for revision, hour in told if revision >= 2]
    assert (verdict == "met") == any(hour <= 10 for hour in counted)
    assert (verdict == "not_delivered") == (not counted and now > 10)


def test_the_ladder_and_the_retries_fit_the_time_there_is():
    assert [moment for _, moment in escalation_times(DEFAULT_LADDER, at(0), at(10))] == [at(4), at(7), at(10)]
    assert [retry_pause(n, timedelta(minutes=10)).seconds for n in (0, 1, 2, 3, 99)] == [1, 2, 4, 5, 5]
    assert retry_pause(99, timedelta(hours=21)) == timedelta(minutes=1)


def test_a_participant_that_a_widening_adds_is_owed_notice_and_confirmation_from_that_revision():
    revisions = history(("called", 0, 40), ("confirmed", 1, 40), ("widened", 2, 40))
    assert notice_duties(revisions, 3) == [NoticeDuty("notice", at(19), 3), NoticeDuty("confirmation", at(38), 3)]


@pytest.mark.parametrize(
    ("told", "unknown", "expected"),
    [
        ([], [(2, 9)], "unknown"),
        ([], [(2, 15)], "unknown"),
        ([], [(1, 9)], "not_delivered"),
        ([(2, 10)], [(2, 9)], "met"),
        ([(2, 11)], [(2, 9)], "unknown"),
        ([(2, 11)], [(2, 10.1)], "unknown"),
        ([(2, 11)], [(2, 15)], "late"),
    ],
)
def test_an_attempt_with_an_unknown_outcome_neither_meets_nor_breaks_a_rule(told, unknown, expected):
    told, unknown = ([(revision, at(hour)) for revision, hour in each] for each in (told, unknown))
    assert judge_duty(NoticeDuty("notice", at(10), 2), told, at(20), unknown).verdict == expected
