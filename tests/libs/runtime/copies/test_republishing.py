from dataclasses import replace

import pytest

from peakcall_cli.client import wait_until
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.registry_pb2 import ParticipantRecorded
from peakcall_contracts.v1.vens_pb2 import VenStatusChanged
from peakcall_runtime.copies.republishing import Republisher
from tests.support.clients.oadr3 import V31, Client3
from tests.support.clients.person import Person
from tests.support.running.receiver import Receiver
from tests.support.running.stacks import query
from tests.support.scenes.bidding import bidder, staff
from tests.support.scenes.world import TERM, refusal

pytestmark = [pytest.mark.services("notification"), pytest.mark.one_process]

PATH = "/published-records/registry"


def run_of(world, name):
    [run] = (kind["republishing"] for kind in world.api.items(PATH) if kind["id"] == name)
    return run and (run["status"], run["done"], run["total"], run["started_by"])


def published_again(bus):
    return [message.id for message in bus.sent(ParticipantRecorded) if message.published_again]


def page_by_page(world):
    """A republisher with one participant to a page, which no job drives, as a replica has after its start."""
    runtime = world.stack.runtimes["registry"]
    return Republisher(runtime.background, [replace(runtime.republisher.kinds["participants"], name="one", at_once=1)])


def test_an_admin_mends_a_copy_and_sees_the_progress_and_the_audit_entry(world, bus):
    ids = [bidder(world, name)[0] for name in "ab"]
    query(world.stack, "UPDATE notification.participants SET name = ''")
    assert run_of(world, "participants") is None
    assert refusal(staff(world, "operator").post, f"{PATH}/participants/publish-again").status == 403
    assert refusal(world.api.post, f"{PATH}/nothing/publish-again").status == 404

    started = world.api.post(f"{PATH}/participants/publish-again")
    assert (started["topic"], started["republishing"]["total"]) == ("peakcall.registry.v1", 2)
    wait_until("the end", lambda: run_of(world, "participants") == ("finished", 2, 2, "admin"))
    assert published_again(bus) == ids
    assert [row[0] for row in query(world.stack, "SELECT name FROM notification.participants ORDER BY id")] == [
        "A",
        "B",
    ]
    entries = [(each["action"], each["subject"]) for each in world.api.items("/audit-log")]
    assert ("publish_again_in_registry", "participants") in entries


def test_a_migration_asks_for_it_and_another_replica_goes_on_where_one_left_off(world, bus):
    ids = [bidder(world, name)[0] for name in "abc"]
    query(world.stack, "INSERT INTO registry.republishing (name) VALUES ('one')")
    assert world.stack.run(page_by_page(world).publish_page())
    other = page_by_page(world)
    assert [world.stack.run(other.publish_page()) for _ in range(2)] == [True, True]
    assert published_again(bus) == ids
    assert [world.stack.run(other.publish_page()) for _ in range(2)] == [True, False]


def put_in_outbox(world, count, cluster):
    """Nothing wakes the relay for these messages, so they stay."""
    rows = """INSERT INTO registry.outbox (id, topic, key, type, payload, occurred_at, cluster)
        SELECT gen_random_uuid(), 'registry', '', $1, '', now(), $2 FROM generate_series(1, $3)"""
    query(world.stack, rows, ParticipantRecorded.DESCRIPTOR.full_name, cluster, count)


def test_it_is_not_finished_before_its_messages_are_on_the_broker(world):
    query(world.stack, "INSERT INTO registry.republishing (name) VALUES ('one')")
    republisher = page_by_page(world)
    put_in_outbox(world, 1, cluster=None)
    assert not world.stack.run(republisher.publish_page())
    query(world.stack, "UPDATE registry.outbox SET cluster = 'a'")
    assert world.stack.run(republisher.publish_page())
    assert query(world.stack, "SELECT FROM registry.republishing") == []


def test_it_waits_while_its_readers_are_far_behind(world):
    bidder(world, "a")
    query(world.stack, "INSERT INTO registry.republishing (name) VALUES ('one')")
    republisher = page_by_page(world)
    put_in_outbox(world, 26, cluster="a")
    assert not world.stack.run(republisher.publish_page())
    query(world.stack, "DELETE FROM registry.outbox")
    assert world.stack.run(republisher.publish_page())


@pytest.mark.slow
@pytest.mark.services("notification", "vtn", "acknowledgement", "ingest", "settlement", "market")
def test_the_console_starts_it_and_stops_it(world, bus, monkeypatch):
    async def is_far_ahead(*_):
        return True

    monkeypatch.setattr("peakcall_runtime.copies.republishing._is_far_ahead", is_far_ahead)
    bidder(world, "a")
    admin = Person.signed_in(world, "admin").open("/published-records").do("Publish again", "Participants")
    assert "Running 0 of 1" in admin.text
    assert "Stopped 0 of 1" in admin.click("Stop", "Participants").text
    monkeypatch.undo()
    assert (run_of(world, "participants")[0], published_again(bus)) == ("stopped", [])


@pytest.mark.services("notification", "vtn")
def test_an_open_event_that_the_vtn_lost_is_served_again_and_not_pushed_again(world):
    ven = Client3.ven(world, V31, world.enroll("a").participant)
    receiver = world.enter_context(Receiver(lambda request: (200, request.query.get("echo", ""))))
    ven.subscribe(receiver.url, TERM)
    world.api.post(f"/events/{world.call()}/confirm")
    served, pushes = ven.get("/events"), query(world.stack, "SELECT id FROM vtn.pushes ORDER BY id")
    assert (len(served), len(pushes)) == (1, 2)
    query(world.stack, "DELETE FROM vtn.events")
    world.api.post("/published-records/notification/events/publish-again")
    assert wait_until("the event", lambda: ven.get("/events")) == served
    assert query(world.stack, "SELECT id FROM vtn.pushes ORDER BY id") == pushes


def test_a_silent_ven_that_is_published_again_raises_no_alert(world, bus):
    bus.send(VenStatusChanged(id="hub", version=1, participant="a", silent=True, published_again=True), "hub")
    assert [row[0] for row in query(world.stack, "SELECT silent FROM notification.vens")] == [True]
    assert query(world.stack, "SELECT FROM notification.notices") == []


def test_an_event_whose_program_has_lost_its_file_is_published_too(world, bus):
    world.enroll("a")
    event = world.call()
    query(world.stack, "UPDATE notification.events SET program = 'retired', status = 'scheduled', remind_at = NULL")
    world.api.post("/published-records/notification/events/publish-again")
    wait_until("the event", lambda: [each.program for each in bus.sent(EventRevised, event)] == [TERM, "retired"])
