import gzip
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_core.findings import InputError
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.reader import read_meter_file
from peakcall_meterdata.series.days import Meter
from tests.support.inputs.load import csv, rows

CLEAN = """\
site,start,kwh
007,2027-07-13T14:00:00-04:00,1200.5
007,2027-07-13T14:15:00-04:00,-2.25
007,2027-07-13T14:30:00-04:00,
007,2027-07-13T14:45:00-04:00,4
"""
NAIVE = CLEAN.replace(":00-04:00", "").replace("T", " ")
ZONE = {"timezone": "America/New_York"}


def read(content, **options):
    return read_meter_file(content.encode() if isinstance(content, str) else content, ReadOptions(**options))


def test_totals_keep_import_and_export_apart_and_a_blank_is_a_gap():
    file = read(CLEAN)
    [meter] = file.meters
    assert (meter.id, meter.interval_minutes, meter.intervals, meter.missing_intervals) == ("007", 15, 3, 1)
    assert (meter.import_kwh, meter.export_kwh) == (1204.5, 2.25)
    assert (meter.first_start, meter.last_end) == ("2027-07-13T18:00:00+00:00", "2027-07-13T19:00:00+00:00")
    np.testing.assert_array_equal(file.blocks[0].kwh[0, 71:77], [np.nan, 1200.5, -2.25, np.nan, 4, np.nan])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (gzip.compress(CLEAN.encode(), mtime=0), {}),
        (CLEAN.encode("utf-8-sig"), {}),
        (CLEAN.encode("utf-16"), {}),
        (CLEAN.replace("\n", "\r\n"), {}),
        (CLEAN.replace("\n", "\r"), {}),
        (CLEAN.replace(",", "\t"), {}),
        (CLEAN.replace(",", ";").replace(".", ","), {}),
        (CLEAN.replace("1200.5", '"1,200.5"'), {}),
        (CLEAN.replace("-2.25", "(2.25)").replace(",\n", ",N/A\n"), {}),
        (CLEAN.replace("site,start,kwh", " Site , START ,kWh"), {}),
        (CLEAN.replace(",", ", "), {}),
        (CLEAN.replace("-2.25", "2.25-"), {}),
        (CLEAN.replace("\n", ",note\n"), {}),
        ('Usage for "July\n\n' + CLEAN.replace("\n007", "\n,,\n\n007"), {}),
        (NAIVE, ZONE),
        (
            NAIVE.replace("2027-07-13", "7/13/2027")
            .replace(" 14:", " 2:")
            .replace("0,", "0 PM,")
            .replace("5,", "5 PM,"),
            ZONE,
        ),
        (NAIVE.replace("2027-07-13", "13.07.2027"), ZONE),
        (NAIVE.replace("2027-07-13", "13-Jul-27"), ZONE),
        (CLEAN.replace("kwh", "value"), {"unit": "kWh"}),
        (CLEAN, {"unit": "MWh", "stamps": "end", "timezone": "Asia/Tokyo"}),
    ],
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(content, options):
    assert read(content, **options).meters == read(CLEAN).meters


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("", {}, "the file is empty"),
        ("site,start,kwh\n", {}, "no readings"),
        (CLEAN.replace("kwh", "cost"), {}, "line 1: no column of 'site, start, cost' holds energy"),
        (CLEAN.replace("-2.25", "abc"), {}, "line 3, column kwh: 'abc' is not a number"),
        (CLEAN.replace("-2.25", "inf"), {}, "line 3, column kwh: 'inf' is too large"),
        (CLEAN.replace("-2.25", "2,25"), {}, "line 3: the row has more cells"),
        (CLEAN.replace("1200.5", '"1,200"').replace("-2.25", "2"), {}, "could hold a decimal comma"),
        (CLEAN.replace("13T14:15", "32T14:15"), {}, "line 3, column start: '2027-07-32T14:15:00-04:00' is not a real"),
        (CLEAN.replace("007,2027-07-13T14:45", ",2027-07-13T14:45"), {}, "line 5, column site: the id is empty"),
        (
            CLEAN + "007,2027-07-13T18:00:00Z,9\n",
            {},
            "line 6, column kwh: the reading of 007 at 2027-07-13 18:00 UTC is 9 here",
        ),
        (NAIVE, {}, "has no UTC offset. Name its zone with the timezone option"),
        (NAIVE.replace("2027-07-13", "7/8/2027"), ZONE, "could be month first or day first"),
        (CLEAN.replace("kwh", "value"), {}, "Set the unit option"),
        (CLEAN.replace("start", "timestamp").replace("14:00:", "15:00:"), {}, "Set the stamps option"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "damaged or cut short"),
        (b"\x89PNG\0\0\0\x01", {}, "not a text file"),
        (csv(rows("a", "2027-07-01", "2027-07-09", 1, 1440)), {}, "1440 minutes apart"),
        (csv(rows("a", "2027-07-01", "2027-07-02", 1), ["a,2027-07-02T14:07:00-04:00,1"]), {}, "starts inside"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, options, expected):
    with pytest.raises(InputError) as caught:
        read(content, **options)
    assert expected in str(caught.value)


