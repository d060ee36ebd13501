import pytest

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import REGISTRY
from tests.support.inputs.load import csv, rows
from tests.support.inputs.meter_files import ZONE, day, feed, scaled, table, workbook
from tests.support.scenes.readings import kwh
from tests.support.scenes.world import codes, refusal

pytestmark = pytest.mark.services("ingest")


def test_an_unknown_meter_waits_for_its_mapping_and_a_senders_options_are_saved(world):
    acme, rival = world.enroll("a"), world.enroll("b")
    api, hours = world.as_participant(acme.participant), day(world.tuesday)
    file = table("Meter Number,Start,Usage", "0042,{s:%F %R},{v}", hours).encode()
    [error] = api.upload("usage.csv", file, **ZONE)["errors"]
    assert (error["code"], error["line"], error["column"]) == ("unit_unknown", 2, "Usage")
    api.send("PUT", f"/senders/participant:{acme.participant}", json={"unit": "kWh", **ZONE})
    assert refusal(api.send, "PUT", f"/senders/participant:{rival.participant}", json={}).status == 404

    assert "unknown_meter" in codes(api.upload("usage.csv", file)["warnings"])
    api.upload("fix.csv", file.replace(b",10.5\n", b",3\n"))
    assert [each["source"] for each in api.items("/unknown-meters")] == ["0042"]
    assert list(world.as_participant(rival.participant).items("/unknown-meters")) == []
    assert set(kwh(world, acme.site)) == {None}
    assert refusal(api.post, "/meter-mappings", {"source": "0042", "site": rival.site}).status == 422
    api.post("/meter-mappings", {"source": "0042", "site": acme.site})
    assert wait_until("the release", lambda: not list(api.items("/unknown-meters")))
    assert kwh(world, acme.site) == [3] + [v for *_, v in hours[1:]]

    second = {"source": "54460", "site": acme.site}
    assert refusal(api.post, "/meter-mappings", second).code == "meter_needed"
    api.post("/meter-mappings", second | {"meter": "annex"})
    upload = api.upload("feed.xml", feed(({"uom": 72}, scaled(1000, hours))).encode())
    assert (upload["understood"][0]["format"], "unknown_meter" in codes(upload["warnings"])) == ("green_button", False)
    assert kwh(world, acme.site)[1:] == [2 * v for *_, v in hours[1:]]


def test_a_mapping_gives_no_readings_to_a_site_that_has_passed_to_another_participant(world):
    acme, rival, site = world.enroll("a"), world.enroll("b"), world.id("moved")
    world.api.post("/sites", {"id": site, "participant": acme.participant, "name": "Mill"})
    api = world.as_participant(acme.participant)
    api.post("/meter-mappings", {"source": "0042", "site": site})
    world.api.send("PUT", f"/sites/{site}/participant", json={"participant": rival.participant})
    file = table("Meter Number,Start,Usage", "0042,{s:%F %R},{v}", day(world.tuesday)).encode()
    upload = api.upload("usage.csv", file, **ZONE, unit="kWh")
    assert (upload["status"], codes(upload["errors"])) == ("rejected", ["not_your_site"])
    assert kwh(world, site) == [None] * 24


def test_a_file_that_names_no_meter_is_never_taken_for_the_last_such_file(world):
    acme, hours = world.enroll("a"), day(world.tuesday)
    first, second = (workbook(Data=[["Start", "kWh"], *([s, v + n] for s, _, v in hours)]) for n in (0, 1))
    sender = {"sender": world.id("s"), **ZONE}
    world.api.upload("usage.xlsx", first, **sender)
    [waiting] = (each for each in world.api.items("/unknown-meters") if each["sender"] == world.id("s"))
    world.api.post("/meter-mappings", {"sender": world.id("s"), "source": waiting["source"], "site": acme.site})
    later = world.api.upload("usage.xlsx", second, **sender)
    assert ("unknown_meter" in codes(later["warnings"]), kwh(world, acme.site)[0]) == (True, 10.5)
    world.api.send("DELETE", "/unknown-meters", params={"sender": world.id("s"), "source": f"usage ({later['id']})"})
    world.api.upload("usage.xlsx", second, site=acme.site, **sender)
    assert kwh(world, acme.site)[0] == 11.5


@pytest.mark.one_process
def test_a_deleted_mapping_leaves_its_readings_and_later_files_wait_again(world):
    site = world.enroll("a").site
    mapping = {"id": "m", "source": "0042", "site": site}
    assert world.api.post("/meter-mappings", mapping) == world.api.post("/meter-mappings", mapping)
    assert refusal(world.api.post, "/meter-mappings", mapping | {"id": "other"}).code == "already_mapped"
    assert [item["id"] for item in world.api.items("/meter-mappings", site=site)] == ["m"]
    world.api.upload("first.csv", csv(rows("0042", world.tuesday, world.tuesday, 40)))

    world.api.send("DELETE", "/meter-mappings/m")
    assert refusal(world.api.send, "DELETE", "/meter-mappings/m").status == 404
    later = world.api.upload("second.csv", csv(rows("0042", world.tuesday, world.tuesday, 80)))
    assert ("unknown_meter" in codes(later["warnings"]), kwh(world, site)) == (True, [40] * 24)


def test_a_file_and_its_correction_land_in_order_when_their_site_comes_late_and_twice(world, bus):
    with bus.held(REGISTRY, to="ingest", shuffle=1, twice=True):
        site = world.enroll("a").site
        for kw in (40, 80):
            upload = world.api.upload("day.csv", csv(rows(site, world.tuesday, world.tuesday, kw)))
            assert "unknown_meter" in codes(upload["warnings"])
    assert (kwh(world, site), list(world.api.items("/unknown-meters"))) == ([80] * 24, [])
