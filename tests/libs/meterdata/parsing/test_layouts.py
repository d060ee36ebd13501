"""Tables as utilities lay them out. Each holds the same readings, and each reading must land in its own place."""

import gzip
import json
from datetime import UTC, timedelta

import pytest

from peakcall_core.findings import InputError
from tests.support.inputs.meter_files import ZONE, codes, day, expected, placed, read, table, workbook, zipped

QUARTERS, SECOND, MINUTE = day(minutes=15), timedelta(seconds=1), timedelta(minutes=1)
HOURS = ",".join(str(v) for *_, v in day())
PLAIN = table("Start,kWh", "{s:%Y-%m-%d %H:%M},{v}")

LONG = {
    "end": table("Meter,Interval End,kWh", "7,{e:%m/%d/%Y %H:%M},{v}"),
    "range": table("Period,Usage (kWh)", "{s:%Y-%m-%d %H:%M:%S} to {e:%Y-%m-%d %H:%M:%S},{v}"),
    "range of clocks": table("Date,Time,kWh", "{s:%F},{s:%H:%M}-{e:%H:%M},{v}"),
    "range after a date": table("Interval,kWh", "{s:%m/%d/%Y %I:%M %p} - {e:%I:%M %p},{v}"),
    "hour ending": table("Date,Hour Ending,kWh", lambda s, e, v: f"{s:%F},{s.hour + 1},{v}"),
    "hour from 1": table("Date,Hour,kWh", lambda s, e, v: f"{s:%F},{s.hour + 1},{v}"),
    "hour from 0": table("Date,Hour,kWh", "{s:%Y%m%d},{s.hour},{v}"),
    "HE01": table("TradeDate,HE,MWh", lambda s, e, v: f"{s:%d-%b-%y},HE{s.hour + 1:02},{v / 1000}"),
    "24:00": table("Date,Hour Ending,kWh", lambda s, e, v: f"{s:%F},{s.hour + 1:02}:00,{v}"),
    "2400": table("Date,End Time,kWh", lambda s, e, v: f"{s:%F},{(s.hour + 1) * 100},{v}"),
    "00:00 last": table("Date,End Time,kWh", "{s:%F},{e:%H:%M},{v}"),
    ":59": table("Date,Start Time,End Time,kWh", "{s:%F},{s:%H:%M},{s:%H}:59,{v}"),
    ":59 alone": table("Interval End,kWh", "{s:%F %H}:59,{v}"),
    ":59:59": table("From,To,kWh", lambda s, e, v: f"{s:%FT%T},{e - SECOND:%FT%T},{v}"),
    ":01": table("From,To,kWh", lambda s, e, v: f"{s + MINUTE:%F %H:%M},{e:%F %H:%M},{v}"),
    "epoch": table("start,duration,Wh", lambda s, e, v: f"{s.timestamp():.0f},3600,{v * 1000}"),
    "epoch ms": table("startTime,usageKWh", lambda s, e, v: f"{s.timestamp() * 1000:.0f},{v}"),
    "spreadsheet days": table("Start,kWh", lambda s, e, v: f"{46581 + s.hour / 24:.6f},{v}"),
    "year, month, day": table("Year,Month,Day,Hour Beginning,kWh", "{s.year},{s.month},{s.day},{s.hour},{v}"),
    "words": table("Start,kWh", '"{s:%A, %B %d, %Y %I:%M %p}",{v}'),
    "abbreviation": table("Start,kWh", "{s:%F %H:%M %Z},{v}"),
    "UTC heading": table("Start (UTC),kWh", lambda s, e, v: f"{s.astimezone(UTC):%F %H:%M},{v}"),
    "local and UTC": table("start_local,start_utc,kwh", lambda s, e, v: f"{s:%F %T},{s.astimezone(UTC):%F %T},{v}"),
    "newest first": table("Start,kWh", "{s:%F %H:%M},{v}", day()[::-1]),
    "revision date": table(
        "ESIID,REVISION_DATE,USAGE_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION",
        "'1044372,07/20/2027 07:41:09,{s:%m/%d/%Y}, {s:%H:%M}, {e:%H:%M},{v},A,Consumption",
    ),
    "bill date": table("Bill Date,Date,Start Time,kWh", "2027-08-15,{s:%F},{s:%H:%M},{v}"),
    "read date": table("Read Date,Start,kWh", "2027-08-15,{s:%F %H:%M},{v}"),
    "neighbours": table(
        "Account Holder,Account Number,Interval Start Date/Time,kWh Cost,kVARh,Net Consumption (kWh),Demand (kW),"
        "Power Factor (%),Temperature (F),Estimated Usage",
        "A,12,{s:%F %H:%M},$1.50,3,{v},99,97,71,",
    ),
    "unit column": table("Start,Value,UOM", "{s:%F %H:%M},{v},KWH\n{s:%F %H:%M},7,KVARH\n{s:%F %H:%M},99,KW"),
    "gas rows": table(
        "TYPE,Start,USAGE,UNITS", "Electric usage,{s:%F %R},{v},kWh\nNatural gas usage,{s:%F %R},2,therms"
    ),
    "unit title": table("Usage export\nPeak demand: 50 kW\nUnits:,kWh\n\nStart,Usage", "{s:%F %H:%M},{v}"),
    "unit row": table("Date,Start Time,Usage,Reactive\nmm/dd/yyyy,hh:mm,kWh,kVARh", "{s:%m/%d/%Y},{s:%H:%M},{v},3"),
    "spaced unit": table("Start,Usage (K Wh)", "{s:%F %R},{v}"),
    "unit in cells": table("Start,Usage", "{s:%F %R},{v} kWh"),
    "per hour": table("LCLid,stdorToU,Start,KWH/hh (per hour)", "MAC2,Std,{s:%F %T}.0000000,{v}"),
    "totals": PLAIN + ",\nTotal,999\nAverage,4\nGenerated on 7/20/2027 by the utility\n",
    "summary above": "Account,Bill Start,Bill End,Total kWh\n12,7/1/2027,7/31/2027,500\n\n" + PLAIN,
    "header again": PLAIN.replace("\n2027-07-13 12:00", "\nPage 2\nStart,kWh\n2027-07-13 12:00"),
    "row numbers": table(",Start,Consumption kWh", "{s.hour},{s:%F %H:%M},{v}"),
    "German": table(
        "Datum;Von;Verbrauch (kWh)",
        lambda s, e, v: f"{s:%d.%m.%Y};{s:%H:%M};{str(v).replace('.', ',')}",
    ),
    "register": table(
        "Time,Register (kWh)", lambda s, e, v: f"{e:%F %R},{9000 + sum(k for t, _, k in day() if t <= s)}"
    ).replace("\n", "\n2027-07-13 00:00,9000\n", 1),
    "address of two lines": 'Address,"1 Main St\nRochester, NY"\nStart,"Usage\n(kWh)"\n' + PLAIN.partition("\n")[2],
}
QUARTERLY = {
    "kW": table("Start,Demand (kW)", "{s:%F %H:%M},{kw}", QUARTERS),
    "type names the unit": table(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        "100,24,{kw},Active Import Interval (kW),{e:%d-%m-%Y %H:%M}",
        QUARTERS[::-1],
    ),
    "numbered": table("Date,Interval,kWh", lambda s, e, v: f"{s:%F},{s.hour * 4 + s.minute // 15 + 1},{v}", QUARTERS),
    "hour and minute": table("Date,Start Hour,Minute,kWh", "{s:%F},{s.hour},{s.minute},{v}", QUARTERS),
    "open, from 00:00": table("Timestamp,kWh", "{s:%F %H:%M},{v}", QUARTERS),
    "open, to 24:00": table(
        "Date,Time,kWh", lambda s, e, v: f"{s:%F},{f'{e:%H:%M}'.replace('00:00', '24:00')},{v}", QUARTERS
    ),
    "open, to 00:00": table("Date,Time,kWh", "{s:%F},{e:%H:%M},{v}", QUARTERS),
}


