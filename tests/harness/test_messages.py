"""The harness really does bend the delivery, so that a test which passes under it has shown something."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_contracts.topics import DELIVERIES, EVENTS, REGISTRY
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded, ParticipantRecorded, SiteRecorded
from tests.harness.messages import Sent, shuffled_across_keys
from tests.support.running.stacks import query
from tests.support.scenes.world import refusal

pytestmark = pytest.mark.services("acknowledgement")


@given(st.lists(st.tuples(st.sampled_from([EVENTS, DELIVERIES]), st.sampled_from("abc"))), st.integers())
def test_a_shuffle_keeps_the_order_within_each_topic_and_key(lanes, seed):
    messages = [Sent(topic, key, place) for place, (topic, key) in enumerate(lanes)]
    shuffled = shuffled_across_keys(messages, random.Random(seed))

    def by_lane(sent):
        return sent.topic.subject, sent.key

    assert sorted(shuffled, key=by_lane) == sorted(messages, key=by_lane)


def test_shuffles_reach_every_order_across_keys():
    messages = [Sent(EVENTS, key, None) for key in "abc"]
    orders = {tuple(each.key for each in shuffled_across_keys(messages, random.Random(seed))) for seed in range(60)}
    assert len(orders) == 6


def test_held_messages_arrive_when_the_block_ends_and_twice_if_asked(world, bus, monkeypatch):
    inbox, arrivals = world.stack.runtimes["acknowledgement"].inbox, []
    apply = inbox.apply
    monkeypatch.setattr(inbox, "apply", lambda envelopes: arrivals.extend(envelopes) or apply(envelopes))
    with bus.held(REGISTRY, to="acknowledgement", twice=True):
        ids = world.enroll("a")
        assert (arrivals, query(world.stack, "SELECT FROM acknowledgement.participants")) == ([], [])
    assert [row["id"] for row in query(world.stack, "SELECT id FROM acknowledgement.participants")] == [ids.participant]
    assert (len(arrivals), len({each.id for each in arrivals})) == (6, 3)


def test_a_participant_its_site_and_its_enrollment_travel_under_different_keys(world, bus):
    ids = world.enroll("a")
    keys = {ParticipantRecorded: ids.participant, SiteRecorded: ids.site, EnrollmentRecorded: ids.enrollment}
    assert len(set(keys.values())) == 3
    assert [len(bus.sent(kind, key)) for kind, key in keys.items()] == [1, 1, 1]


@pytest.mark.one_process
def test_a_service_that_was_not_joined_does_not_answer(world):
    assert refusal(world.api.get, "/statements").code in ("not_joined", "not_found")
