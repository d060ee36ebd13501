from datetime import datetime

import pytest

from peakcall_cli.client import wait_until
from tests.support.clients.oadr2 import RawVen
from tests.support.running.stacks import query
from tests.support.scenes.world import AUTO, codes

pytestmark = pytest.mark.services("notification", "vtn")


def test_an_opt_schedule_marks_it_unavailable(world):
    ven = RawVen(world, world.ven(world.enroll("a", AUTO).participant))
    ven.schedule("away", "optOut", world.at("0:00"), "PT48H")
    ven.schedule("back", "optIn", world.at("0:00", day=1), "PT0S")
    [away] = world.api.get(f"/vens/{ven.id}")["absences"]
    assert [datetime.fromisoformat(away[each]) for each in ("start", "end")] == [world.at("0:00"), world.at("24:00")]

    # A call does not wait for news of VENs, so the test waits until notification has the VTN's latest version.
    is_copied = "SELECT FROM notification.vens JOIN vtn.vens v USING (id) WHERE id = $1 AND version = status_version"
    wait_until("notification's copy of the VEN", lambda: query(world.stack, is_copied, ven.id))

    def is_warned_of(name, **when):
        return "ven_unavailable" in codes(world.api.post("/events", world.event(name, AUTO, **when))["warnings"])

    assert [is_warned_of("in"), is_warned_of("after", day=1)] == [True, False]
    assert [ven.send("EiOpt", "oadrCancelOpt", "<optID>away</optID>").code for _ in "12"] == [200, 452]
    assert world.api.get(f"/vens/{ven.id}")["absences"] == []
    assert ven.send("EiOpt", "oadrCreateOpt", "<optID>x</optID><optType>optOut</optType>").code == 459
    other = "<optID>x</optID><optType>optOut</optType><eiTarget><venID>other</venID></eiTarget>"
    assert ven.send("EiOpt", "oadrCreateOpt", other).code == 462


@pytest.mark.one_process
def test_an_event_is_sent_again_when_its_opt_is_cancelled(world):
    ven, event = RawVen(world, world.ven(world.enroll("a").participant)), world.call()
    ven.poll()
    ven.opt(event, 0, "optOut")
    assert ven.poll().name == "oadrResponse"
    ven.send("EiOpt", "oadrCancelOpt", "<optID>o1</optID>")
    assert ven.poll().events == [(event, 0, "far")]
