from datetime import date

import pytest

from peakcall_cli.client import wait_until
from tests.support.inputs.load import local
from tests.support.scenes.home_batches import HomeBatches
from tests.support.scenes.homes import SCR
from tests.support.scenes.world import refusal

pytestmark = pytest.mark.services("notification", "ingest", "settlement")


def test_homes_wait_for_their_sample_are_paid_by_it_and_are_retested_as_they_grow(world):
    api, homes, year = world.api, HomeBatches(world), world.year
    assert homes.add(99) == {"waiting": 99}
    [stratum] = homes.own.items("/strata")
    path = f"/strata/{stratum['id']}"
    assert refusal(api.post, f"{path}/draws", {"seed": "iso"}).code == "batch_too_small"
    homes.add(1)
    assert refusal(homes.own.post, f"{path}/draws", {"seed": "mine"}).status == 403

    def import_draw(names):
        content = "\r\n".join(["ISO draw;", "", "Site;Note", *(f"{name};" for name in names)]).encode("utf-16")
        return api.send("POST", f"{path}/draw-files", files={"file": ("draw.csv", content)})["sites"]

    richest = [f"{homes.id}-{n}" for n in range(25, 100)]
    assert refusal(import_draw, richest[1:]).status == 422
    assert "nobody is not a home" in str(refusal(import_draw, [*richest, "nobody"]).problem)
    sample = import_draw(richest)
    assert [each["trait"] for each in homes.own.get(f"{path}/bias")["traits"] if each["is_biased"]] == ["income"]

    june = {"month": f"{year}-06"}
    assert homes.own.post(f"{path}/variance-tests", june)["status"] == "failed"
    homes.meter(sample, date(year, 6, 1), date(year, 6, 30), spread=5.5)
    size = homes.own.post(f"{path}/variance-tests", june)["sample_size"]
    assert (size, api.get(path)["to_draw"], list(homes.own.items("/enrollments"))) == (81, 6, [])
    sample += api.post(f"{path}/draws", {"seed": "iso"})["sites"]
    [pool] = homes.own.items("/enrollments")
    assert (len(pool["sites"]), pool["committed_kw"], pool["enrolled_on"]) == (100, 100, f"{year}-08-01")

    day = date(year, 8, 20)
    times = {"start": local(day, "14:00"), "end": local(day, "18:00")}
    event = api.post("/events", {"program": SCR, "enrollments": [pool["id"]], **times})["id"]
    api.post(f"/events/{event}/confirm")
    api.advance_to(local(day, "19:00"))
    homes.meter(sample, date(year, 7, 21), day, spread=2, shed_kw=0.75)
    [paid] = (each for each in api.statements(enrollment=pool["id"]) if each["events"])
    assert (paid["total"], paid["events"][0]["strata"][0]["relief_kw"]) == ("450.00", 75)

    assert homes.add(101) == {"waiting": 101}
    assert api.get(path)["needs"] == "variance_test"
    homes.meter(sample, date(year, 8, 21), date(year, 8, 31), spread=2)
    api.advance_to(local(date(year, 9, 1), "0:01"))
    wait_until("the retest", lambda: api.get(path)["waiting"] == 0)
    [report] = homes.own.items("/sample-reports", month=f"{year}-08")
    assert (len(report["added"]), report["bias"]["homes"], report["stratum"]["sample_size"]) == (101, 201, 11)
    assert [each["total"] for each in api.statements(enrollment=pool["id"]) if each["events"]] == ["450.00"]
    # A pool has no end of its own, and later tests share this system.
    homes.own.post(f"/enrollments/{pool['id']}/withdraw")
