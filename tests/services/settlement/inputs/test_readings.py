import pytest

from tests.support.inputs.load import csv
from tests.support.running.stacks import query
from tests.support.scenes.world import AUTO, codes, refusal

pytestmark = pytest.mark.services("notification", "ingest", "settlement")


def test_a_rejected_file_names_its_line_and_stores_nothing(world):
    acme = world.enroll("a", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(world.at("18:00"))
    upload = world.api.upload("bad.csv", csv(world.readings(acme.site, 95), [f"{acme.site},soon,1"]))
    [error] = upload["errors"]
    assert (upload["status"], error["line"], error["column"]) == ("rejected", 36 * 96 + 2, "start")
    assert codes(world.statement(acme.enrollment)["warnings"]) == ["missing_data"]
    assert refusal(world.api.upload, "a.csv", b"x", timezone="Mars").status == 422


def test_readings_for_an_unregistered_site_wait_for_it(world):
    upload = world.api.upload("early.csv", csv(world.readings(world.id("a-site"), 100)))
    assert codes(upload["warnings"]) == ["future_readings", "unknown_meter"]
    acme = world.enroll("a", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(world.at("18:00"))
    assert world.statement(acme.enrollment)["total"] == "10200.00"


def test_a_meter_that_has_long_been_silent_is_a_gap(world):
    acme = world.enroll("a", AUTO)
    world.call(program=AUTO)
    old = [f"old,{acme.site},{world.at('9:00', day=-200).isoformat()},1"]
    world.api.upload("load.csv", b"meter," + csv(old, (f"new,{row}" for row in world.readings(acme.site, 95))))
    world.api.advance_to(world.at("18:00"))
    assert codes(world.statement(acme.enrollment)["warnings"]) == ["missing_data"]


def test_files_of_one_local_day_settle_as_one_long_file_and_take_little_more_room(world):
    daily, whole = world.enroll("a", AUTO), world.enroll("b", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(world.at("1:00", day=1))
    world.api.upload("whole.csv", csv(world.readings(whole.site, 95)))
    rows = list(world.readings(daily.site, 95))
    world.api.upload("earlier.csv", csv(rows[: -5 * 96]))
    for day in range(-5, 0):
        world.api.upload("daily.csv", csv(rows[day * 96 :][:96]))
    assert world.statement(daily.enrollment)["total"] == world.statement(whole.enrollment)["total"] == "9690.00"
    stored = "SELECT sum(length(kwh)) FROM settlement.meter_days WHERE site = $1"
    [(daily_bytes,)], [(whole_bytes,)] = (query(world.stack, stored, each.site) for each in (daily, whole))
    # Each daily file leaves an older version of the four hours by which its local day reaches into the next UTC day.
    assert daily_bytes - whole_bytes == 5 * 16 * 8
