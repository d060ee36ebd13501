from datetime import UTC, datetime, timedelta

from hypothesis import given
from hypothesis import strategies as st

from peakcall_vtn.vens.absences import Absence, absences_after_opt_ins


def at(hours):
    return datetime(2027, 7, 13, tzinfo=UTC) + timedelta(hours=hours)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 12), st.integers(1, 6)), max_size=6))
def test_the_latest_opt_that_covers_an_hour_decides_it(opts):
    away = absences_after_opt_ins((is_in, Absence(at(start), at(start + hours), "")) for is_in, start, hours in opts)
    for hour in range(18):
        choices = [is_in for is_in, start, hours in opts if start <= hour < start + hours]
        assert any(each.start <= at(hour) < each.end for each in away) == (choices[-1:] == [False])
