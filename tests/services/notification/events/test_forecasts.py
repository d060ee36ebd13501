"""Load forecasts permit an advisory, or prompt for one."""

import pytest

from peakcall_cli.client import wait_until
from tests.support.scenes.events import violations
from tests.support.scenes.world import TERM, refusal

pytestmark = pytest.mark.services("notification")


def test_a_forecast_of_93_percent_permits_an_advisory_and_97_prompts_for_one(world):
    def forecast(mw):
        body = {"program": TERM, "date": world.tuesday, "forecast_mw": mw, "season_peak_mw": 1000}
        return world.api.post("/forecasts", body)

    assert forecast(929.9)["advisory"] == "not_permitted"
    assert violations(world.call) == ["forecast_too_low"]
    move = f"/events/{world.call('later', day=1)}/move", {"start": world.at("14:00")}
    assert violations(world.api.post, *move) == ["forecast_too_low"]
    assert [forecast(mw)["advisory"] for mw in (930, 969.9)] == ["permitted"] * 2
    prompt = forecast(970)
    assert (prompt["advisory"], prompt["call_by"]) == ("required", world.at("17:00", day=-1).isoformat())
    wait_until("the prompt", lambda: any(str(world.tuesday) in m["body"] for m in world.mail("control@example.com")))
    event = world.api.post("/events", {"program": TERM, **prompt["call"]})["id"]
    assert [(f["event"], f["call"]) for f in world.api.items("/forecasts") if f["date"] == str(world.tuesday)] == [
        (event, None)
    ]


@pytest.mark.one_process
def test_a_repeated_forecast_is_stored_once_and_its_id_cannot_be_reused(world):
    body = {"id": "monday", "program": TERM, "date": world.tuesday, "forecast_mw": 950, "season_peak_mw": 1000}
    posted = world.api.post("/forecasts", body)
    assert world.api.post("/forecasts", body) == posted
    assert refusal(world.api.post, "/forecasts", body | {"forecast_mw": 990}).code == "id_taken"
    assert list(world.api.items("/forecasts")) == [posted]
