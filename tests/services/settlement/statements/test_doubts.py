"""An amount in doubt is issued only by a deliberate step, and never while a fact is on its way or parked."""

from uuid import uuid4

import pytest

from peakcall_contracts.topics import METERING, REPORTS, TELEMETRY
from peakcall_contracts.v1.acknowledgements_pb2 import NoticesJudged
from peakcall_contracts.v1.metering_pb2 import ReadingsMetered
from peakcall_contracts.v1.meters_pb2 import ReviewRecorded, UploadProgressed
from peakcall_ingest.uploads import metering_topic
from peakcall_runtime.db.tables import OutboxRow
from peakcall_settlement.stale import waiting
from tests.support.clients.person import Person
from tests.support.inputs.load import csv
from tests.support.scenes.statements import download, pdf_text, settled
from tests.support.scenes.world import AUTO, TERM, codes, refusal

pytestmark = pytest.mark.services("notification", "ingest", "settlement")


def causes(refused):
    return refused.status, refused.code, codes(refused.problem["violations"])


def test_last_years_enrollment_recorded_this_year_is_issued_only_with_its_warning_accepted(world):
    acme = world.enroll("a", period={"start": f"{world.year - 1}-05-01", "end": f"{world.year - 1}-09-30"})
    statement = world.statement(acme.enrollment)
    path = f"/statements/{statement['id']}"
    assert [warning["code"] for warning in statement["warnings"]] == ["season_not_run", "no_events"]
    assert causes(refusal(world.api.post, f"{path}/issue", {})) == (409, "needs_review", ["season_not_run"])
    pdf = pdf_text(download(world.api, f"{path}/export"))
    assert pdf.index("peakcall has never called it") < pdf.index("Arithmetic")

    issued = world.api.post(f"{path}/issue", {"accept_warnings": True})
    assert (issued["status"], codes(issued["steps"][0]["accepted_doubts"])) == ("issued", ["season_not_run"])