@pytest.mark.parametrize("name", [*LONG, *QUARTERLY])
def test_a_row_for_each_reading(name):
    assert placed(read((LONG | QUARTERLY)[name], **ZONE)) == expected(QUARTERS if name in QUARTERLY else None)


@pytest.mark.parametrize(
    ("minutes", "label"),
    [
        (60, lambda s, e, n: f"{n}"),
        (60, lambda s, e, n: f"HE{n:02}"),
        (60, lambda s, e, n: f"Hour {n - 1}"),
        (60, lambda s, e, n: f"{s:%I:%M %p} kWh Usage".lstrip("0")),
        (60, lambda s, e, n: f"{e:%I %p}".lstrip("0")),
        (60, lambda s, e, n: f"{s:%H}:59"),
        (30, lambda s, e, n: f"INTERVAL_HR{n // 2:02}{n % 2 * 30:02}_ENERGY_QTY"),
        (30, lambda s, e, n: f"{s:%H:%M} - {e:%H:%M}"),
        (15, lambda s, e, n: f"{e.hour}:{e:%M}"),
        (15, lambda s, e, n: f"kwh_{n}"),
        (5, lambda s, e, n: f"{s:%H:%M:%S}"),
    ],
)
def test_a_row_for_each_day(minutes, label):
    intervals = day(minutes=minutes)
    header = ",".join(label(s, e, n) for n, (s, e, _) in enumerate(intervals, 1))
    values = ",".join(str(v) for *_, v in intervals)
    file = read(f"Zip,Account,Units,Date,Max,{header},Total\n14604,0012,kWh,7/13/2027,99,{values},9999\n", **ZONE)
    assert (file.meters[0].id, placed(file)) == ("0012", expected(intervals))


