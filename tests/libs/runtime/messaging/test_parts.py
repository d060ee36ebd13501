"""A reader's side of a message that comes in parts."""

import pytest

from peakcall_contracts.parts import PART_TYPE, split
from peakcall_contracts.topics import DELIVERIES
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived
from peakcall_contracts.v1.parts_pb2 import MessagePart
from tests.support.running import bus
from tests.support.running.stacks import query

pytestmark = pytest.mark.services("notification", "acknowledgement")

UNKNOWN_FIELD = b"\xa2\x06\x80\x89\x7a" + bytes(2_000_000)
"""Field 100, of two million bytes. It makes a message large and leaves its meaning alone."""


@pytest.fixture
def scene(world):
    """An event, its one participant, and that participant's answer in three parts."""
    own, event = world.enroll("a").participant, world.call()
    answer = AnswerReceived(event_id=event, revision=1, participant=own, answer="accepted", at=world.at("9:00", -1))
    return event, own, split(world.id("whole"), answer.DESCRIPTOR.full_name, answer.SerializeToString() + UNKNOWN_FIELD)


def send(world, event, *parts):
    for part in parts:
        headers = {"ce_id": f"{part.message_id}.{part.number}", "ce_type": PART_TYPE}
        bus.produce(world.stack, DELIVERIES, part.SerializeToString(), event, **headers)


def count(world, table):
    return len(query(world.stack, f"SELECT FROM acknowledgement.{table}"))


def test_a_message_is_applied_once_and_only_when_it_is_whole(world, scene):
    event, own, (first, second, third) = scene
    send(world, event, first, third, third)
    assert (world.states(event), count(world, "message_parts")) == ({own: "pending"}, 2)
    send(world, event, second)
    assert (world.states(event), count(world, "message_parts")) == ({own: "accepted"}, 0)
    send(world, event, first, second, third)
    assert (world.states(event), count(world, f"answers WHERE event_id = '{event}'")) == ({own: "accepted"}, 1)


def test_a_whole_that_cannot_be_applied_is_parked_as_one_message_of_its_own_type(world, scene):
    event, own, parts = scene
    parts[0].data = b"\xff" * 20 + parts[0].data
    send(world, event, *parts)
    assert world.states(event) == {own: "pending"}
    [parked] = query(
        world.stack, "DELETE FROM acknowledgement.parked WHERE id LIKE $1 RETURNING *", f"{parts[0].message_id}%"
    )
    assert (parked["id"], parked["type"]) == (parts[0].message_id, "peakcall.v1.AnswerReceived")


@pytest.mark.parametrize(
    "payload", [b"\xff", MessagePart(message_id="m", type="t", number=3, count=2).SerializeToString()]
)
def test_a_malformed_part_is_parked_and_blocks_nothing(world, scene, payload):
    event, own, parts = scene
    bus.produce(world.stack, DELIVERIES, payload, event, ce_id=world.id("bad"), ce_type=PART_TYPE)
    send(world, event, *parts)
    assert world.states(event) == {own: "accepted"}
    assert query(world.stack, "DELETE FROM acknowledgement.parked WHERE id = $1 RETURNING id", world.id("bad"))


def test_parts_that_an_earlier_release_parked_can_be_replayed(world, scene):
    event, own, parts = scene
    send(world, event, parts[0])
    world.states(event)
    park = """INSERT INTO acknowledgement.parked (id, topic, type, payload, error, parked_at)
        VALUES ($1, 'peakcall.deliveries.v1', $2, $3, 'unknown type', now())"""
    for part in parts[1:]:
        query(world.stack, park, f"part-{part.number}", PART_TYPE, part.SerializeToString())
        world.api.post(f"/parked-messages/acknowledgement/part-{part.number}/replay")
    assert (world.states(event), count(world, "message_parts")) == ({own: "accepted"}, 0)
