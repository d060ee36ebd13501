"""From an upload to what settlement and dashboards read."""

import json
from datetime import datetime, timedelta

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import METERING
from peakcall_contracts.v1.metering_pb2 import ReadingsMetered
from tests.support import bus, load
from tests.support.command import peakcall_json
from tests.support.load import csv
from tests.support.meter_files import ZONE, day, feed, scaled, table, workbook
from tests.support.stacks import query
from tests.support.world import AUTO, codes, refusal


def series(api, site, start, end, **query):
    return list(api.items(f"/sites/{site}/readings", start=start.isoformat(), end=end.isoformat(), **query))


def kwh(world, site, start="0:00", end="24:00", **query):
    return [each["kwh"] for each in series(world.api, site, world.at(start), world.at(end), **{"minutes": 60, **query})]


def test_an_unknown_meter_waits_for_its_mapping_and_a_senders_options_are_saved(world):
    own, rival = world.legacy_enroll("a"), world.legacy_enroll("b")
    api, hours = world.as_participant(own), day(world.tuesday)
    file = table("Meter Number,Start,Usage", "0042,{s:%F %R},{v}", hours).encode()
    [error] = api.upload("usage.csv", file, **ZONE)["errors"]
    assert (error["code"], error["line"], error["column"]) == ("unit_unknown", 2, "Usage")
    api.send("PUT", f"/senders/participant:{own}", json={"unit": "kWh", **ZONE})
    assert refusal(api.send, "PUT", f"/senders/participant:{rival}", json={}).status == 404

    assert "unknown_meter" in codes(api.upload("usage.csv", file)["warnings"])
    api.upload("fix.csv", file.replace(b",10.5\n", b",3\n"))
    assert [each["source"] for each in api.items("/unknown-meters")] == ["0042"]
    assert list(world.as_participant(rival).items("/unknown-meters")) == []
    assert set(kwh(world, own)) == {None}
    assert refusal(api.post, "/meter-mappings", {"source": "0042", "site": rival}).status == 422
    api.post("/meter-mappings", {"source": "0042", "site": own})
    assert wait_until("the release", lambda: not list(api.items("/unknown-meters")))
    assert kwh(world, own) == [3] + [v for *_, v in hours[1:]]

    second = {"source": "54460", "site": own}
    assert refusal(api.post, "/meter-mappings", second).code == "meter_needed"
    api.post("/meter-mappings", second | {"meter": "annex"})
    upload = api.upload("feed.xml", feed(({"uom": 72}, scaled(1000, hours))).encode())
    assert (upload["understood"][0]["format"], "unknown_meter" in codes(upload["warnings"])) == ("green_button", False)
    assert kwh(world, own)[1:] == [2 * v for *_, v in hours[1:]]


def test_a_mapping_gives_no_readings_to_a_site_that_has_passed_to_another_participant(world):
    own, rival, site = world.legacy_enroll("a"), world.legacy_enroll("b"), world.id("moved")
    world.api.post("/sites", {"id": site, "participant": own, "name": "Mill"})
    api = world.as_participant(own)
    api.post("/meter-mappings", {"source": "0042", "site": site})
    world.api.send("PUT", f"/sites/{site}/participant", json={"participant": rival})
    file = table("Meter Number,Start,Usage", "0042,{s:%F %R},{v}", day(world.tuesday)).encode()
    upload = api.upload("usage.csv", file, **ZONE, unit="kWh")
    assert (upload["status"], codes(upload["errors"])) == ("rejected", ["not_your_site"])
    assert kwh(world, site) == [None] * 24


def test_a_file_that_names_no_meter_is_never_taken_for_the_last_such_file(world):
    own, hours = world.legacy_enroll("a"), day(world.tuesday)
    first, second = (workbook(Data=[["Start", "kWh"], *([s, v + n] for s, _, v in hours)]) for n in (0, 1))
    sender = {"sender": world.id("s"), **ZONE}
    world.api.upload("usage.xlsx", first, **sender)
    [waiting] = (each for each in world.api.items("/unknown-meters") if each["sender"] == world.id("s"))
    world.api.post("/meter-mappings", {"sender": world.id("s"), "source": waiting["source"], "site": own})
    later = world.api.upload("usage.xlsx", second, **sender)
    assert ("unknown_meter" in codes(later["warnings"]), kwh(world, own)[0]) == (True, 10.5)
    world.api.send("DELETE", "/unknown-meters", params={"sender": world.id("s"), "source": f"usage ({later['id']})"})
    world.api.upload("usage.xlsx", second, site=own, **sender)
    assert kwh(world, own)[0] == 11.5


