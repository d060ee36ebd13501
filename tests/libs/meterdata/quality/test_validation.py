import numpy as np
import pytest

from tests.support.inputs.meter_files import ZONE, codes, day, expected, placed, read, table

WEEK = [(start, end, 20 + n % 5 + (10 if 8 < start.hour < 18 else 0)) for n, (start, end, _) in enumerate(day(days=7))]


def changed(first, last, change):
    """Hours count from the first midnight in UTC."""
    return [(s, e, change(v) if first <= n - 20 < last else v) for n, (s, e, v) in enumerate(WEEK)]


@pytest.mark.parametrize(
    ("intervals", "found"),
    [
        (WEEK, []),
        (changed(30, 31, lambda _: 96), ["spike"]),
        (changed(30, 31, lambda _: 33 * 2.8 - 0.1), []),
        (changed(30, 32, lambda _: 0), ["zero_run"]),
        (changed(30, 31, lambda _: 0), []),
        (changed(30, 36, lambda _: 25.5), ["flat_line"]),
        (changed(-20, 999, lambda _: 25), []),
        (changed(24, 48, lambda v: v * 1000), ["odd_scale"]),
        (changed(24, 48, lambda v: v / 4), ["odd_scale"]),
        (changed(24, 48, lambda v: v * 2), []),
        (changed(30, 31, lambda _: -9999), ["spike", "stand_in_value"]),
        ([(s, e, 90_000 + n) for n, (s, e, _) in enumerate(WEEK)], ["looks_cumulative"]),
    ],
)
def test_a_reading_that_fails_a_check_is_flagged_and_kept(intervals, found):
    file = read(table("start,kwh", "{s:%F %R},{v}", intervals), **ZONE)
    assert (codes(file), placed(file)) == (found, expected(intervals))


@pytest.mark.parametrize("at_end", [False, True])
def test_intervals_are_summed_against_the_register(at_end):
    register = 5000 + np.cumsum([0] + [v for *_, v in WEEK])[int(at_end) :]
    rows = [f"{s:%F %R},{v},{total}" for (s, _, v), total in zip(WEEK, register, strict=False)]
    assert codes(read("\n".join(["Start,kWh,Register kWh", *rows]), **ZONE)) == []
    rows[50] = rows[50].replace(",20,", ",26,")
    assert codes(read("\n".join(["Start,kWh,Register kWh", *rows]), **ZONE)) == ["register_differs"]
