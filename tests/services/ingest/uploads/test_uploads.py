import json
from datetime import timedelta

import pytest

from tests.support.inputs import load
from tests.support.inputs.load import csv
from tests.support.inputs.meter_files import ZONE, day, table
from tests.support.running.stacks import query
from tests.support.scenes.readings import kwh
from tests.support.scenes.world import codes, refusal

pytestmark = pytest.mark.services("ingest")


def test_a_preview_stores_nothing_and_an_upload_keeps_its_original(world):
    acme, hours = world.enroll("a"), day(world.tuesday)
    file = table("Site,Hour Ending,Cost,Load", f"{acme.site},{{e:%F %R}},1,{{v}}", hours).encode("utf-16")
    options, before = (
        {"unit": "kW", "columns": json.dumps({"Cost": "ignore"}), **ZONE},
        list(world.api.items("/meter-data")),
    )
    preview = world.api.send("POST", "/meter-data/previews", files={"file": file}, data=options)
    assert (preview["status"], preview["sites"], preview["readings"][0]["kwh"]) == (
        "accepted",
        {acme.site: acme.site},
        10.5,
    )
    assert preview["understood"][0]["columns"] == {
        "Site": "site",
        "Hour Ending": "end",
        "Cost": "ignore",
        "Load": "value",
    }
    refused = world.api.send("POST", "/meter-data/previews", files={"file": file}, data={"unit": "kW"})
    assert codes(refused["errors"]) == ["timezone_unknown"]
    assert (list(world.api.items("/meter-data")), set(kwh(world, acme.site))) == (before, {None})

    upload = world.api.upload("load.csv", file, **options)
    assert upload["meters"] == preview["meters"] == list(world.api.items(f"/meter-data/{upload['id']}/meters"))
    assert world.api.http.get(f"/meter-data/{upload['id']}/original").content == file
    for form in (
        {"data": {"timezone": "UTC"}},
        {"files": {"load": file}},
        {"files": {"file": file}, "data": {"units": "kW"}},
    ):
        assert refusal(world.api.send, "POST", "/meter-data", **form).status == 422


def test_a_file_that_fails_late_stores_none_of_its_earlier_meters(world):
    first, last = world.tuesday - timedelta(300), world.tuesday
    sites = [world.enroll(f"s{n}", committed_kw=100).site for n in range(2)] + [world.id(f"x{n}") for n in range(3)]
    lines = list(load.rows("SITE", first, last, 8, minutes=5))
    content = csv(
        *([line.replace("SITE", site) for line in lines] for site in sites),
        [lines[0].replace("SITE", world.id("z")) + digit for digit in ("", "1")],
    )
    assert codes(world.api.upload("late.csv", content.replace(b"0.6666666666666666", b"0.5"))["errors"]) == [
        "conflicting_duplicate"
    ]
    assert set(kwh(world, sites[0])) == {None}
    assert not query(world.stack, "SELECT FROM ingest.contributions WHERE site = $1", sites[2])


def test_a_wrong_unit_is_flagged_against_earlier_files(world):
    acme = world.enroll("a")
    world.api.advance_to(world.at("0:00", day=2))
    world.api.upload(
        "week.csv",
        csv(load.rows(acme.site, world.tuesday - timedelta(7), world.tuesday - timedelta(1), lambda t: 90 + t.hour)),
    )
    upload = world.api.upload(
        "kw.csv", csv(load.rows(acme.site, world.tuesday, world.tuesday, lambda t: 4 * (90 + t.hour)))
    )
    assert (upload["status"], codes(upload["warnings"])) == ("accepted", ["scale_changed"])
    assert [each["code"] for each in world.as_participant(acme.participant).items("/flags", site=acme.site)] == [
        "scale_changed"
    ]


@pytest.mark.one_process
def test_a_repeated_file_is_the_same_upload_and_its_id_takes_no_other_file(world):
    site = world.enroll("a").site
    file = csv(load.rows(site, world.tuesday, world.tuesday, 40))
    world.api.upload("day.csv", file, id="first")
    again = world.api.send("POST", "/meter-data", files={"file": file})
    assert (again["id"], again["warnings"][-1]["code"]) == ("first", "already_received")
    assert refusal(world.api.upload, "day.csv", file + b"\n", id="first").code == "id_taken"
    assert [upload["id"] for upload in world.api.items("/meter-data", q="day", sort="-received_at")] == ["first"]
