"""Whatever a file holds, the reader gives readings or a refusal, in text that can be stored."""

import pytest

from peakcall_core.findings import UNSTORABLE, InputError
from peakcall_meterdata import reader
from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.options import zone_named
from peakcall_meterdata.reader import read_meter_file

LINES = ["site,start,kwh", *(f"a,2027-07-13T{hour:02}:00-04:00,5" for hour in range(24))]


@pytest.mark.parametrize("commas", [39, 40, 300])
@pytest.mark.parametrize("line", [0, 1, 5, 25])
def test_a_remark_far_to_the_right_is_a_note(commas, line):
    lines = [*LINES[:line], "," * commas + "checked by Pat", *LINES[line:]]
    assert [meter.import_kwh for meter in read_meter_file("\n".join(lines).encode()).meters] == [120]


@pytest.mark.parametrize("step", ["scan_sheet", "combine_channels"])
def test_a_fault_in_either_pass_refuses_the_file(monkeypatch, step):
    monkeypatch.setattr(reader, step, lambda *_: [][0])
    with pytest.raises(MeterFileError, match="the reader failed on this file, with IndexError"):
        read_meter_file("\n".join(LINES).encode())


@pytest.mark.parametrize("escape", ["\\u0000", "\\ud800"])
@pytest.mark.parametrize("text", ["site", "kwh", "note", "fine", "plant"])
def test_a_nul_or_a_lone_surrogate_in_a_file_never_reaches_what_is_stored(escape, text):
    row = '{"site": "plant", "start": "2027-07-13T0%d:00Z", "kwh": 5, "note": "fine"}'
    content = f"[{row % 1}, {row % 2}]".replace(f'{text}"', f'{text}{escape}x"').encode()
    try:
        file = read_meter_file(content)
        said = [*file.understood[0].columns, *(each.message for each in file.warnings), file.meters[0].id]
    except MeterFileError as error:
        said = [str(error), error.column or ""]
    assert not UNSTORABLE.search("".join(said))


@pytest.mark.parametrize(
    "name", ["America", "America/", "", "..", "zone.tab", "__init__/x", "a/" * 900 + "a", "\0", "\ud800"], ids=range(9)
)
def test_a_name_that_is_no_zone_is_refused_as_such(name):
    with pytest.raises(InputError, match="is not a time zone"):
        zone_named(name)
