import pytest

from tests.support.clients.oadr2 import RawVen
from tests.support.clients.oadr3 import V30, V31, VERSIONS, Client3, payloads
from tests.support.scenes.world import AUTO, TERM, codes

pytestmark = pytest.mark.services("notification", "vtn", "acknowledgement")


@pytest.mark.parametrize("version", VERSIONS)
def test_business_logic_passes_the_notice_rules_and_reaches_every_version(world, version):
    own, _ = world.enroll("a", AUTO), world.enroll("b", AUTO)
    logic, old = Client3.business(world, version), RawVen(world, world.ven(own.participant))

    def body(name, start, duration, **more):
        interval = {"id": 0, "payloads": [{"type": "SIMPLE", "values": [1]}]}
        period = {"start": start if isinstance(start, str) else start.isoformat(), "duration": duration}
        return {"programID": AUTO, "eventName": name, "intervalPeriod": period, "intervals": [interval], **more}

    first, second = world.id("first"), world.id("second")
    refused = logic.send("POST", "/events", body(first, "0001-01-01T00:00:00Z", "PT4H"), status=400)
    assert "notice_too_short" in codes(refused["violations"])
    assert (
        "needs an end" in logic.send("POST", "/events", body(first, world.at("14:00"), "P9999Y"), status=400)["detail"]
    )

    targets = [{"type": "GROUP", "values": [own.enrollment]}] if version == V30 else [f"GROUP:{own.enrollment}"]
    made = logic.send("POST", "/events", body(first, world.at("14:00"), "PT4H", targets=targets), status=201)
    assert (made["targets"], world.states(first)) == (targets, {own.participant: "pending"})
    logic.send("PUT", f"/events/{first}", body(first, world.at("14:00"), "PT5H"))
    assert old.poll().events == [(first, 1, "far")]
    logic.send("PUT", f"/events/{first}", body(first, world.at("14:00"), "PT0S"))
    logic.send("POST", "/events", body(second, world.at("14:00", day=1), "PT4H"))
    assert second in [each["id"] for each in logic.get("/events", programID=AUTO, active=True)]
    logic.send("DELETE", f"/events/{second}")
    assert [world.api.get(f"/events/{each}")["status"] for each in (first, second)] == ["cancelled"] * 2


def test_business_logic_confirms_an_advisory_by_its_level(world):
    world.enroll("a")
    logic = Client3.business(world, V31)
    for day, (level, status) in enumerate([(0, "advisory"), (1, "scheduled")]):
        period = {"start": world.at("14:00", day).isoformat(), "duration": "PT4H"}
        intervals = [{"id": 0, "payloads": [{"type": "SIMPLE", "values": [level]}]}]
        body = {"programID": TERM, "eventName": f"{world.year}/{day}", "intervalPeriod": period, "intervals": intervals}
        assert payloads(logic.send("POST", "/events", body))["SIMPLE"] == level
        assert world.api.get(f"/events/{world.year}-{day}")["status"] == status
