"""A large file is read in pieces, and must read as if it were not. Here the pieces are made small."""

import gzip
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakcall_core.findings import InputError
from peakcall_meterdata import limits
from peakcall_meterdata.parsing import spool
from peakcall_meterdata.parsing.formats import archives
from peakcall_meterdata.parsing.intervals import rows
from peakcall_meterdata.parsing.tables import sheet_walker
from tests.support.inputs.meter_files import ZONE, day, expected, placed, read, table, zipped

INTERVALS = day("2027-11-01", 15, days=14)


@pytest.fixture(autouse=True, scope="module")
def _small_pieces():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(archives, "_FIRST_BYTES", 4099)
        patch.setattr(archives, "_PIECE_BYTES", 9001)
        patch.setattr(sheet_walker, "SAMPLE_ROWS", 20)
        patch.setattr(spool, "_MEMORY_BYTES", 20_000)
        patch.setattr(spool, "_PART_ROWS", 1500)
        patch.setattr(rows, "_BLOCK_SLOTS", 500)
        yield


@settings(max_examples=25)
@given(
    st.randoms(use_true_random=False),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_pieces_change_nothing(chance: random.Random, encoding, line_end):
    by_time, spelling, mark = chance.random() < 0.5, chance.choice(["%m/%d/%Y", "%d/%m/%Y"]), chance.choice(".,")
    note = chance.choice(["", "é", '"two\nlines"', '5" pipe'])
    pairs = [(site, each) for site in ("Café", "b", "c") for each in INTERVALS]
    lines = [
        f"{site};{s:{spelling} %R};{str(v).replace('.', mark)};{note if s.hour == 3 else ''}"
        for site, (s, _, v) in sorted(pairs, key=lambda pair: pair[1][0].timestamp() * by_time)
    ]
    for extra in ("", ";;;", "site;start;kwh;note"):
        lines.insert(chance.randrange(len(lines)), extra)
    file = read("\n".join(["site;start;kwh;note", *lines]).replace("\n", line_end).encode(encoding), **ZONE)
    assert [each.id for each in file.meters] == ["Café", "b", "c"]
    assert placed(file) == placed(file, 2) == expected(INTERVALS)


def test_a_late_proof_of_the_decimal_mark_applies_to_the_whole_file():
    content = table("site;start;kwh", "a;{s:%F %R};1.250", INTERVALS) + "a;2027-11-20 00:00;0,5\n"
    assert read(content, **ZONE).meters[0].import_kwh == 1250 * len(INTERVALS) + 0.5


@pytest.mark.parametrize(
    "broken", ["a,2027-11-31 00:00,1", "a,2027-11-20 00:00,x", "a,2027-11-20 00:00,1,5", ",2027-11-20 00:00,1"]
)
def test_an_error_far_into_a_file_has_its_line(broken):
    content = table("site,start,kwh\n\n", "a,{s:%F %R},{v}", INTERVALS).splitlines()
    content.insert(1000, broken)
    with pytest.raises(InputError, match=r"^line 1001\b"):
        read("\n".join(content), **ZONE)


def test_hourly_readings_on_the_half_hour_run_past_midnight():
    file = read(table("start,kwh", "{s:%F %R}+05:30,2", day("2027-07-01", days=40)))
    assert (set(placed(file).values()), len(placed(file))) == ({1}, 40 * 48)


@pytest.mark.parametrize(
    ("content", "limit", "message"),
    [
        (lambda: gzip.compress(b"\n" * 2_000_000), {"ANY_RATIO_BYTES": 1 << 20}, "unpacks to more than 250 times"),
        (lambda: zipped(a=b"1" * 70_000_000), {}, "unpacks to more than 250 times"),
        (lambda: gzip.compress(gzip.compress(zipped(a=zipped(b=gzip.compress(b"x"))))), {}, "nested more than 3 deep"),
        (lambda: zipped(a=b"", b=b"", c=b""), {"ARCHIVE_FILES": 2}, "more than 2 files"),
        (lambda: b"a," * 600_000, {}, "line 1: a row is longer than 1 MiB"),
        (lambda: b"a," * 30_000, {}, "more than 20,000 cells"),
        (lambda: b"[" * 100_000, {}, "nested too deeply"),
        (lambda: table("start,kwh", "{s},1") + "\n" * 9000, {"OTHER_ROWS": 5000}, "rows that are not readings"),
        (lambda: table("start,kwh", "{s},1") + "\ndate,note" * 3000, {}, "2,000 rows in a row hold no reading"),
        (lambda: table("site,start,kwh", "{s.hour},{s},1"), {"METERS": 20}, "more than 20 meters"),
        (lambda: table("start,kwh", "{s},1"), {"READINGS": 20}, "more than 20 readings"),
        (lambda: table("start,kwh", "{s},1"), {"READINGS_OF_A_METER": 20}, "one meter has more than 20"),
    ],
)
def test_a_file_past_a_limit_is_refused(content, limit, message, monkeypatch):
    for name, value in limit.items():
        monkeypatch.setattr(limits, name, value)
    with pytest.raises(InputError, match=message) as refusal:
        read(content())
    assert refusal.value.code == "too_large"
