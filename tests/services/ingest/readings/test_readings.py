from datetime import datetime, timedelta

import pytest

from peakcall_cli.client import wait_until
from tests.support.inputs import load
from tests.support.inputs.load import csv
from tests.support.scenes.readings import kwh, series

pytestmark = pytest.mark.services("ingest")


def test_a_correction_keeps_the_old_value_and_the_past_can_be_read_as_it_was_known(world):
    acme = world.enroll("a")
    api, before = world.as_participant(acme.participant), world.api.now()
    file = csv(load.rows(acme.site, world.tuesday, world.tuesday, 40))
    api.upload("day.csv", file)
    between = world.api.now()
    fix = api.post("/readings", {"readings": [{"site": acme.site, "start": world.at("14:15"), "kwh": 2}]})
    wait_until("the correction", lambda: api.get(f"/meter-data/{fix['id']}")["status"] == "accepted")
    assert [
        kwh(world, acme.site, "14:00", "15:00", as_of=at.isoformat()) for at in (before, between, world.api.now())
    ] == [
        [None],
        [40],
        [32],
    ]
    [change] = api.items(f"/sites/{acme.site}/corrections")
    assert (change["old_kwh"], change["new_kwh"], change["upload_id"]) == (10, 2, fix["id"])
    assert datetime.fromisoformat(change["start"]) == world.at("14:15")

    api.upload("same readings.csv", file.replace(b"14:15:00-04:00,10.0", b"14:15:00-04:00,2"))
    assert list(api.items(f"/sites/{acme.site}/corrections")) == [change]


def test_series_at_any_resolution_and_freshness(world):
    acme, silent = world.enroll("a"), world.enroll("b")
    world.api.upload(
        "days.csv",
        csv(load.rows(acme.site, world.tuesday, world.tuesday + timedelta(1), lambda t: 60 if t.hour != 5 else None)),
    )
    assert kwh(world, acme.site, "4:50", "5:10", minutes=10) == [10, None]
    days = series(
        world.api, acme.site, world.at("0:00"), world.at("0:00", day=3), per="day", timezone="America/New_York"
    )
    assert [(each["kwh"], each["kw"], each["sources"]) for each in days] == [(1380, 60, ["meter"])] * 2 + [
        (None, None, [])
    ]
    assert (days[0]["coverage"], days[0]["end"]) == (round(23 / 24, 6), world.at("24:00").isoformat())
    assert len(series(world.api, acme.site, world.at("0:00"), world.at("0:00", day=8), minutes=1)) == 8 * 1440

    world.api.advance_to(world.at("1:00", day=2))
    [fresh] = world.as_participant(acme.participant).items("/freshness")
    assert (datetime.fromisoformat(fresh["metered_until"]), round(fresh["age_minutes"])) == (
        world.at("0:00", day=2),
        60,
    )
    stale = {each["site"] for each in world.api.items("/freshness", older_than_minutes=90)}
    assert (acme.site in stale, silent.site in stale) == (False, True)