def test_a_preview_stores_nothing_and_an_upload_keeps_its_original(world):
    own, hours = world.legacy_enroll("a"), day(world.tuesday)
    file = table("Site,Hour Ending,Cost,Load", f"{own},{{e:%F %R}},1,{{v}}", hours).encode("utf-16")
    options, before = (
        {"unit": "kW", "columns": json.dumps({"Cost": "ignore"}), **ZONE},
        list(world.api.items("/meter-data")),
    )
    preview = world.api.send("POST", "/meter-data/previews", files={"file": file}, data=options)
    assert (preview["status"], preview["sites"], preview["readings"][0]["kwh"]) == ("accepted", {own: own}, 10.5)
    assert preview["understood"][0]["columns"] == {
        "Site": "site",
        "Hour Ending": "end",
        "Cost": "ignore",
        "Load": "value",
    }
    refused = world.api.send("POST", "/meter-data/previews", files={"file": file}, data={"unit": "kW"})
    assert codes(refused["errors"]) == ["timezone_unknown"]
    assert (list(world.api.items("/meter-data")), set(kwh(world, own))) == (before, {None})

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
    sites = [world.legacy_enroll(f"s{n}", committed_kw=100) for n in range(2)] + [world.id(f"x{n}") for n in range(3)]
    lines = list(load.rows("SITE", first, last, 8, minutes=5))
    content = csv(
        *([line.replace("SITE", site) for line in lines] for site in sites),
        [lines[0].replace("SITE", world.id("z")) + digit for digit in ("", "1")],
    )
    assert codes(world.api.upload("late.csv", content.replace(b"0.6666666666666666", b"0.5"))["errors"]) == [
        "conflicting_duplicate"
    ]
    assert set(kwh(world, sites[0])) == {None}
    assert not query(world.stack, "SELECT FROM ingest.held_days WHERE site = $1", sites[2])


def test_a_correction_keeps_the_old_value_and_the_past_can_be_read_as_it_was_known(world):
    own = world.legacy_enroll("a")
    api, before = world.as_participant(own), world.api.now()
    file = csv(load.rows(own, world.tuesday, world.tuesday, 40))
    api.upload("day.csv", file)
    between = world.api.now()
    fix = api.post("/readings", {"readings": [{"site": own, "start": world.at("14:15"), "kwh": 2}]})
    wait_until("the correction", lambda: api.get(f"/meter-data/{fix['id']}")["status"] == "accepted")
    assert [kwh(world, own, "14:00", "15:00", as_of=at.isoformat()) for at in (before, between, world.api.now())] == [
        [None],
        [40],
        [32],
    ]
    [change] = api.items(f"/sites/{own}/corrections")
    assert (change["old_kwh"], change["new_kwh"], change["upload_id"]) == (10, 2, fix["id"])
    assert datetime.fromisoformat(change["start"]) == world.at("14:15")

    count = "SELECT count(*) FROM ingest.meter_days WHERE site = $1"
    stored = query(world.stack, count, own)
    api.upload("same readings.csv", file.replace(b"14:15:00-04:00,10.0", b"14:15:00-04:00,2"))
    assert query(world.stack, count, own) == stored


def test_series_at_any_resolution_and_freshness(world):
    own, silent = world.legacy_enroll("a"), world.legacy_enroll("b")
    world.api.upload(
        "days.csv",
        csv(load.rows(own, world.tuesday, world.tuesday + timedelta(1), lambda t: 60 if t.hour != 5 else None)),
    )
    assert kwh(world, own, "4:50", "5:10", minutes=10) == [10, None]
    days = series(world.api, own, world.at("0:00"), world.at("0:00", day=3), per="day", timezone="America/New_York")
    assert [(each["kwh"], each["kw"], each["sources"]) for each in days] == [(1380, 60, ["meter"])] * 2 + [
        (None, None, [])
    ]
    assert (days[0]["coverage"], days[0]["end"]) == (round(23 / 24, 6), world.at("24:00").isoformat())
    assert len(series(world.api, own, world.at("0:00"), world.at("0:00", day=8), minutes=1)) == 8 * 1440

    world.api.advance_to(world.at("1:00", day=2))
    [fresh] = world.as_participant(own).items("/freshness")
    assert (datetime.fromisoformat(fresh["metered_until"]), round(fresh["age_minutes"])) == (
        world.at("0:00", day=2),
        60,
    )
    stale = {each["site"] for each in world.api.items("/freshness", older_than_minutes=90)}
    assert (own in stale, silent in stale) == (False, True)


