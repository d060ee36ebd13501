import gzip
from datetime import timedelta
from unittest.mock import ANY

import pytest

from peakcall_cli.client import wait_until
from tests.support.inputs.load import csv, rows
from tests.support.running.stacks import query
from tests.support.scenes.world import AUTO, codes

pytestmark = pytest.mark.services("notification", "ingest", "settlement")


def test_a_statement_follows_the_event_the_readings_and_a_correction(world):
    acme = world.enroll("a", AUTO)
    world.call(program=AUTO)
    file = gzip.compress(csv(world.readings(acme.site, shed_kw=95)))
    upload = world.as_participant(acme.participant).upload("july.csv.gz", file)
    assert (upload["status"], upload["meters"][0]["intervals"]) == ("accepted", 36 * 96)
    assert (world.statement(acme.enrollment)["total"], world.statement(acme.enrollment)["events"]) == ("10000.00", [])

    world.api.advance_to(world.at("18:00"))
    # 0.95 × 100 kW × $100, and 380 kWh × $0.50.
    assert world.statement(acme.enrollment)["total"] == "9690.00"

    # One quarter hour at 325 kW instead of 405 adds 20 kWh, and 5 kW to the mean.
    world.api.upload("fix.csv", csv([f"{acme.site},{world.at('15:00').isoformat()},81.25"]))
    corrected = world.statement(acme.enrollment)
    assert (corrected["total"], corrected["version"]) == ("10200.00", 3)
    assert world.api.get(f"/statements/{corrected['id']}") == corrected

    assert world.as_participant(acme.participant).upload("again.csv.gz", file)["id"] == upload["id"]
    assert world.statement(acme.enrollment) == corrected


def test_readings_for_days_after_the_last_event_settle_nothing_again_unless_their_meter_is_new(world):
    def last_worked_out():
        world.statement(acme.enrollment)
        return query(world.stack, "SELECT xmin::text FROM settlement.horizons WHERE enrollment = $1", acme.enrollment)

    acme = world.enroll("a", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(world.at("9:00", day=5))
    world.api.upload("july.csv", csv(world.readings(acme.site, shed_kw=95)))
    before, later = (
        last_worked_out(),
        [f"{acme.site},{world.at(each, day=3).isoformat()},125" for each in ("9:00", "9:15")],
    )
    world.api.upload("later.csv", csv(later))
    assert (last_worked_out(), world.statement(acme.enrollment)["total"]) == (before, "9690.00")
    wait_until(
        "no marks",
        lambda: not query(world.stack, "SELECT FROM settlement.stale WHERE enrollment = $1", acme.enrollment),
    )

    world.api.upload("both.csv", csv(later, [f"{acme.site},{world.at('15:00').isoformat()},81.25"]))
    assert world.statement(acme.enrollment)["total"] == "10200.00"
    world.api.upload("new.csv", "\n".join(["site,start,kwh,meter", *(f"{each},annex" for each in later)]).encode())
    assert world.statement(acme.enrollment)["total"] == "10200.00"
    [review] = world.api.items("/reading-reviews", site=acme.site)
    world.api.post(f"/reading-reviews/{review['id']}/accept", {"role": "adds"})
    assert world.statement(acme.enrollment)["total"] == "10200.00"
    declaration = {"meter": "annex", "in_service_from": world.at("0:00").isoformat()}
    world.api.send("PUT", f"/sites/{acme.site}/meters", json=declaration)
    assert "missing_data" in codes(world.statement(acme.enrollment)["warnings"])


def test_a_new_event_measures_neither_the_earlier_events_nor_a_past_season_again(world):
    def last_written(table):
        world.api.statements()
        found = query(world.stack, f"SELECT *, xmin::text FROM settlement.{table} WHERE enrollment = ANY($1)", ids)
        return {row.get("event_id") or row["enrollment"]: row["xmin"] for row in found}

    acme = world.enroll("a", AUTO)
    last_year = {"start": f"{world.year - 1}-05-01", "end": f"{world.year - 1}-09-30"}
    past = {"id": world.id("past"), "participant": acme.participant, "program": AUTO, "period": last_year}
    world.api.post("/enrollments", past | {"committed_kw": 100, "rate": 100, "sites": [{"id": acme.site}]})
    ids, first = [acme.enrollment, past["id"]], world.call("first", AUTO)
    world.api.advance_to(world.at("9:00", day=7))
    world.api.upload("july.csv", csv(world.readings(acme.site, shed_kw=95)))
    settled, measured = last_written("horizons"), last_written("measurements")
    first_result = world.statement(acme.enrollment)["events"][0]

    second = world.call("second", AUTO, day=7)
    world.api.advance_to(world.at("9:00", day=8))
    later_days = (world.tuesday + timedelta(days=5), world.tuesday + timedelta(days=7))
    world.api.upload("later.csv", csv(rows(acme.site, *later_days, 500)))
    assert last_written("horizons")[past["id"]] == settled[past["id"]]
    assert last_written("measurements") == {first: measured[first], second: ANY}
    assert world.statement(acme.enrollment)["events"] == [first_result, ANY]
