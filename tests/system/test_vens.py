"""What a 2.0b VEN says of itself, and what operators see of it."""

from datetime import datetime, timedelta

from pyoadr_ven import OpenADRVenAgent, database

from peakcall_cli.client import wait_until
from peakcall_cli.demo.vens import VenFleet
from tests.support.command import peakcall, peakcall_json
from tests.support.load import csv, rows
from tests.support.oadr2 import RawVen, point
from tests.support.stacks import telemetry
from tests.support.world import AUTO, codes, refusal


def test_pyoadr_ven_receives_an_event_and_its_first_answer_is_only_receipt(world):
    own = world.legacy_enroll("a", AUTO)
    credential, event = world.ven(own), world.call(program=AUTO)
    database.setup_db()
    address = world.stack.vtn_origin.replace("://", f"://ven:{credential['token']}@")
    agent = OpenADRVenAgent(
        ven_id=credential["ven_id"], vtn_id="PEAKCALL", vtn_address=address, client_pem_bundle=None, vtn_ca_cert=None
    )
    agent.register("gateway")
    agent.poll_interval_secs = 5
    agent.send_oadr_poll()
    [held] = agent.active_or_pending_events
    assert held["event_id"].startswith(event)
    assert [each["answer"] for each in world.api.get(f"/events/{event}/proofs/{own}")["answers"]] == ["received"]
    assert world.states(event) == {own: "pending"}
    with database.orm.db_session:
        stored = agent.get_event_for_id(held["event_id"])
        stored.opt_type = "optIn"
        agent.send_oadr_created_event(stored)
    assert world.states(event) == {own: "accepted"}


def test_peakcall_ven_answers_for_a_fleet_and_names_a_bad_token(world, tmp_path):
    ids = [world.legacy_enroll(name, AUTO) for name in "ab"]
    tokens, event = tmp_path / "vens.csv", world.call(program=AUTO)
    tokens.write_text("".join(f"{each};{world.ven(each)['token']}\r\n" for each in ids), encoding="utf-16")
    options = ["ven", "--url", world.stack.vtn_origin, "--token-file", tokens, "--seconds", 2]
    met = peakcall_json(*options, "--answer", "optOut")
    assert (met["registered"], met["errors"], met["events"][0]["signals"]) == (2, {}, {"SIMPLE": 1})
    assert world.states(event) == dict.fromkeys(ids, "declined")
    tokens.write_text("pc_" + "x" * 43)
    done = peakcall(*options)
    assert done.returncode == 1
    assert "463 This token is not a VEN's" in done.stderr
    assert "Warning" not in done.stderr


def test_signals_are_as_the_profile_says(world):
    ven = RawVen(world, world.ven(world.legacy_enroll("a", AUTO, committed_kw=250)))
    world.api.send("PATCH", f"/vens/{ven.id}", json={"load_dispatch": True})
    world.call(program=AUTO)
    reply = ven.poll()
    assert reply.all("signalName") == ["SIMPLE", "LOAD_DISPATCH"]
    assert reply.all("marketContext") == [f"urn:peakcall:program:{AUTO}"]
    intervals = list(reply.root.iter("{*}interval"))
    assert [[text for text in map(str.strip, each.itertext()) if text] for each in intervals] == [
        ["PT4H", "0", "1.0"],
        ["PT4H", "0", "250.0"],
    ]
    assert (reply.all("itemUnits"), reply.all("siScaleCode")) == (["W"], ["k"])
    assert all(each.endswith("Z") for each in reply.all("date-time") + reply.all("createdDateTime"))


def test_an_operator_has_it_register_again_or_cancels_it_and_reads_its_messages(world):
    own = world.legacy_enroll("a")
    ven = RawVen(world, world.ven(own))
    assert refusal(world.api.post, f"/vens/{ven.id}/reregister").code == "not_registered"
    assert ven.register("<oadrHttpPullModel>false</oadrHttpPullModel>").code == 451
    assert ven.register("<oadrProfileName>2.0a</oadrProfileName>").code == 459
    [registration], event = ven.register().all("registrationID"), world.call()
    assert ven.answer(ven.poll().events[0][0], 0, "optIn").code == 200

    world.api.post(f"/vens/{ven.id}/reregister")
    assert [ven.poll().name, ven.poll().name] == ["oadrRequestReregistration", "oadrResponse"]
    assert ven.register(f"<registrationID>{registration}</registrationID>").all("registrationID") == [registration]
    assert ven.poll().name == "oadrResponse"
    ven.register()
    assert ven.poll().events == [(event, 0, "far")], "one that has lost its memory gets its events again"

    world.api.post(f"/vens/{ven.id}/cancel-registration")
    assert ven.poll().name == "oadrCancelPartyRegistration"
    assert ven.send("EiRegisterParty", "oadrCanceledPartyRegistration").code == 200
    assert ven.poll().code == 463
    newest, before, *_ = world.api.items(f"/vens/{ven.id}/messages")
    assert (newest["name"], before["name"]) == ("oadrPoll", "oadrCanceledPartyRegistration")
    assert "Register again" in newest["reply"]
    assert refusal(world.as_participant(world.legacy_enroll("b")).get, f"/vens/{ven.id}/messages").status == 404


