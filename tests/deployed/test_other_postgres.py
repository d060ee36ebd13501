"""Every other test runs on the PostgreSQL that `peakcall up` finds first. This one runs on the other build."""

from pathlib import Path

from peakcall_cli.stack.launch import LaunchedStack, plain_environment
from peakcall_cli.stack.postgres import find_postgres, installed_postgres
from tests.support.inputs.load import csv
from tests.support.running.stacks import query
from tests.support.scenes.world import World


def test_a_system_on_the_other_postgres_migrates_and_takes_an_event_to_its_statement(tmp_path):
    default = find_postgres(tmp_path / "postgres")
    other = next((build for build in installed_postgres() if build.is_bundled != default.is_bundled), None)
    assert other, "This needs both the machine's PostgreSQL and the one in peakcall[embedded]."

    options = ["--sandbox", "--clock", "2036-01-01T00:00:00Z"]
    environment = plain_environment(POSTGRES_BIN_DIR=other.folder)
    with LaunchedStack(tmp_path, options, environment) as stack, World(stack, 2036) as world:
        assert Path(stack.child("postgres").cmdline()[0]).parent == other.folder
        [[version]] = query(stack, "SHOW server_version")
        assert f"Database: PostgreSQL {version.split()[0]}, in {other.folder}" in (tmp_path / "up.log").read_text()

        enrolled = world.enroll("a")
        event = world.api.post("/events", world.event())["id"]
        world.api.post(f"/events/{event}/confirm")
        world.api.advance_to(world.at("18:00"))
        world.api.upload("a.csv", csv(world.readings(enrolled.site, 100)))
        assert [settled["id"] for settled in world.statement(enrolled.enrollment)["events"]] == [event]
