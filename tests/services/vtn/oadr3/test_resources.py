import pytest

from peakcall_cli.client import wait_until
from tests.support.clients.oadr3 import V30, VERSIONS, Client3
from tests.support.running.stacks import telemetry
from tests.support.scenes.world import AUTO

pytestmark = pytest.mark.services("notification", "vtn", "ingest")


@pytest.mark.parametrize("version", VERSIONS)
def test_resources_and_their_readings(world, version):
    own = world.enroll("a", AUTO)
    ven = Client3.ven(world, version, own.participant)
    assert ven.send("PUT", f"/vens/{ven.id}", {"venName": "Gateway 7"})["venName"] == "Gateway 7"
    path = f"/vens/{ven.id}/resources" if version == V30 else "/resources"
    made = ven.send("POST", path, {"resourceName": "chiller"})
    ven.send("POST", path, {"resourceName": "chiller"}, status=409)
    renamed = ven.send("PUT", f"{path}/{made['id']}", {"resourceName": "pump"})
    assert ven.get(path, resourceName="pump") == [renamed]
    ven.send("DELETE", f"{path}/{made['id']}")
    assert ven.get(path) == []

    world.call(program=AUTO)
    [event], period = ven.get("/events"), {"start": world.at("14:00").isoformat(), "duration": "PT10M"}
    watts = [{"payloadType": "DEMAND", "units": "W"}]
    ven.report(event, own.site, ("USAGE", [3, 4]), ("DEMAND", [9000]), period=period, payloadDescriptors=watts)
    expected = [("kwh", 300, 3), ("kwh", 300, 4), ("kw", 600, 9)]
    assert wait_until("the readings", lambda: telemetry(world.stack, own.site) == expected)
    therms = [{"payloadType": "USAGE", "units": "THERMS"}]
    refused = ven.report(event, own.site, ("USAGE", [1]), period=period, payloadDescriptors=therms, status=400)
    assert "THERMS" in refused["detail"]
    assert "THERMS" in world.api.get(f"/vens/{ven.id}")["deviation"]
