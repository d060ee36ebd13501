import pytest

from tests.support.inputs.load import csv
from tests.support.scenes.world import AUTO

pytestmark = [pytest.mark.services("notification", "ingest", "settlement"), pytest.mark.one_process]


def test_a_season_adds_up_its_statements_and_a_participant_sees_only_its_own(world):
    short, full = world.enroll("a", AUTO), world.enroll("b", AUTO)
    world.call(program=AUTO)
    world.api.upload("load.csv", csv(world.readings(short.site, 95), world.readings(full.site, 100)))
    world.api.advance_to(world.at("18:00"))

    largest_first = world.api.statements(sort="-total", limit=1)
    assert [statement["total"] for statement in largest_first] == ["10200.00", "9690.00"]
    [season] = world.api.items("/season-totals")
    assert (season["season"], season["total"], season["statements"]) == (world.period, "19890.00", {"provisional": 2})
    assert [(event["committed_kw"], event["performance_kw"]) for event in season["events"]] == [(200, 195)]
    [own_season] = world.as_participant(short.participant).items("/season-totals")
    assert own_season["total"] == "9690.00"
