"""A disk that runs short, on any machine. tests/slow/test_full_disk.py fills a real one, where it can mount it.

The limits are set above this machine's free room, PostgreSQL raises its own error for a full disk, and /dev/full
gives the kernel's.
"""

import io
import sys
import tempfile
import zipfile
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import partial

import pytest
from pydantic_core import to_jsonable_python

from peakcall_cli.client import wait_until
from peakcall_contracts.v1.registry_pb2 import SiteRecorded
from peakcall_ingest.uploads import interruptions, originals
from peakcall_ingest.uploads.processing import process_next_upload
from peakcall_runtime.db.failures import is_outage
from peakcall_runtime.messaging.inbox import Envelope
from tests.support.clients.person import Person
from tests.support.inputs import load
from tests.support.running.stacks import query
from tests.support.scenes.world import codes

pytestmark = pytest.mark.one_process

MORE_THAN_ANY_DISK_MIB = 1 << 40


@contextmanager
def limits(stack, **changes):
    """Changes the joined services' settings."""
    before = stack.runtimes["registry"].settings
    try:
        for runtime in stack.joined.values():
            runtime.settings = before.model_copy(update=changes)
        yield
    finally:
        for runtime in stack.joined.values():
            runtime.settings = before


@contextmanager
def refusing(stack, table, condition="disk_full"):
    """The server refuses new rows of the table, and any new table, as it does when it cannot extend a file."""
    body = f"AS $$ BEGIN RAISE 'could not extend file' USING ERRCODE = '{condition}'; END $$ LANGUAGE plpgsql"
    query(stack, f"CREATE FUNCTION refuse_row() RETURNS trigger {body}")
    query(stack, f"CREATE FUNCTION refuse_table() RETURNS event_trigger {body}")
    query(stack, f"CREATE TRIGGER refuse BEFORE INSERT ON {table} EXECUTE FUNCTION refuse_row()")
    new_table = "ddl_command_start WHEN TAG IN ('CREATE TABLE AS')"
    query(stack, f"CREATE EVENT TRIGGER refuse ON {new_table} EXECUTE FUNCTION refuse_table()")
    try:
        yield
    finally:
        query(stack, "DROP FUNCTION refuse_row, refuse_table CASCADE")
        for runtime in stack.joined.values():
            stack.run(runtime.disks.refresh(runtime.engine))


def readiness(world, service):
    return world.web.get(f"{world.stack.urls[service]}/readyz")


def send_file(world, site):
    content = load.csv(load.rows(site, world.tuesday.replace(day=1), world.tuesday.replace(day=1), 500))
    return world.api.http.post("/meter-data", files={"file": ("load.csv", content)})


@pytest.mark.slow
@pytest.mark.services("notification", "acknowledgement", "vtn", "ingest")
def test_a_low_disk_is_told_once_by_mail_and_shows_on_the_first_page_in_readiness_and_in_metrics(world):
    with limits(world.stack, disk_warning_mib=MORE_THAN_ANY_DISK_MIB):
        world.stack.run_jobs(housekeeping=True)
        world.stack.run_jobs(housekeeping=True)
        subjects = [mail["subject"] for mail in world.mail("control@example.com")]
        assert subjects[0].endswith("is running short of room")
        assert len(set(subjects)) == len(subjects)
        assert "is running short of room" in Person.signed_in(world, "viewer").text
        ready = readiness(world, "ingest")
        assert (ready.status_code, ready.json()["disks"]["temporary_files"]) == (200, "low")
        metrics = world.web.get(f"{world.stack.urls['ingest']}/metrics").text
        assert 'peakcall_disk_state{disk="temporary_files",service="ingest",state="low"} 1.0' in metrics
        assert send_file(world, world.enroll("acme").site).status_code == 202


@pytest.mark.services("notification", "ingest")
def test_the_reserve_is_kept_for_calls_and_a_taken_upload_waits_for_room(world):
    site = world.enroll("acme").site
    with ExitStack() as short_of_room:
        with world.stack.jobs_paused():
            taken = send_file(world, site).json()["id"]
            short_of_room.enter_context(limits(world.stack, disk_reserve_mib=MORE_THAN_ANY_DISK_MIB))
        refused = send_file(world, site).json()
        assert (refused["status"], refused["code"], refused["outcome"]) == (503, "disk_reserved", "not_stored")
        assert world.api.http.post("/events", json=to_jsonable_python(world.event())).status_code == 201
        upload = world.api.get(f"/meter-data/{taken}")
        assert (upload["status"], codes(upload["warnings"])) == ("processing", ["waiting_for_room"])
    world.stack.run_jobs(housekeeping=True)
    upload = world.api.get(f"/meter-data/{taken}")
    assert (upload["status"], "waiting_for_room" in codes(upload["warnings"])) == ("accepted", False)


