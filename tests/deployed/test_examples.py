"""The programs in examples/, each with the least token that it needs."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from peakcall_cli.stack.launch import plain_environment
from tests.support.inputs.load import csv
from tests.support.running.stacks import new_stack
from tests.support.scenes.world import TERM, World

ROOT = Path(__file__).parents[2]
YEAR = 2036


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    options = ["--sandbox", "--clock", f"{YEAR}-01-01T00:00:00Z"]
    with new_stack(tmp_path_factory.mktemp("examples"), options) as stack, World(stack, YEAR) as world:
        world.enroll("acme")
        yield world


@contextmanager
def started(name, token, *arguments):
    environment = plain_environment() | {"PEAKCALL_TOKEN": token, "no_proxy": "127.0.0.1"}
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as own:
        try:
            yield own
        finally:
            own.kill()


def run(world, name, role, *arguments):
    """Gives its exit status, and the lines that it printed."""
    token = world.api.post("/tokens", {"name": name, "role": role})["token"]
    with started(name, token, world.stack.url, *arguments) as process:
        output = "".join(process.communicate(timeout=60))
    return process.returncode, output.splitlines()


def call(world, event, day):
    times = (world.at(clock, day).isoformat() for clock in ("14:00", "18:00"))
    return run(world, "control_room.py", "operator", event, TERM, *times)


def test_the_control_room_is_told_why_an_event_is_refused(season):
    status, lines = call(season, "today", day=-1)
    assert status == 1
    assert "needs 21 h of notice" in lines[0]


def test_the_control_room_calls_the_ven_accepts_and_the_dashboard_shows_the_relief(season):
    own = season.ids("acme")
    with started("ven.py", season.ven(own.participant)["token"], season.stack.vtn_origin) as ven:
        for _ in range(2):
            status, lines = call(season, "heat", day=0)
            assert (status, lines[0]) == (0, "heat is scheduled, for 100 kW.")
        season.await_states("heat", {own.participant: "accepted"})
        ven.terminate()
        heard, _ = ven.communicate(timeout=60)
    assert f"heat/{TERM}: shed from {season.tuesday}T18:00:00+00:00 for 4:00:00" in heard.splitlines()

    season.api.advance_to(season.at("18:30"))
    season.api.upload("load.csv", csv(season.readings(own.site, 80)))
    shown = ["heat is completed.", "Acme: accepted", f"{own.enrollment}: 80 of 100 kW, 1 of 1 sites reporting"]
    assert run(season, "dashboard.py", "viewer", "heat") == (0, shown)


def test_the_committed_openapi_document_is_the_one_that_a_sandbox_serves(season):
    served = season.web.get(f"{season.stack.url}/openapi.json").json()
    assert served == json.loads((ROOT / "docs" / "openapi.json").read_bytes())
