from datetime import UTC, date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_meterdata.quality.estimation import MeterSeries, estimate_gaps


def estimates(kwh, slot, event_days=()):
    """The series starts on Thursday, 1970-01-01."""
    series = MeterSeries(0, slot, np.array(kwh, dtype=float))
    return list(
        estimate_gaps(series, 0, len(kwh) * slot, UTC, lambda d: d.weekday() < 5, lambda d: d not in event_days)
    )


def test_a_short_gap_is_a_straight_line():
    [line] = estimates([75, *[np.nan] * 4, 100], 900)
    assert (line.method, line.start, line.kwh) == ("straight_line", 900, [80, 85, 90, 95])
    assert [each.method for each in estimates([1, *[np.nan] * 8, 1, *[np.nan] * 9, 1], 900)] == [
        "straight_line",
        "none",
    ]


def test_a_long_gap_takes_the_three_nearest_whole_days_of_its_type_that_had_no_event():
    kwh = np.repeat(np.arange(1.0, 16), 24)
    kwh[4 * 24 + 10 : 4 * 24 + 13] = kwh[5 * 24 + 11] = np.nan
    monday, _ = estimates(kwh, 3600, event_days={date(1970, 1, 7)})
    assert [each.day for each in monday.source_days] == [1, 2, 8]
    assert monday.kwh == pytest.approx([11 / 3] * 3, abs=1e-6)


@given(st.sets(st.integers(0, 24 * 14 - 1), max_size=60))
def test_estimates_cover_exactly_the_gaps_and_stay_within_the_readings(missing):
    kwh = 5 + np.arange(24 * 14.0) % 11
    kwh[list(missing)] = np.nan
    found = estimates(kwh, 3600)
    assert sorted(hour for each in found for hour in range(each.start // 3600, each.end // 3600)) == sorted(missing)
    assert all(5 <= value <= 15 for each in found for value in each.kwh)