def test_an_opt_schedule_marks_it_unavailable(world):
    ven = RawVen(world, world.ven(world.legacy_enroll("a", AUTO)))
    ven.schedule("away", "optOut", world.at("0:00"), "PT48H")
    ven.schedule("back", "optIn", world.at("0:00", day=1), "PT0S")
    [away] = world.api.get(f"/vens/{ven.id}")["absences"]
    assert [datetime.fromisoformat(away[each]) for each in ("start", "end")] == [world.at("0:00"), world.at("24:00")]

    def is_warned_of(name, **when):
        return "ven_unavailable" in codes(world.api.post("/events", world.event(name, AUTO, **when))["warnings"])

    assert [is_warned_of("in"), is_warned_of("after", day=1)] == [True, False]
    assert [ven.send("EiOpt", "oadrCancelOpt", "<optID>away</optID>").code for _ in "12"] == [200, 452]
    assert world.api.get(f"/vens/{ven.id}")["absences"] == []
    assert ven.send("EiOpt", "oadrCreateOpt", "<optID>x</optID><optType>optOut</optType>").code == 459
    other = "<optID>x</optID><optType>optOut</optType><eiTarget><venID>other</venID></eiTarget>"
    assert ven.send("EiOpt", "oadrCreateOpt", other).code == 462


def test_operators_are_warned_of_a_silent_ven_before_an_event_needs_it(world):
    own = world.legacy_enroll("a", AUTO)
    ven = RawVen(world, world.ven(own))
    ven.poll()
    heard = datetime.fromisoformat(world.api.get(f"/vens/{ven.id}")["last_contact"])
    assert timedelta() < heard - world.at("9:00", day=-1) < timedelta(minutes=1)
    world.api.advance_to(world.at("9:10", day=-1))
    assert "last heard" in world.alert("Silent VEN", ven.id)["body"]
    assert [each["ven_id"] for each in world.as_participant(own).items("/vens", silent=True)] == [ven.id]
    assert "silent_ven" in codes(world.api.post("/events", world.event(program=AUTO))["warnings"])
    ven.poll()
    assert wait_until("its return", lambda: not world.api.get(f"/vens/{ven.id}")["silent"])


def test_reports_reach_ingest_in_the_right_unit_and_site(world):
    own, other = world.legacy_enroll("a"), world.legacy_enroll("b")
    ven = RawVen(world, world.ven(own))
    assert ven.send("EiReport", "oadrRegisterReport").code == 200
    assert ven.offer(point("volts", own, "V", "none")) is None
    request = ven.offer(
        point("main feed", own, "W", "M"), point("sub", "chiller", "Wh", "none"), point("theirs", other, "W", "k")
    )
    world.api.advance_to(world.at("9:01", day=-1))
    assert ven.poll().all("rID") == ["main feed", "sub", "theirs"], "the first request may have been lost"
    ven.send("EiReport", "oadrCreatedReport", f"<reportRequestID>{request}</reportRequestID>")

    start = world.at("8:00", day=-1)
    assert ven.report("unknown", start, "PT5M", {"main feed": 1}).code == 452
    assert ven.send("EiReport", "oadrCreateReport").code == 461
    assert ven.send("EiReport", "oadrUpdateReport").code == 200
    ven.report(request, start, "PT5M", {"main feed": 0.12, "sub": 1500, "theirs": 9}, {"main feed": 0.06})
    assert wait_until("the readings", lambda: telemetry(world.stack, own) == [("kw", 300, 120), ("kw", 300, 60)])
    details = world.api.get(f"/vens/{ven.id}")
    assert (details["unmapped_resources"], details["reports"][0]["status"]) == ([other, "chiller"], "agreed")

    world.api.post("/sites", {"id": (annex := world.id("annex")), "participant": own, "name": "Annex"})
    assert refusal(world.api.send, "PATCH", f"/vens/{ven.id}", json={"resources": {other: other}}).status == 422
    world.api.send("PATCH", f"/vens/{ven.id}", json={"resources": {"chiller": annex}})
    assert wait_until("what was held", lambda: telemetry(world.stack, annex)) == [("kwh", 300, 1.5)]
    assert telemetry(world.stack, other) == []


def test_openleadr_reports_its_load(world):
    own = world.legacy_enroll("a")

    def add_report(client):
        client.add_report(lambda: 42_000.0, own, "power_real", sampling_rate=timedelta(seconds=1))

    world.enter_context(VenFleet(world.stack.vtn_url)).start("a", world.ven(own)["token"], str, add_report)
    assert wait_until("a reading", lambda: telemetry(world.stack, own))[0] == ("kw", 1, 42)


def test_telemetry_fills_a_gap_until_the_meters_readings_come(world):
    own = world.legacy_enroll("a", AUTO)
    ven = RawVen(world, world.ven(own))
    request = ven.offer(point("load", own, "W", "k"))
    world.call(program=AUTO)
    world.api.upload("history.csv", csv(rows(own, world.tuesday - timedelta(35), world.tuesday - timedelta(1), 500)))
    world.api.advance_to(world.at("18:00"))
    ven.report(request, world.at("14:00"), "PT1H", *[{"load": 420}] * 4)

    def relief():
        statement = world.statement(own)
        return statement["events"][0]["performance_kw"], "uses_telemetry" in codes(statement["warnings"])

    assert wait_until("the telemetry", lambda: relief() == (80, True))
    world.api.upload("day.csv", csv(world.readings(own, shed_kw=95)))
    assert relief() == (95, False)