@pytest.mark.parametrize("newest_first", [False, True])
def test_the_repeated_fall_hour_is_told_apart_by_order(newest_first):
    stated = list(rows("a", "2027-11-07", "2027-11-07", lambda t: t.timestamp() % 7919))
    naive = [row.replace("-04:00", "").replace("-05:00", "") for row in stated]
    found = read(csv(naive[::-1] if newest_first else naive), **ZONE)
    assert found.meters[0].intervals == 100
    np.testing.assert_array_equal(found.blocks[0].kwh, read(csv(stated)).blocks[0].kwh)


def test_another_alphabet_is_never_guessed():
    content = CLEAN.replace("007", "Завод").encode("cp1251")
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read(content)
    assert read(content, encoding="cp1251").meters[0].id == "Завод"
    assert read(CLEAN.replace("007", "Café").encode("cp1252")).meters[0].id == "Café"


def test_kilowatts_and_end_stamps_are_converted():
    [meter] = read(CLEAN.replace("start,kwh", "end,kw")).meters
    assert (meter.first_start, meter.import_kwh) == ("2027-07-13T17:45:00+00:00", 1204.5 / 4)


def test_a_repeated_row_counts_once():
    file = read(CLEAN + CLEAN.splitlines()[1])
    assert (file.meters, file.warnings[0].code) == (read(CLEAN).meters, "duplicate_readings")


def test_a_lasting_change_of_interval_is_followed_and_reported():
    file = read(csv(rows("a", "2027-07-01", "2027-07-02", 8, 60), rows("a", "2027-07-03", "2027-07-04", 8)))
    assert [warning.code for warning in file.warnings] == ["interval_changed"]
    assert set(file.blocks[0].kwh[1:-1].ravel()) == {2}


def test_a_short_correction_takes_the_meters_known_interval():
    correction = csv(["a,2027-07-13T14:00:00Z,1", "a,2027-07-13T15:00:00Z,1"])
    assert read_meter_file(correction, known_seconds={Meter("a"): 300}).meters[0].interval_minutes == 5


def test_an_end_column_states_each_readings_length():
    [meter] = read("site,start,end,kwh\na,2027-07-13T14:00Z,2027-07-13T14:30Z,1").meters
    assert (meter.interval_minutes, meter.last_end) == (30, "2027-07-13T14:30:00+00:00")


@given(st.integers(0, 1 << 32))
def test_the_order_of_rows_does_not_matter(seed):
    lines = [row for site in "ab" for row in rows(site, "2027-07-13", "2027-07-13", lambda t: t.hour - 5, 60)]
    shuffled = random.Random(seed).sample(lines, len(lines))
    assert sorted(read(csv(shuffled)).meters, key=lambda meter: meter.id) == read(csv(lines)).meters


@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.binary(max_size=3)), min_size=1, max_size=4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(edits):
    content = bytearray(CLEAN.encode())
    for position, replacement in edits:
        content[position : position + 1] = replacement
    try:
        outcome = read(bytes(content)).meters
    except InputError as error:
        outcome = str(error)
    assert outcome
