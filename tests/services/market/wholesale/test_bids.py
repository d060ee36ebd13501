import io

import openpyxl
import pytest

from peakcall_contracts.v1.market_pb2 import BidsRecorded
from tests.services.market.wholesale.scenes import at, nominated, open_august, span
from tests.support.scenes.bidding import send_file

pytestmark = pytest.mark.services("market")


def test_each_change_publishes_all_of_the_days_bids_under_a_higher_version(world, bus):
    month, day = open_august(world)
    enrolled, acme = nominated(world, "acme", 200, month)
    route = f"/resources/{enrolled.enrollment}/bids"
    first = acme.post(route, {"bids": [span(day, kw=200, price=60)]})["items"][0]
    acme.post(route, {"bids": [span(day, kw=100, price=70)], "dry_run": True})
    changes = [span(day, "14:00", "15:00", kw=200, price="60.00"), span(day, "17:00", "18:00", kw=0, price=0)]
    assert acme.post(route, {"bids": changes})["items"][0] == first
    assert first["start"] == at(day, "14:00").isoformat()

    messages = bus.sent(BidsRecorded, key=enrolled.enrollment)
    assert [(message.version, message.day, len(message.bids)) for message in messages] == [
        (1, str(day), 4),
        (2, str(day), 3),
    ]
    assert {(bid.kw, bid.price) for bid in messages[-1].bids} == {(200, "60")}


@pytest.mark.one_process
def test_bids_in_the_template_are_listed_by_the_hour(world):
    month, day = open_august(world)
    enrolled, acme = nominated(world, "acme", 200, month)
    path = f"/resources/{enrolled.enrollment}"
    book = openpyxl.load_workbook(io.BytesIO(acme.http.get("/energy-bid-template").content))
    book["Bids"].append([f"{day} 14:00", f"{day} 18:00", 200, 60])
    book.save(content := io.BytesIO())
    send_file(acme, f"{path}/bid-files", content.getvalue())

    listed = acme.items(f"{path}/bids", start=at(day, "15:00").isoformat(), end=at(day, "17:00").isoformat(), limit=1)
    assert [bid["start"] for bid in listed] == [f"{day}T22:00:00Z", f"{day}T23:00:00Z"]
