"""`peakcall up` on a small file system of its own, which another program fills."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from itertools import count

import asyncpg
import pytest
from pydantic_core import to_jsonable_python

from peakcall_cli.client import wait_until
from peakcall_cli.stack.launch import LaunchedStack, plain_environment
from tests.conftest import FIRST_YEAR, SANDBOX_OPTIONS
from tests.support.clients.person import Person
from tests.support.inputs import load
from tests.support.running.stacks import holding, query
from tests.support.scenes.world import World, codes

MIB = 1 << 20


@contextmanager
def small_disk(folder):
    folder.mkdir()
    mounting = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=300m", "tmpfs", folder], capture_output=True)
    if mounting.returncode:
        pytest.skip(f"This machine mounts no tmpfs: {mounting.stderr.decode().strip()}")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def leave_free(disk, mib):
    with (disk / "other-program").open("ab", buffering=0) as filler, suppress(OSError):
        while (spare := shutil.disk_usage(disk).free - mib * MIB) > 0:
            filler.write(os.urandom(min(spare, MIB)))


@pytest.fixture
def disk(tmp_path):
    if not shutil.which("mount"):
        pytest.skip("There is no `mount`.")
    with small_disk(tmp_path / "disk") as folder:
        yield folder


def test_a_disk_that_fills_is_announced_named_and_outlasted(disk):
    (disk / "tmp").mkdir()
    settings = plain_environment(OPERATOR_EMAILS="control@example.com", DISK_WARNING_MIB=100, DISK_RESERVE_MIB=60)
    with (
        LaunchedStack(disk / "data", SANDBOX_OPTIONS, settings | {"TMPDIR": str(disk / "tmp")}) as stack,
        World(stack, FIRST_YEAR) as world,
    ):
        acme, operator, days = world.enroll("acme"), Person.signed_in(world, "operator"), count()
        file = {"file": ("load.csv", load.csv(world.readings(acme.site, 100)))}

        def call():
            day = next(days) * 7
            return world.api.http.post("/events", json=to_jsonable_python(world.event(f"e{day}", day=day)))

        def readiness():
            return world.web.get(f"{stack.url}/readyz")

        leave_free(disk, 90)
        assert world.mail("control@example.com")[0]["subject"].endswith("the database is running short of room")
        wait_until("the page's warning", lambda: "is running short of room" in operator.open("/").text)
        with holding(stack, "LOCK ingest.mappings"):
            upload = world.api.http.post("/meter-data", files=file).json()["id"]
            leave_free(disk, 50)
        assert world.api.http.post("/meter-data", files=file).json()["code"] == "disk_reserved"
        wait_until("the upload to wait", lambda: codes(world.api.get(f"/meter-data/{upload}")["warnings"]))
        accepted = call().json()["id"]

        leave_free(disk, 0)
        stack.child("ingest").kill()
        # The server has to begin a new file of its log, and stops because it cannot.
        for _ in range(5):
            with suppress(asyncpg.PostgresError, OSError):
                query(stack, "SELECT pg_logical_emit_message(true, 'fill', repeat('x', 20000000))")
        refused = wait_until("a refusal", lambda: (reply := call()).status_code == 503 and reply.json())
        assert (refused["code"], refused["part"]) == ("disk_full", "database")
        report = readiness()
        assert (report.status_code, report.json()["services"]["registry"]["disks"]["database"]) == (503, "full")
        assert "The disk of the database is full" in operator.open("/").text
        assert "The disk of the database is full" in operator.open("/checkup").text

        (disk / "other-program").unlink()
        wait_until("the recovery", lambda: readiness().is_success, 120)
        assert call().status_code == 201
        wait_until("the upload", lambda: world.api.get(f"/meter-data/{upload}")["status"] == "accepted")
        world.await_states(accepted, {acme.participant: "pending"})
        assert world.mail(f"primary@{acme.participant}.example.com", 2)
        assert not any(service["parked_messages"] for service in readiness().json()["services"].values())
        assert stack.child("ingest").is_running()


def test_a_start_on_a_full_disk_says_so_and_waits_for_room(disk):
    leave_free(disk, 0)
    command = [sys.executable, "-m", "peakcall_cli", "up", "--sandbox", "--port", "0", "--data-dir", disk / "data"]
    with subprocess.Popen(command, env=plain_environment(), stderr=subprocess.PIPE, text=True) as up:
        try:
            assert up.stderr.readline().startswith("The disk of the data folder is full")
            (disk / "other-program").unlink()
            assert up.stderr.readline().startswith("The disk of the data folder has room")
            assert up.stderr.readline().startswith("Starting a sandbox")
        finally:
            up.terminate()