def test_headings_that_are_dates():
    by_meter = "Meter," + ",".join(f"{s:%F %H:%M}" for s, *_ in day()) + f"\na,{HOURS}\nb,{HOURS}\n"
    assert placed(read(by_meter, unit="kWh", **ZONE), 1) == expected()
    both = day(days=2)
    by_day = "Hour Ending,7/13/2027,7/14/2027\n" + "".join(
        f"{n + 1},{both[n][2]},{both[n + 24][2]}\n" for n in range(24)
    )
    assert placed(read(by_day, unit="kWh", **ZONE)) == expected(both)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Start,North (kWh),South (kWh),Total (kWh)", ["North", "South"]),
        ("Units: kWh\nStart,1001,1002,Total", ["1001", "1002"]),
        ("Start,Meter 1 kWh,Meter 2 kWh,Cost", ["Meter 1", "Meter 2"]),
        (",North,South,\nStart,kWh,kWh,Notes", ["North", "South"]),
    ],
)
def test_a_column_for_each_meter(header, names):
    file = read(table(header, lambda s, e, v: f"{s:%F %H:%M},{v},{v * 2},{v * 3}"), **ZONE)
    assert [each.id for each in file.meters] == names
    assert (placed(file), placed(file, 1)) == (expected(), expected(sign=2))


@pytest.mark.parametrize(
    "content",
    [
        table("Start,Import (kWh),Export (kWh),Net (kWh)", lambda s, e, v: f"{s:%F %R},{v + 2},2,{v}"),
        table("Start,kWh Delivered,kWh Received", lambda s, e, v: f"{s:%F %R},{v + 2},-2"),
        table(
            "Start,Solar kWh,Consumption kWh,From Grid kWh,To Grid kWh",
            lambda s, e, v: f"{s:%F %R},9,{v + 9},{v + 2},2",
        ),
        table("Start,Direction,kWh", lambda s, e, v: f"{s:%F %R},Forward,{v + 2}\n{s:%F %R},REVERSE,2"),
        table("Start,Channel,Value", lambda s, e, v: f"{s:%F %R},kWh Del,{v + 2}\n{s:%F %R},kWh Rec,2"),
        table("Start,Energy Delivered (kWh)", lambda s, e, v: f"{s:%F %R},{v + 2}")
        + table("\nStart,Energy Received (kWh)", "{s:%F %R},2"),
        table("Delivered\nStart,kWh", lambda s, e, v: f"{s:%F %R},{v + 2}") + table("Received", "{s:%F %R},2"),
    ],
)
def test_import_and_export_as_columns_rows_or_blocks(content):
    file = read(content, **ZONE)
    assert (placed(file), file.meters[0].export_kwh) == (expected(), 48)


