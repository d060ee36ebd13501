from datetime import timedelta

import pytest

from tests.support.inputs import load
from tests.support.inputs.load import csv
from tests.support.running.command import peakcall_json
from tests.support.scenes.readings import series
from tests.support.scenes.world import AUTO, codes, refusal

pytestmark = pytest.mark.services("notification", "ingest", "settlement")


def test_the_worklist_leads_to_estimates_that_count_once_accepted(world, tmp_path):
    small, big = world.enroll("a", AUTO, committed_kw=100), world.enroll("b", AUTO, committed_kw=300)
    event = world.call(program=AUTO)
    gap = [row for row in world.readings(small.site, 95) if not row.startswith(f"{small.site},{world.tuesday}T15:")]
    world.api.upload("load.csv", csv(gap, load.rows(big.site, world.tuesday, world.tuesday, 500)))
    world.api.advance_to(world.at("19:00"))

    def worklist():
        return list(world.api.items("/missing-data", event=event))

    first, second = worklist()
    assert (first["site"], first["cause"], first["kw_at_stake"]) == (big.site, "no_baseline", 300)
    assert first["intervals"][0]["start"] < world.at("0:00").isoformat()
    [missing] = second["intervals"]
    assert missing == {"site": small.site, "start": world.at("15:00").isoformat(), "end": world.at("16:00").isoformat()}
    assert refusal(world.api.post, "/estimates", first["intervals"][0]).code == "nothing_to_estimate"

    estimate = world.api.post("/estimates", missing)
    [run] = estimate["runs"]
    assert (run["method"], run["kwh"], run["on_event_day"]) == ("straight_line", [101.25] * 4, True)
    assert codes(world.statement(small.enrollment)["warnings"]) == ["missing_data"]
    world.api.post(f"/estimates/{estimate['id']}/accept")
    statement = world.statement(small.enrollment)
    assert (statement["total"], codes(statement["warnings"])) == ("9690.00", ["uses_estimates"])
    assert [each["site"] for each in worklist()] == [big.site]
    assert series(world.api, small.site, world.at("15:00"), world.at("15:15"))[0]["sources"] == ["estimate"]
    assert refusal(world.api.post, f"/estimates/{estimate['id']}/reject").code == "already_decided"
    (case := tmp_path / "case.zip").write_bytes(world.api.http.get(f"/statements/{statement['id']}/case").content)
    assert peakcall_json("settle", case)["statements"][0]["total"] == "9690.00"

    world.api.upload("real.csv", csv(world.readings(small.site, 100)))
    assert (world.statement(small.enrollment)["total"], world.statement(small.enrollment)["warnings"]) == (
        "10200.00",
        [],
    )


def test_an_event_day_is_no_source_for_another_days_estimate(world):
    acme = world.enroll("a", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(world.at("0:00", day=2))
    world.api.upload("load.csv", csv(world.readings(acme.site, 95)))
    asked = {"site": acme.site, "start": world.at("14:00", day=1), "end": world.at("18:00", day=1)}
    [run] = world.api.post("/estimates", asked)["runs"]
    assert (run["method"], set(run["kwh"])) == ("like_days", {125})
    assert run["source_days"] == [str(world.tuesday - timedelta(n)) for n in (5, 4, 1)]


@pytest.mark.one_process
def test_an_estimate_can_be_proposed_again_and_once_rejected_stays_so(world):
    acme, rival = world.enroll("a", AUTO), world.enroll("b", AUTO)
    world.api.advance_to(world.at("0:00", day=2))
    world.api.upload("load.csv", csv(world.readings(acme.site, 0)))
    request = {"id": "gap", "site": acme.site, "start": world.at("14:00", day=1), "end": world.at("18:00", day=1)}
    assert world.api.post("/estimates", request) == world.api.post("/estimates", request)
    assert refusal(world.api.post, "/estimates", request | {"id": "x", "site": "nowhere"}).code == "not_enrolled"

    rejected = world.api.post("/estimates/gap/reject")
    assert refusal(world.api.post, "/estimates/gap/accept").code == "already_decided"
    assert list(world.api.items("/estimates", status="rejected", sort="proposed_at")) == [rejected]
    assert list(world.api.items("/estimates", status="proposed")) == []
    assert world.as_participant(acme.participant).get("/estimates/gap") == rejected
    assert refusal(world.as_participant(rival.participant).get, "/estimates/gap").status == 404


@pytest.mark.one_process
def test_the_worklist_is_paged_with_the_most_kw_first_or_in_another_order(world):
    small, big = world.enroll("a", AUTO, committed_kw=100), world.enroll("b", AUTO, committed_kw=300)
    world.call(program=AUTO)
    world.api.advance_to(world.at("19:00"))

    def sites(**query):
        return [item["site"] for item in world.api.items("/missing-data", limit=1, **query)]

    assert sites() == [big.site, small.site]
    assert sites(sort="kw_at_stake") == sites(sort="participant") == [small.site, big.site]
    assert sites(enrollment=small.enrollment) == sites(q=small.site) == [small.site]
