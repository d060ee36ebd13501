"""The files that fuzzing starts from, by the parser that takes them."""

import gzip
import json

from peakcall_rules.programs.catalog import BUNDLED
from tests.libs.meterdata.parsing import test_clock_changes, test_green_button, test_layouts
from tests.support.inputs.meter_files import FALL, SPRING, day, feed, scaled, table, workbook, zipped

CASE = """\
program: rge-term-dlm
period: {start: 2027-05-01, end: 2027-09-30}
meter_files: [{path: load.csv, timezone: America/New_York, columns: {kwh: value}}]
excluded_days: [{date: 2027-07-08, reason: shutdown, sites: [a]}]
enrollments:
  - {id: north, committed_kw: 500, rate: 100, sites: [{id: a, pledged_kw: 300, baseline: ny-weather-adjusted}]}
events:
  - {id: e1, start: 2027-07-13T14:00:00-04:00, end: 2027-07-13T18:00:00-04:00}
"""

FORM = """\
Our sites

Site ID,Customer,Account No,Pledge (kW),Starts on,Payee,Customer percent,Generator fuel,NOx certified,Other programs
a,"Acme, Inc.",0012345,"1,250.5 kW",6/15/2027,split,25%,Natural Gas,yes,CSRP; DLRP
b,Mill,51234567890,80,2027-06-01,provider,,none,N,
Total,,,1330.5,,,,,,
"""
TIMED_FORM = "start;end;kw;price\n13.07.2027 14:00;2027-07-13T18:00-04:00;1.250,5;$90\n07.11.2027 1:30;8.11.27;1;(2)\n"


def seeds():
    few, hours = day()[:4], range(1, 26)
    tables = [*test_layouts.LONG.values()]
    tables += [table(*each, day(date)[:5]) for each in test_clock_changes.STAMPED.values() for date in (SPRING, FALL)]
    tables += [
        test_clock_changes.wide(FALL, hours, hours),
        test_clock_changes.wide(SPRING, [f"{hour}:00" for hour in range(24)], range(24)),
        table("Start,Import kWh,Export kWh,Net kWh,Register kWh", "{s:%F %R},{v},1,2,9{s.hour}", few),
        table("Meter,Start,Direction,Unit,Value,Quality", "a,{s},D,kWh,{v},\nb,{s},R,kW,1,missing", few),
        table("Start,North kWh,South kWh", "{s},{v},1", few),
        table("", "a,{s:%F %R},{v}", few),
        table("site,start,temperature_f", "*,{s},{v}", few),
        "Meter,2027-07-13 00:00,2027-07-13 01:00\na,1,2\n",
        json.dumps({"site": "a", "readings": [{"start": s.isoformat(), "kwh": v} for s, _, v in few]}),
    ]
    feeds = [feed((test_green_button.WATT_HOURS, scaled(8, few)), ({"uom": 72, "flowDirection": 19}, scaled(4, few)))]
    book = workbook(
        A=[["Meter: 7"], ["Date", "Start", "kWh"], *([s.date(), s.time(), v] for s, _, v in few)], B=[["x"]]
    )
    plain = test_layouts.PLAIN.encode()
    return {
        "table": [each.encode() for each in tables],
        "xml": [each.encode() for each in feeds],
        "archive": [gzip.compress(plain, mtime=0), zipped(**{"a.csv": plain, "b.zip": zipped(c=plain)})],
        "workbook": [book],
        "their_file": [table("site,start,end,baseline_kw,net_charge", "a,{s:%F %R},{e:%F %R},{v},$1", few).encode()],
        "form": [FORM.encode(), FORM.replace(",", "\t").encode("utf-16")],
        "timed_form": [TIMED_FORM.encode()],
        "case": [CASE.encode()],
        "program": [path.read_bytes() for path in sorted(BUNDLED.glob("*.yaml"))],
    }