def test_a_direction_that_is_blank_is_a_gap_unless_the_file_lists_only_what_flows():
    both = table("Start,Import kWh,Export kWh", "{s:%F %R},{v},0").replace("03:00,14.25,0", "03:00,,0")
    file = read(both, **ZONE)
    assert (len(placed(file)), codes(file)) == (23, ["direction_missing", "gaps"])
    either = table(
        "Start,Import kWh,Export kWh", lambda s, e, v: f"{s:%F %R}," + (f",{v}" if 9 < s.hour < 15 else f"{v},")
    )
    assert placed(read(either, **ZONE)) == {at: -v if 9 < n < 15 else v for n, (at, v) in enumerate(expected().items())}


def test_an_unknown_direction_is_an_error_until_it_is_named():
    content = table("Start,Channel,kWh", lambda s, e, v: f"{s:%F %R},1,{v + 2}\n{s:%F %R},2,2\n{s:%F %R},3,7")
    with pytest.raises(InputError, match="line 2, column Channel: '1' is not a known direction"):
        read(content, **ZONE)
    assert placed(read(content, directions={"1": "import", "2": "export", "3": "ignore"}, **ZONE)) == expected()
    late = table("Start,Type,kWh", "{s:%F %R},Delivered,{v}") + "2027-07-14 00:00,Q3,1\n"
    with pytest.raises(InputError, match="line 26, column Type: 'Q3' is not a known direction"):
        read(late, **ZONE)


def test_no_header():
    file = read(table("", "{s:%F %T},{kw}", QUARTERS), "exports/plant.csv.gz", unit="kW", **ZONE)
    assert (file.meters[0].id, placed(file), codes(file)) == ("plant", expected(QUARTERS), ["stamps_assumed"])
    named = read("Meter: 12\n" + table("", "007,{s:%FT%T%z},{v}\n008,{s:%FT%T%z},1"), unit="kWh", stamps="start")
    assert ([each.id for each in named.meters], placed(named)) == (["007", "008"], expected())
    assert placed(read(f"a,2027-07-13,{HOURS}\n", unit="kWh", **ZONE)) == expected()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("Start,Usage", "{s:%F %R},{v}"), "line 2, column Usage: the file gives no unit. Set the unit option"),
        (table("Start,Usage,Unit", "{s:%F %R},{v},kWh") + "2027-07-14 00:00,1,hp\n", "line 26, column Unit: 'hp'"),
        (table("Start,Usage (GWh)", "{s:%F %R},{v}"), "gives no unit"),
        (table("Start,kWh", "{s:%F %R},{v} Wh"), "'10.5 Wh' is not a number"),
        (table("Time,kWh", "{s:%F %R},{v}", day()[3:9]), "Set the stamps option"),
        (table("Start,kWh", "07/08/2027 {s:%R},{v}"), "line 2, column Start: '07/08/2027 00:00' could be month first"),
        (table("Meter,Start,A kWh,B kWh", "7,{s:%F %R},{v},1"), "not clear which column holds the readings"),
        (table("Start,Peak kWh,Off-Peak kWh", "{s:%F %R},{v},1"), "not clear which column holds the readings"),
        (table("Date 1,Date 2,Start Time,kWh", "2027-07-20,{s:%F},{s:%R},{v}"), "could each be the reading's date"),
        (table("Date,kWh", "2027-07-{s.day},{v}", day(minutes=1440, days=5)), "no times of day"),
        (table("Meter,Start,kWh", "1.00001E+11,{s:%F %R},{v}"), "a spreadsheet has rounded"),
        (PLAIN.replace("2027-07-13 05:00", "#VALUE!"), "line 7, column Start: '#VALUE!' is not a time"),
        (PLAIN.replace("2027-07-13 00:00", "2027-07-13 0O:00"), "line 2, column Start"),
        (PLAIN + "2027-07-14 00:0,5\n", "line 26, column Start"),
        (
            table("Start,kWh,Note", "{s:%F %R},{v},").replace("11.75,", '11.75,"a').replace("15.5,", '15.5,b"'),
            "line 3: a quoted",
        ),
    ],
)
def test_what_is_open_or_broken_is_refused_with_the_way_out(content, message):
    with pytest.raises(InputError, match=message):
        read(content, **ZONE)


