"""Bid and award files, as people save and type them."""

from datetime import UTC, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from peakcall_meterdata.options import ReadOptions
from peakcall_rules.forms.reader import read_form
from peakcall_rules.markets.intervals import valid_spans
from peakcall_rules.markets.wholesale import EnergyBid

PACIFIC = ZoneInfo("America/Los_Angeles")


def read(text, encoding="utf-8"):
    filled = read_form(text.encode(encoding), EnergyBid, PACIFIC, ReadOptions())
    rows = [
        (start, end, bid.kw, bid.price, bid.market) for _, bid, start, end in valid_spans(filled, PACIFIC, lambda _: 60)
    ]
    return rows, " ".join(each.message for each in filled.mistakes)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "start,end,kw,price\n2027-07-13 14:00,2027-07-13 15:00,1200,60.5\n",
        'July\r\n\r\nSTART TIME,KW,Price ($/MWh),Market\r\n7/13/2027 2:00 PM,"1,200",$60.50/MWh,Day-Ahead\r\n,,,\r\n',
        "Start;kW;Price;Market\n13.07.2027 14:00;1200 kW;60,50;DA\nTotal;1200;;\n",
        "start\tkw\tprice\n2027-07-13T21:00:00Z\t1200\t60.5\n",
        "Trade Date,HE,kW,Price\n13-Jul-2027,15,1200,60.5\n",
        "Date,Hour Ending,kW,Price\n2027-07-13,HE 15,1200,60.5\n",
        "Date,Hour Ending,kW,Price\n2027-07-13,15:00,1200,60.5\n",
    ],
)
def test_a_bid_file_reads_the_same_however_it_is_written(text, encoding):
    start, end = (datetime(2027, 7, 13, hour, tzinfo=UTC) for hour in (21, 22))
    assert read(text, encoding) == ([(start, end, 1200, Decimal("60.5"), "day_ahead")], "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start,Quantity (MW),price\n2027-07-13 14:00,1.2,60\n", "column Quantity (MW): it is in mw"),
        ("start,kw,price\n2027-07-13 14:00,200,$0.06/kWh\n", "row 2, column price: '$0.06/kWh' is in kwh"),
        ("start,kw,price\n2027-07-13 14:30,200,60\n", "must start and end on the hour"),
        ("start,kw,price\n2027-11-07 01:00,200,60\n", "needs its UTC offset"),
        ("date,he,kw,price\n2027-07-13,0,200,60\n", "'0' is not an hour ending from 1 to 25"),
        ("date,he,kw,price\n2027-07-13,26,200,60\n", "'26' is not an hour ending from 1 to 25"),
        ("date,he,kw,price\n2027-07-13,HE25,200,60\n", "2027-07-13 has no hour ending 25"),
        ("date,kw,price\n2027-07-13,200,60\n", "or date and hour_ending"),
    ],
)
def test_a_bid_that_cannot_be_read_gets_its_cause(text, cause):
    rows, message = read(text)
    assert rows == []
    assert cause in message
