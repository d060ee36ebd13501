from datetime import timedelta

import pytest

from peakcall_cli.client import wait_until
from peakcall_cli.demo.vens import VenFleet
from tests.support.clients.oadr2 import RawVen, point
from tests.support.inputs.load import csv, rows
from tests.support.running.stacks import telemetry
from tests.support.scenes.world import AUTO, codes, refusal

pytestmark = pytest.mark.services("vtn", "ingest")


def test_reports_reach_ingest_in_the_right_unit_and_site(world):
    own, other = world.enroll("a"), world.enroll("b")
    ven = RawVen(world, world.ven(own.participant))
    assert ven.send("EiReport", "oadrRegisterReport").code == 200
    assert ven.offer(point("volts", own.site, "V", "none")) is None
    request = ven.offer(
        point("main feed", own.site, "W", "M"),
        point("sub", "chiller", "Wh", "none"),
        point("theirs", other.site, "W", "k"),
    )
    world.api.advance_to(world.at("9:01", day=-1))
    assert ven.poll().all("rID") == ["main feed", "sub", "theirs"], "the first request may have been lost"
    ven.send("EiReport", "oadrCreatedReport", f"<reportRequestID>{request}</reportRequestID>")

    start = world.at("8:00", day=-1)
    assert ven.report("unknown", start, "PT5M", {"main feed": 1}).code == 452
    assert ven.send("EiReport", "oadrCreateReport").code == 461
    assert ven.send("EiReport", "oadrUpdateReport").code == 200
    ven.report(request, start, "PT5M", {"main feed": 0.12, "sub": 1500, "theirs": 9}, {"main feed": 0.06})
    assert wait_until("the readings", lambda: telemetry(world.stack, own.site) == [("kw", 300, 120), ("kw", 300, 60)])
    details = world.api.get(f"/vens/{ven.id}")
    assert (details["unmapped_resources"], details["reports"][0]["status"]) == ([other.site, "chiller"], "agreed")

    world.api.post("/sites", {"id": (annex := world.id("annex")), "participant": own.participant, "name": "Annex"})
    assert (
        refusal(world.api.send, "PATCH", f"/vens/{ven.id}", json={"resources": {other.site: other.site}}).status == 422
    )
    world.api.send("PATCH", f"/vens/{ven.id}", json={"resources": {"chiller": annex}})
    assert wait_until("what was held", lambda: telemetry(world.stack, annex)) == [("kwh", 300, 1.5)]
    assert telemetry(world.stack, other.site) == []


def test_openleadr_reports_its_load(world):
    own = world.enroll("a")

    def add_report(client):
        client.add_report(lambda: 42_000.0, own.site, "power_real", sampling_rate=timedelta(seconds=1))

    world.enter_context(VenFleet(world.stack.vtn_url)).start("a", world.ven(own.participant)["token"], str, add_report)
    assert wait_until("a reading", lambda: telemetry(world.stack, own.site))[0] == ("kw", 1, 42)


@pytest.mark.services("notification", "vtn", "ingest", "settlement")
def test_telemetry_fills_a_gap_until_the_meters_readings_come(world):
    own = world.enroll("a", AUTO)
    ven = RawVen(world, world.ven(own.participant))
    request = ven.offer(point("load", own.site, "W", "k"))
    world.call(program=AUTO)
    world.api.upload(
        "history.csv", csv(rows(own.site, world.tuesday - timedelta(35), world.tuesday - timedelta(1), 500))
    )
    world.api.advance_to(world.at("18:00"))
    ven.report(request, world.at("14:00"), "PT1H", *[{"load": 420}] * 4)

    def relief():
        statement = world.statement(own.enrollment)
        return statement["events"][0]["performance_kw"], "uses_telemetry" in codes(statement["warnings"])

    assert wait_until("the telemetry", lambda: relief() == (80, True))
    world.api.upload("day.csv", csv(world.readings(own.site, shed_kw=95)))
    assert relief() == (95, False)


@pytest.mark.one_process
def test_an_offer_gets_the_id_that_released_versions_gave_it(world):
    """A VEN goes on reporting under its id across an upgrade."""
    ven = RawVen(world, world.ven(world.enroll("a").participant))
    assert ven.offer(point("load", "plant", "W", "k"), point("volts", "plant", "V", "none")) == "rb731374ff8c62923b28c"


@pytest.mark.one_process
def test_a_report_is_asked_for_three_times_in_all_and_a_refusal_is_recorded(world):
    ven = RawVen(world, world.ven(world.enroll("a").participant))
    ven.offer(point("load", "plant", "W", "k"))
    replies = []
    for clock in ("9:01", "9:02", "9:03"):
        world.api.advance_to(world.at(clock, day=-1))
        replies.append(ven.poll().name)
    assert replies == ["oadrCreateReport", "oadrCreateReport", "oadrResponse"]
    ven.send("EiReport", "oadrCreatedReport", "<responseCode>461</responseCode>")
    details = world.api.get(f"/vens/{ven.id}")
    assert (details["reports"][0]["status"], details["deviation"]) == (
        "refused",
        "It refused to report, with code 461.",
    )
