import pytest

from peakcall_cli.client import wait_until
from tests.support.scenes.world import TERM

pytestmark = pytest.mark.services("notification", "acknowledgement")


def test_a_communication_test_tries_every_address_and_reports_who_cannot_be_reached(world):
    fine, lost = world.enroll("a").participant, world.enroll("b").participant
    world.set_contacts(fine, {"phone": world.phone(), "fallback_channels": ["sms"]})
    world.set_contacts(lost, {"phone": "+15005550001", "channels": ["sms"], "fallback_channels": ["voice"]})
    ven = world.ven(lost)["ven_id"]
    event = world.call(program=TERM, start="9:30", end="9:45", day=-1, kind="communication_test")
    world.reply(world.mail(world.phone())[0], "yes")
    wait_until("every attempt", lambda: all(each["status"] != "waiting" for each in world.notices(event)))
    world.api.advance_to(world.at("10:05", day=-1))

    results = {each["participant"]: each["result"] for each in world.api.items(f"/events/{event}/reachability")}
    assert results == {fine: "answered", lost: "unreachable"}
    [report] = world.api.items(f"/events/{event}/reachability", reached=False)
    assert [(each["address"], each["outcome"]) for each in report["addresses"]] == [
        (ven, "not_fetched"),
        ("+15005550001", "failed"),
        ("+15005550001", "failed"),
    ]
