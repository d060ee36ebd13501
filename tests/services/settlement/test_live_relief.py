import pytest

from tests.support.inputs.load import csv
from tests.support.scenes.world import AUTO, refusal

pytestmark = pytest.mark.services("notification", "ingest", "settlement")


def test_relief_so_far_while_the_event_runs_and_no_statement_is_issued_early(world):
    acme, silent = (
        world.enroll("a", AUTO, sites=[{"id": world.id("a-site"), "baseline": "ny-weather-adjusted"}]),
        world.enroll("b", AUTO),
    )
    path = f"/events/{world.call(program=AUTO)}/relief"
    assert refusal(world.api.get, path).code == "no_relief"
    world.api.advance_to(world.at("15:40"))
    world.api.upload("so-far.csv", csv(list(world.readings(acme.site, 80))[: -(24 * 4 - 62)]))
    mine, theirs = world.api.items(path)
    assert (mine["relief_kw"], mine["share_of_commitment"]) == (80, 0.8)
    assert mine["readings_through"] == world.at("15:30").isoformat()
    assert (theirs["enrollment"], theirs["sites_reporting"], theirs["readings_through"]) == (silent.enrollment, 0, None)
    assert list(world.as_participant(acme.participant).items(path)) == [mine]
    assert refusal(world.api.post, f"/statements/{world.statement(acme.enrollment)['id']}/issue").code == "period_open"
