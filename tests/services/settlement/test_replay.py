import pytest
import yaml

from tests.support.inputs.load import csv
from tests.support.running.command import peakcall, peakcall_json, replay
from tests.support.scenes.world import TERM


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("is_accepted", [False, True])
def test_replay_counts_an_impossible_reading_only_as_settle_does(world, tmp_path, is_accepted):
    site = world.id("a")
    spike = f"{site},{world.at('15:00').isoformat()},"
    readings = [f"{spike}-900000" if row.startswith(spike) else row for row in world.readings(site, 100)]
    (tmp_path / "load.csv").write_bytes(csv(readings))
    case = {
        "program": TERM,
        "period": world.period,
        "meter_files": ["load.csv"],
        "accept_impossible_readings": is_accepted,
        "enrollments": [{"id": site, "committed_kw": 100, "rate": 100, "sites": [{"id": site}]}],
        "events": [{key: value for key, value in world.event().items() if key != "program"}],
    }
    (path := tmp_path / "case.yaml").write_text(yaml.safe_dump(case))
    [settled], [replayed] = peakcall_json("settle", path)["statements"], replay(world.stack, path)["statements"]
    assert replayed["total"] == settled["total"]
    assert (settled["total"] == "-8000.00") != is_accepted
