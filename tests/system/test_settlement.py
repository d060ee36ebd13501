"""Settlement's tests that need a real broker, or the command line beside a running system."""

import yaml

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import RESULTS
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from tests.support import bus
from tests.support.command import peakcall, peakcall_json, replay
from tests.support.load import csv
from tests.support.statements import correct
from tests.support.world import AUTO, TERM


def test_each_version_of_a_statement_is_published(world):
    acme = world.enroll("a", AUTO)
    world.call(program=AUTO)
    file = csv(world.readings(acme.site, shed_kw=95))
    world.api.upload("july.csv", file)
    world.statement(acme.enrollment)
    world.api.advance_to(world.at("18:00"))
    world.statement(acme.enrollment)
    correct(world, acme.site)
    world.statement(acme.enrollment)
    world.api.upload("again.csv", file)
    world.statement(acme.enrollment)

    published = wait_until(
        "the results", lambda: (found := bus.records(world.stack, RESULTS, acme.enrollment))[2:] and found
    )
    assert [StatementUpdated.FromString(each.value).total for each in published] == ["10000.00", "9690.00", "10200.00"]
    assert dict(published[0].headers)["ce_type"] == b"peakcall.v1.StatementUpdated"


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
