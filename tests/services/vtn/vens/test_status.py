from datetime import datetime, timedelta

import pytest

from peakcall_cli.client import wait_until
from tests.support.clients.mail_links import page_behind
from tests.support.clients.oadr2 import RawVen
from tests.support.scenes.world import AUTO, codes

pytestmark = pytest.mark.services("notification", "vtn")


@pytest.mark.slow
def test_operators_are_warned_of_a_silent_ven_before_an_event_needs_it(world):
    own = world.enroll("a", AUTO).participant
    ven = RawVen(world, world.ven(own))
    ven.poll()
    heard = datetime.fromisoformat(world.api.get(f"/vens/{ven.id}")["last_contact"])
    assert timedelta() < heard - world.at("9:00", day=-1) < timedelta(minutes=1)
    world.api.advance_to(world.at("9:10", day=-1))
    alert = world.alert("Silent VEN", ven.id)
    assert "last heard" in alert["body"]
    assert ven.id in page_behind(world, alert, world.api).partition("Silent VENs")[2]
    assert [each["ven_id"] for each in world.as_participant(own).items("/vens", silent=True)] == [ven.id]
    assert "silent_ven" in codes(world.api.post("/events", world.event(program=AUTO))["warnings"])
    ven.poll()
    assert wait_until("its return", lambda: not world.api.get(f"/vens/{ven.id}")["silent"])