@pytest.mark.services("notification")
def test_a_call_on_a_full_disk_names_it_and_the_service_is_unready_until_there_is_room(world):
    world.enroll("acme")
    call = partial(world.api.http.post, "/events", json=to_jsonable_python(world.event()))
    with refusing(world.stack, "notification.events"):
        refused = call().json()
        assert (refused["code"], refused["part"], refused["outcome"]) == ("disk_full", "database", "not_stored")
        assert refused["detail"].startswith("The disk of the database is full.")
        ready = readiness(world, "notification")
        assert (ready.status_code, ready.json()["disks"]["database"]) == (503, "full")
    assert (readiness(world, "notification").status_code, call().status_code) == (200, 201)


@pytest.mark.services("ingest")
@pytest.mark.parametrize("condition", ["disk_full", "read_only_sql_transaction"])
def test_a_database_without_room_parks_no_message(world, condition):
    site = SiteRecorded(id="plant", version=1, participant="acme")
    envelope = Envelope("one", "peakcall.registry.v1", site.DESCRIPTOR.full_name, site.SerializeToString())
    inbox = world.stack.runtimes["ingest"].inbox
    with refusing(world.stack, "ingest.sites", condition), pytest.raises(Exception, match="could not extend") as caught:
        world.stack.run(inbox.apply([envelope]))
    assert is_outage(caught.value)
    world.stack.run(inbox.apply([envelope]))
    assert query(world.stack, "SELECT id FROM ingest.sites")[0]["id"] == "plant"


@pytest.mark.skipif(sys.platform != "linux", reason="It needs /dev/full.")
@pytest.mark.services("ingest")
def test_an_upload_outlasts_any_number_of_attempts_on_a_full_disk(world, monkeypatch):
    site, ingest = world.enroll("acme").site, world.stack.runtimes["ingest"]
    world.stack.run_jobs()
    monkeypatch.setattr(interruptions, "_PAUSE_PER_SECOND_LOST", 0)
    with world.stack.jobs_paused(), monkeypatch.context() as full:
        taken = send_file(world, site).json()["id"]
        full.setattr(tempfile, "TemporaryFile", partial(open, "/dev/full", "w+b", buffering=0))
        for _ in range(10):
            # The server takes a moment to free the claim of the attempt before.
            with pytest.raises(OSError, match="No space left"):
                wait_until("an attempt", lambda: world.stack.run(process_next_upload(ingest)))
        refused = send_file(world, site).json()
        assert (refused["code"], refused["part"]) == ("disk_full", "temporary_files")
    assert world.api.get(f"/meter-data/{taken}")["status"] == "accepted"


@pytest.mark.services("ingest")
def test_an_archive_is_not_taken_for_damaged_when_the_room_ends_as_it_is_read(world, monkeypatch):
    site, ingest = world.enroll("acme").site, world.stack.runtimes["ingest"]
    world.stack.run_jobs()
    monkeypatch.setattr(interruptions, "_PAUSE_PER_SECOND_LOST", 0)
    # With a comment at the archive's end, zipfile searches several of these parts for its directory.
    monkeypatch.setattr(originals, "_PART_BYTES", 9000)
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.comment = b"June"
        archive.writestr("load.csv", load.csv(load.rows(site, date(world.year, 6, 1), date(world.year, 6, 20), 500)))
    open_archive = zipfile.ZipFile.__init__
    with world.stack.jobs_paused(), ExitStack() as short_of_room, monkeypatch.context() as patch:

        def run_short_and_open(*arguments, **options):
            short_of_room.enter_context(limits(world.stack, disk_reserve_mib=MORE_THAN_ANY_DISK_MIB))
            open_archive(*arguments, **options)

        taken = world.api.http.post("/meter-data", files={"file": ("load.zip", content.getvalue())}).json()["id"]
        patch.setattr(zipfile.ZipFile, "__init__", run_short_and_open)
        with pytest.raises(OSError, match="no room to spare"):
            world.stack.run(process_next_upload(ingest))
    wait_until("the upload", lambda: world.api.get(f"/meter-data/{taken}")["status"] == "accepted")