def test_a_wrong_unit_is_flagged_against_earlier_files(world):
    own = world.legacy_enroll("a")
    world.api.advance_to(world.at("0:00", day=2))
    world.api.upload(
        "week.csv",
        csv(load.rows(own, world.tuesday - timedelta(7), world.tuesday - timedelta(1), lambda t: 90 + t.hour)),
    )
    upload = world.api.upload("kw.csv", csv(load.rows(own, world.tuesday, world.tuesday, lambda t: 4 * (90 + t.hour))))
    assert (upload["status"], codes(upload["warnings"])) == ("accepted", ["scale_changed"])
    assert [each["code"] for each in world.as_participant(own).items("/flags", site=own)] == ["scale_changed"]


def test_a_metering_system_writes_to_its_topic(world):
    own = world.legacy_enroll("a")
    for minutes, clock, values in ((60, "14:00", [5, 6, float("nan"), 8]), (7, "0:00", [1]), (30, "15:00", [1, 2])):
        message = ReadingsMetered(site=own, start=world.at(clock), interval_minutes=minutes, kwh=values)
        bus.produce(world.stack, METERING, message.SerializeToString(), own, ce_type=message.DESCRIPTOR.full_name)
    assert wait_until("the readings", lambda: kwh(world, own, "14:00", "18:00") == [5, 3, None, 8])
    assert any("7 minutes" in each["error"] for each in world.api.items("/parked-messages/ingest"))


def test_the_worklist_leads_to_estimates_that_count_once_accepted(world, tmp_path):
    small, big = world.legacy_enroll("a", AUTO, committed_kw=100), world.legacy_enroll("b", AUTO, committed_kw=300)
    event = world.call(program=AUTO)
    gap = [row for row in world.readings(small, 95) if not row.startswith(f"{small},{world.tuesday}T15:")]
    world.api.upload("load.csv", csv(gap, load.rows(big, world.tuesday, world.tuesday, 500)))
    world.api.advance_to(world.at("19:00"))

    def worklist():
        return list(world.api.items("/missing-data", event=event))

    first, second = worklist()
    assert (first["site"], first["cause"], first["kw_at_stake"]) == (big, "no_baseline", 300)
    assert first["intervals"][0]["start"] < world.at("0:00").isoformat()
    [missing] = second["intervals"]
    assert missing == {"site": small, "start": world.at("15:00").isoformat(), "end": world.at("16:00").isoformat()}
    assert refusal(world.api.post, "/estimates", first["intervals"][0]).code == "nothing_to_estimate"

    estimate = world.api.post("/estimates", missing)
    [run] = estimate["runs"]
    assert (run["method"], run["kwh"], run["on_event_day"]) == ("straight_line", [101.25] * 4, True)
    assert codes(world.statement(small)["warnings"]) == ["missing_data"]
    world.api.post(f"/estimates/{estimate['id']}/accept")
    statement = world.statement(small)
    assert (statement["total"], codes(statement["warnings"])) == ("9690.00", ["uses_estimates"])
    assert [each["site"] for each in worklist()] == [big]
    assert series(world.api, small, world.at("15:00"), world.at("15:15"))[0]["sources"] == ["estimate"]
    assert refusal(world.api.post, f"/estimates/{estimate['id']}/reject").code == "already_decided"
    (case := tmp_path / "case.zip").write_bytes(world.api.http.get(f"/statements/{statement['id']}/case").content)
    assert peakcall_json("settle", case)["statements"][0]["total"] == "9690.00"

    world.api.upload("real.csv", csv(world.readings(small, 100)))
    assert (world.statement(small)["total"], world.statement(small)["warnings"]) == ("10200.00", [])


def test_an_event_day_is_no_source_for_another_days_estimate(world):
    own = world.legacy_enroll("a", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(world.at("0:00", day=2))
    world.api.upload("load.csv", csv(world.readings(own, 95)))
    asked = {"site": own, "start": world.at("14:00", day=1), "end": world.at("18:00", day=1)}
    [run] = world.api.post("/estimates", asked)["runs"]
    assert (run["method"], set(run["kwh"])) == ("like_days", {125})
    assert run["source_days"] == [str(world.tuesday - timedelta(n)) for n in (5, 4, 1)]