def test_a_season_without_events_is_issued_as_it_is_unless_it_has_no_site_or_was_entered_after_a_call(world):
    quiet = world.enroll("quiet")
    summer = {"start": str(world.at("0:00", day=2).date()), "end": world.period["end"]}
    empty = world.enroll("empty", period=summer)
    world.api.post(f"/enrollments/{empty.enrollment}/departures", {"sites": [empty.site], "on": summer["start"]})
    world.enroll("early", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(world.at("9:00", day=1))
    late = world.enroll("late", AUTO)
    world.api.advance_to(world.at("12:00", day=80))
    doubts = [codes(world.statement(each.enrollment)["doubts"]) for each in (quiet, empty, late)]
    assert doubts == [[], ["no_sites"], ["season_not_run"]]
    assert world.api.post(f"/statements/{world.statement(quiet.enrollment)['id']}/issue", {})["status"] == "issued"

    def listed(**filters):
        return {each["enrollment"] for each in world.api.items("/statements", year=world.year, **filters)}

    assert listed(status="issued") == listed(participant=quiet.participant) == {quiet.enrollment}
    assert listed(in_doubt=True) == {empty.enrollment, late.enrollment}
    assert listed(status="final") == listed(before=world.period["start"]) == set()
    assert refusal(world.api.get, "/statements", status="paid").status == 422


@pytest.mark.services("notification", "acknowledgement", "ingest", "settlement")
def test_the_console_shows_the_doubts_before_issuing_and_asks_for_a_tick(world):
    acme, path = settled(world)
    world.api.upload("spike.csv", csv([f"{acme.site},{world.at('15:00').isoformat()},-3000"]))
    form = Person.signed_in(world, "analyst").open(path).click("Issue")
    assert "far beyond its load or pledge" in form.text
    assert world.api.get(path)["status"] == "provisional"
    form.submit().submit(accept_warnings="on")
    assert codes(world.api.get(path)["steps"][0]["accepted_doubts"]) == ["implausible_relief"]


def test_what_arises_after_issuing_and_changes_no_figure_is_a_warning_and_no_new_version(world, bus):
    acme, path = settled(world)
    issued = world.api.post(f"{path}/issue")
    review = {"id": "r", "site": acme.site, "cause": "new_meter", "start": world.at("0:00"), "end": world.at("9:00")}
    bus.send(ReviewRecorded(version=1, status="waiting", **review), acme.site)
    late = NoticesJudged.Late(participant=acme.participant, rule="notice", deadline=world.at("13:50"))
    bus.send(NoticesJudged(event_id=world.id("e"), version=9, late=[late]), world.id("e"))
    now = world.statement(acme.enrollment)
    assert (now["version"], now["status"]) == (issued["version"], "issued")
    assert [warning["code"] for warning in now["warnings"]] == ["meter_waits_for_review", "late_notice"]
    bus.send(ReviewRecorded(version=2, status="accepted", **review), acme.site)
    assert codes(world.statement(acme.enrollment)["warnings"]) == ["late_notice"]


def test_finalizing_names_an_upload_that_is_being_read_and_a_message_that_is_parked(world, bus, monkeypatch):
    _, path = settled(world)
    world.api.post(f"{path}/issue")
    monkeypatch.setattr(waiting, "_WAIT_SECONDS", 0.3)
    bus.send(UploadProgressed(id="theirs", version=1, status="processing", participant="someone-else"), "theirs")
    bus.send(UploadProgressed(id="fix", version=1, status="processing"), "fix")
    refused = refusal(world.api.post, f"{path}/finalize")
    assert (causes(refused), "upload fix." in str(refused)) == ((409, "newer_version", ["upload_processing"]), True)
    monkeypatch.undo()
    bus.send(UploadProgressed(id="fix", version=2, status="accepted"), "fix")

    world.stack.expects_parked = True
    bus.send_bytes(TELEMETRY, "peakcall.v1.ReadingsStored", b"\xff", "site", "broken")
    page = world.api.get("/statements")
    assert (page["current"], codes(page["warnings"])) == (False, ["message_parked"])
    assert causes(refusal(world.api.post, f"{path}/finalize")) == (409, "newer_version", ["message_parked"])
    world.api.post("/parked-messages/settlement/broken/set-aside")
    assert world.api.post(f"{path}/finalize")["status"] == "final"
    assert [bool(each["set_aside_by"]) for each in world.api.items("/parked-messages/settlement")] == [True]


def test_a_correction_that_ingest_parked_holds_the_invoice_until_it_is_replayed(world, bus, monkeypatch):
    acme, path = settled(world, TERM)
    assert world.api.post(f"{path}/issue")["total"] == "9690.00"
    world.stack.expects_parked = True
    monkeypatch.setattr(metering_topic, "_MOST_READINGS", 1)
    correction = ReadingsMetered(site=acme.site, start=world.at("14:00"), interval_minutes=60, kwh=[500 - 85] * 4)
    bus.send(correction, acme.site, "correction")
    refused = refusal(world.api.post, f"{path}/finalize")
    assert causes(refused) == (409, "newer_version", ["message_parked"])
    assert "Ingest could not apply message correction." in str(refused)

    monkeypatch.undo()
    world.api.post("/parked-messages/ingest/correction/replay")
    # 0.85 × 100 kW × $100, and 340 kWh × $0.50.
    assert world.statement(acme.enrollment)["total"] == "8670.00"
    assert refusal(world.api.post, f"{path}/finalize").status == 409


@pytest.mark.parametrize(
    ("topic", "type_name", "holds_statements"),
    [(METERING, "", True), (REPORTS, "EstimateAccepted", True), (REPORTS, "TelemetryReported", False)],
)
def test_only_readings_that_ingest_parked_hold_statements_until_set_aside(
    world, bus, topic, type_name, holds_statements
):
    _, path = settled(world)
    world.stack.expects_parked = True
    bus.send_bytes(topic, f"peakcall.v1.{type_name}", b"\xff", "site", "broken")
    assert world.api.get("/statements")["current"] is not holds_statements
    world.api.post("/parked-messages/ingest/broken/set-aside")
    assert world.api.post(f"{path}/issue")["status"] == "issued"


@pytest.mark.one_process
def test_readings_that_the_broker_refused_hold_statements_until_they_are_sent(world):
    _, path = settled(world)
    row = OutboxRow(
        id=uuid4(), topic="telemetry", key="site", type="t", payload=b"", occurred_at=world.at("9:00"), traceparent=None
    )
    row.seq, refused = 1, world.stack.runtimes["ingest"].refused
    world.stack.run(refused.park([row], {1: "Kafka refused it."}))
    assert "message_parked" in causes(refusal(world.api.post, f"{path}/issue"))[2]
    world.stack.run(refused.unpark([row]))
    assert world.api.post(f"{path}/issue")["status"] == "issued"