def test_the_columns_option_overrules_the_headings():
    content = table("Asset No,Begins,A kWh,B kWh", "7,{s:%F %R},1,{v}")
    file = read(content, columns={"b KWH": "export", "1": "ignore"}, site="plant", **ZONE)
    assert (file.meters[0].id, placed(file)) == ("plant", expected(sign=-1))


@pytest.mark.parametrize("spelling", ["%m/%d/%Y", "%d/%m/%Y", "%y-%m-%d"])
def test_days_that_follow_each_other_show_the_order_of_a_date(spelling):
    intervals = day("2027-07-05", days=3)
    file = read(table("Start,kWh", f"{{s:{spelling} %R}},{{v}}", intervals), **ZONE)
    assert (placed(file), codes(file)) == (expected(intervals), ["date_order_assumed"])


def test_a_read_says_how_the_file_was_understood():
    [said] = read(LONG["unit title"].replace(",", ";").encode("utf-16"), **ZONE).understood
    assert (said.encoding, said.separator, said.header_line, said.other_rows) == ("utf-16", ";", 5, 3)
    assert (said.columns, said.unit, said.timezone) == ({"Start": "start", "Usage": "value"}, "kWh", "America/New_York")


def test_workbooks_with_real_dates_and_several_sheets():
    long = [
        ["Meter: 0012"],
        [],
        ["Date", "End Time", "kWh"],
        *([s.date(), timedelta(hours=s.hour + 1), v] for s, _, v in day()),
    ]
    file = read(workbook(Notes=[["Prepared for", "Acme"]], Data=long), **ZONE)
    assert (file.meters[0].id, placed(file), codes(file)) == ("0012", expected(), ["not_read"])
    wide = [["Date", "Unit", *(s.time() for s, *_ in day())], [day()[0][0], "kWh", *(v for *_, v in day())]]
    file = read(workbook(North=wide, South=wide), **ZONE)
    assert ([each.id for each in file.meters], placed(file, 1)) == (["North", "South"], expected())
    with pytest.raises(InputError, match="sheet B, line 3, column kWh: 'x' is not a number"):
        read(workbook(A=wide, B=[["Start", "kWh"], [day()[0][0], 1], [day()[1][0], "x"]]), **ZONE)


def test_archives_and_json():
    rows = [{"start": s.isoformat(), "kwh": v} for s, _, v in day()]
    files = {
        "a.csv.gz": gzip.compress(PLAIN.encode()),
        "in/b.zip": zipped(**{"b.json": json.dumps({"site": "b", "readings": rows})}),
    }
    file = read(zipped(**files, **{"__MACOSX/._a.csv": b"\0", "terms.pdf": b"%PDF-"}), **ZONE)
    assert ([each.id for each in file.meters], codes(file)) == (["a", "b"], ["not_read"])
    assert placed(file) == placed(file, 1) == expected()
    with pytest.raises(InputError, match=r"bad\.csv, line 3, column kWh"):
        read(zipped(**files, **{"bad.csv": PLAIN.replace("11.75", "x")}), **ZONE)
