import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_meterdata.reader import read_meter_file
from peakcall_rules.baselines.load import LoadTable
from tests.support.inputs.load import csv, local, rows

DAY = "2027-07-13"
MIDNIGHT = int(local(DAY, "0:00").timestamp())


def mean_kw(files, minute, minutes, site="a"):
    table = LoadTable(["a", "b"], [block for file in files for block in read_meter_file(file).blocks])
    [[kw]] = table.mean_kw(table.numbers([site]), np.array([MIDNIGHT + minute * 60]), np.array([minutes * 60]))
    return kw


@given(st.sampled_from([5, 15, 30, 60]), st.integers(0, 1300), st.integers(1, 120))
def test_any_stretch_equals_the_mean_of_its_minutes(interval, first, length):
    def kw_at(minute):
        return (minute // interval * 37) % 101 - 20

    file = csv(rows("a", DAY, DAY, lambda t: kw_at(t.hour * 60 + t.minute), interval))
    assert mean_kw([file], first, length) == pytest.approx(sum(map(kw_at, range(first, first + length))) / length)


def test_a_sites_meters_are_summed_and_a_gap_in_one_is_a_gap():
    main = (f"main,{row}" for row in rows("a", DAY, DAY, 100))
    solar = (f"solar,{row}" for row in rows("a", DAY, DAY, lambda t: None if t.hour == 3 else -30, 60))
    file = b"meter," + csv(main, solar)
    assert mean_kw([file], 0, 60) == 70
    assert np.isnan(mean_kw([file], 170, 20))


def test_a_later_file_corrects_an_earlier_one_and_leaves_the_rest():
    files = csv(rows("a", DAY, DAY, 100, 60)), csv(rows("a", DAY, DAY, lambda t: 40 if t.hour == 14 else None))
    assert (mean_kw(files, 13 * 60, 60), mean_kw(files, 14 * 60, 60)) == (100, 40)


def test_a_site_or_a_day_without_readings_is_a_gap():
    file = csv(rows("a", DAY, DAY, 100))
    assert np.isnan([mean_kw([file], 0, 60, "b"), mean_kw([file], -9000, 60), mean_kw([file], 9000, 60)]).all()
