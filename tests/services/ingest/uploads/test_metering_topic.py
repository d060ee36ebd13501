"""Readings that another system writes to the metering topic."""

import pytest

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import METERING
from peakcall_contracts.v1.metering_pb2 import ReadingsMetered
from tests.support.running import bus
from tests.support.scenes.readings import kwh

pytestmark = pytest.mark.services("ingest")


def test_a_metering_system_writes_to_its_topic(world):
    world.stack.expects_parked = True
    acme = world.enroll("a")
    for minutes, clock, values in ((60, "14:00", [5, 6, float("nan"), 8]), (7, "0:00", [1]), (30, "15:00", [1, 2])):
        message = ReadingsMetered(site=acme.site, start=world.at(clock), interval_minutes=minutes, kwh=values)
        bus.produce(world.stack, METERING, message.SerializeToString(), acme.site, ce_type=message.DESCRIPTOR.full_name)
    assert wait_until("the readings", lambda: kwh(world, acme.site, "14:00", "18:00") == [5, 3, None, 8])
    [parked] = [each for each in world.api.items("/parked-messages/ingest") if "7 minutes" in each["error"]]
    # Left as it is, the message would hold up the statements of the other tests on this system.
    world.api.post(f"/parked-messages/ingest/{parked['id']}/set-aside")
