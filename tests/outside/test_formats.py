"""Files as utilities hand them out, with totals from a separate reading."""

import json

import pytest

from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.reader import read_meter_file
from tests.support.inputs.outside import SHARED

FOLDER = SHARED / "data" / "formats"
FILES = json.loads((FOLDER / "expected.json").read_text()) if FOLDER.exists() else []

pytestmark = pytest.mark.skipif(not FILES, reason="no outside files; SHARED_DIR names their folder")


@pytest.mark.parametrize("expected", FILES or [{"file": "none"}], ids=lambda each: each["file"])
def test_each_file_has_its_totals(expected):
    file = read_meter_file((FOLDER / expected["file"]).read_bytes(), ReadOptions(**expected["options"]))
    assert len(file.meters) == len(expected["meters"])
    for meter, wanted in zip(file.meters, expected["meters"], strict=True):
        assert {key: getattr(meter, key) for key in wanted} == pytest.approx(wanted, abs=1e-5)


def test_a_building_with_no_header_and_its_weather():
    load, weather = ((SHARED / "data" / "lbnl" / name).read_bytes() for name in ("load-kw.csv", "temperature-f.csv"))
    kw = [float(line.split(b",")[1]) for line in load.split()[1::2] if b"nan" not in line]
    [meter] = read_meter_file(load, ReadOptions("America/Los_Angeles", "kW")).meters
    assert (meter.intervals, meter.import_kwh) == (len(kw), pytest.approx(sum(kw) / 4))
    assert (meter.first_start, meter.interval_minutes) == ("2013-08-01T07:00:00+00:00", 15)
    [block] = read_meter_file(weather, ReadOptions("America/Los_Angeles", "F"), weather=True).blocks
    assert block.kwh[0, 7] == float(weather.split()[1].split(b",")[1])
