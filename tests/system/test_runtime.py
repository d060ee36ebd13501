import asyncio
import socket
from importlib import import_module

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from peakcall_cli.client import wait_until
from peakcall_cli.stack import SERVICES
from peakcall_contracts.topics import DELIVERIES, EVENTS
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived
from peakcall_runtime.db import tables
from peakcall_runtime.db.connection import connect
from tests.support import bus
from tests.support.stacks import query, setting
from tests.support.world import refusal


@pytest.mark.parametrize("name", SERVICES)
def test_the_migrations_make_the_tables_that_the_code_expects(sandbox, name):
    def differences(connection: sa.Connection):
        expected = [tables.metadata, import_module(f"peakcall_{name}.app").service().metadata]
        return compare_metadata(MigrationContext.configure(connection), expected)

    async def run():
        engine = connect(setting(sandbox, "DATABASE_URL"), name)
        try:
            async with engine.connect() as connection:
                return await connection.run_sync(differences)
        finally:
            await engine.dispose()

    assert asyncio.run(run()) == []


def test_an_answer_may_come_before_its_event_and_a_repeat_is_a_no_op(world):
    own, event = world.legacy_enroll("a"), world.id("e")
    answer = AnswerReceived(event_id=event, revision=1, participant=own, answer="accepted", at=world.at("9:00", -1))
    for _ in range(2):
        headers = {"ce_id": event, "ce_type": answer.DESCRIPTOR.full_name}
        bus.produce(world.stack, DELIVERIES, answer.SerializeToString(), event, **headers)
    assert world.states(world.call()) == {own: "accepted"}
    assert len(query(world.stack, "SELECT FROM acknowledgement.answers WHERE event_id = $1", event)) == 1


def test_an_old_revision_never_replaces_a_newer_one(world):
    world.legacy_enroll("a")
    event = world.call()
    world.api.post(f"/events/{event}/confirm")
    advisory = bus.records(world.stack, EVENTS, event)[0]
    bus.produce(world.stack, EVENTS, advisory.value, event, ce_id=f"late-{event}", ce_type="peakcall.v1.EventRevised")
    assert [each["revision"] for each in world.api.items(f"/events/{event}/acknowledgements")] == [2]


def test_a_message_that_cannot_be_applied_is_parked_and_blocks_nothing(world):
    own, event = world.legacy_enroll("a"), world.id("e")
    bus.produce(world.stack, EVENTS, b"\xff not protobuf", event, ce_id="broken", ce_type="peakcall.v1.EventRevised")
    assert world.states(world.call()) == {own: "pending"}
    [parked] = [each for each in world.api.items("/parked-messages/acknowledgement") if each["id"] == "broken"]
    assert "DecodeError" in parked["error"]
    path = "/parked-messages/acknowledgement/broken/replay"
    assert refusal(world.api.post, path).code == "still_failing"

    mended = bus.records(world.stack, EVENTS, event)[-1].value
    query(world.stack, "UPDATE acknowledgement.parked SET payload = $1 WHERE id = 'broken'", mended)
    world.api.post(path)
    assert refusal(world.api.post, path).status == 404


def test_outboxes_empty_once_every_reader_has_applied_them(sandbox):
    union = " UNION ALL ".join(f"SELECT FROM {name}.outbox" for name in SERVICES)
    with sandbox.client() as api:
        api.post("/participants", {"name": "Anyone", "contacts": []})
    assert wait_until("empty outboxes", lambda: not query(sandbox, union))


def test_both_ends_of_a_database_connection_notice_a_vanished_machine(sandbox):
    async def run():
        engine = connect(setting(sandbox, "DATABASE_URL"), "registry")
        try:
            async with engine.connect() as connection:
                own = (await connection.get_raw_connection()).driver_connection._transport.get_extra_info("socket")
                server = await connection.scalar(sa.text("SHOW tcp_keepalives_idle"))
                return server, bool(own.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE))
        finally:
            await engine.dispose()

    assert asyncio.run(run()) == ("10", True)
