import gzip

import yaml

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import RESULTS
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from tests.support import bus
from tests.support.command import peakcall, peakcall_json, replay
from tests.support.load import csv
from tests.support.stacks import query
from tests.support.world import AUTO, TERM, codes, refusal


def test_a_statement_follows_the_event_the_readings_and_a_correction(world):
    own = world.legacy_enroll("a", AUTO)
    world.call(program=AUTO)
    file = gzip.compress(csv(world.readings(own, shed_kw=95)))
    upload = world.as_participant(own).upload("july.csv.gz", file)
    assert (upload["status"], upload["meters"][0]["intervals"]) == ("accepted", 36 * 96)
    assert (world.statement(own)["total"], world.statement(own)["events"]) == ("10000.00", [])

    world.api.advance_to(world.at("18:00"))
    # 0.95 × 100 kW × $100, and 380 kWh × $0.50.
    assert world.statement(own)["total"] == "9690.00"

    # One quarter hour at 325 kW instead of 405 adds 20 kWh, and 5 kW to the mean.
    world.api.upload("fix.csv", csv([f"{own},{world.at('15:00').isoformat()},81.25"]))
    corrected = world.statement(own)
    assert (corrected["total"], corrected["version"]) == ("10200.00", 3)
    assert world.api.get(f"/statements/{corrected['id']}") == corrected

    assert world.as_participant(own).upload("again.csv.gz", file)["id"] == upload["id"]
    assert world.statement(own) == corrected

    published = wait_until("the results", lambda: (found := bus.records(world.stack, RESULTS, own))[2:] and found)
    assert [StatementUpdated.FromString(each.value).total for each in published] == ["10000.00", "9690.00", "10200.00"]
    assert dict(published[0].headers)["ce_type"] == b"peakcall.v1.StatementUpdated"


def test_readings_for_days_after_the_last_event_settle_nothing_again_unless_their_meter_is_new(world):
    def last_worked_out():
        world.statement(own)
        return query(world.stack, "SELECT xmin::text FROM settlement.horizons WHERE enrollment = $1", own)

    own = world.legacy_enroll("a", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(world.at("9:00", day=5))
    world.api.upload("july.csv", csv(world.readings(own, shed_kw=95)))
    before, later = last_worked_out(), [f"{own},{world.at(each, day=3).isoformat()},125" for each in ("9:00", "9:15")]
    world.api.upload("later.csv", csv(later))
    assert (last_worked_out(), world.statement(own)["total"]) == (before, "9690.00")
    wait_until("no marks", lambda: not query(world.stack, "SELECT FROM settlement.stale WHERE enrollment = $1", own))

    world.api.upload("both.csv", csv(later, [f"{own},{world.at('15:00').isoformat()},81.25"]))
    assert world.statement(own)["total"] == "10200.00"
    world.api.upload("new.csv", "\n".join(["site,start,kwh,meter", *(f"{each},annex" for each in later)]).encode())
    assert "missing_data" in codes(world.statement(own)["warnings"])


def test_cancelled_and_lapsed_events_and_other_enrollments_events_count_for_nothing(world):
    own, other = world.legacy_enroll("a"), world.legacy_enroll("b")
    cancelled, _lapsing, theirs = world.call("c"), world.call("l", day=1), world.call("t", day=2, enrollments=[other])
    for event in (cancelled, theirs):
        world.api.post(f"/events/{event}/confirm")
    world.api.post(f"/events/{cancelled}/cancel")
    world.api.advance_to(world.at("19:00", day=2))
    assert world.statement(own)["events"] == []
    assert [event["id"] for event in world.statement(other)["events"]] == [theirs]


def test_baselines_skip_a_day_on_which_the_site_was_called_in_another_program(world):
    own = world.legacy_enroll("a", AUTO, withdrawn_on=str(world.at("0:00", day=1).date()))
    second = {"id": world.id("later"), "participant": own, "program": TERM, "committed_kw": 100, "rate": 100}
    period = {**world.period, "start": str(world.at("0:00", day=1).date())}
    world.api.post("/enrollments", {**second, "period": period, "sites": [{"id": own}]})
    world.call("first", AUTO)
    world.api.post(f"/events/{world.call('second', day=3)}/confirm")
    world.api.upload("load.csv", csv(world.readings(own, 0)))
    world.api.advance_to(world.at("18:00", day=3))
    [site] = world.statement(second["id"])["events"][0]["sites"]
    assert site["skipped_days"][str(world.tuesday)] == "event_day"


def test_a_rejected_file_names_its_line_and_stores_nothing(world):
    own = world.legacy_enroll("a", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(world.at("18:00"))
    upload = world.api.upload("bad.csv", csv(world.readings(own, 95), [f"{own},soon,1"]))
    [error] = upload["errors"]
    assert (upload["status"], error["line"], error["column"]) == ("rejected", 36 * 96 + 2, "start")
    assert codes(world.statement(own)["warnings"]) == ["missing_data"]
    assert refusal(world.api.upload, "a.csv", b"x", timezone="Mars").status == 422


def test_readings_for_an_unregistered_site_wait_for_it(world):
    upload = world.api.upload("early.csv", csv(world.readings(world.id("a"), 100)))
    assert codes(upload["warnings"]) == ["future_readings", "unknown_meter"]
    own = world.legacy_enroll("a", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(world.at("18:00"))
    assert world.statement(own)["total"] == "10200.00"


def test_replay_prints_what_settle_prints(world, tmp_path):
    a, b = world.id("a"), world.id("b")
    (tmp_path / "load.csv").write_bytes(csv(world.readings(a, 70), world.readings(b, 33.3)))
    events = [world.event(), world.event("t", end="15:00", day=1, kind="test", enrollments=[b])]
    case = {
        "program": TERM,
        "period": world.period,
        "meter_files": ["load.csv"],
        "excluded_days": [{"date": world.at("0:00", day=-4).date(), "reason": "shutdown", "sites": [a]}],
        "enrollments": [
            {"id": b, "committed_kw": 50, "rate": 97.5, "sites": [{"id": b, "baseline": "ny-weather-adjusted"}]},
            {"id": a, "committed_kw": 80, "rate": 100, "sites": [{"id": a}]},
        ],
        "events": [{key: value for key, value in each.items() if key != "program"} for each in events],
    }
    (path := tmp_path / "case.yaml").write_text(yaml.safe_dump(case))
    settled = peakcall_json("settle", path)
    assert settled["statements"][1]["total"] == "7180.00"
    assert replay(world.stack, path) == settled

    again = peakcall("replay", path, "--url", world.stack.url, "--token-file", world.stack.folder / "admin.token")
    assert again.returncode == 2
    assert "clock is past this case's first notice" in again.stderr
