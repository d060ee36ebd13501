"""A message that outruns the record which it names is never skipped."""

from datetime import date

import pytest

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import REGISTRY
from peakcall_contracts.v1.acknowledgements_pb2 import FollowUpDue
from peakcall_contracts.v1.letters_pb2 import LetterWritten
from peakcall_contracts.v1.registry_pb2 import ParticipantRecorded
from tests.services.market.wholesale.scenes import commitments, nominated, send_statement
from tests.support.running.stacks import query
from tests.support.scenes.bidding import await_email, bidder
from tests.support.scenes.world import AUTO

pytestmark = pytest.mark.services("notification")


def test_a_letter_waits_for_its_participant(world, bus):
    with bus.held(REGISTRY, to="notification"):
        acme, _ = bidder(world, "acme")
        bus.send(LetterWritten(participant=acme, subject="Welcome", body="You may bid."), acme)
        assert len(query(world.stack, "SELECT FROM notification.parked WHERE waits_for IS NOT NULL")) == 1
    assert "You may bid." in await_email(world, acme, "Welcome")["body"]


def test_a_letter_to_a_removed_participant_waits_for_nothing(world, bus):
    bus.send(ParticipantRecorded(id="gone", version=2, removed=True), "gone")
    bus.send(LetterWritten(participant="gone", subject="Welcome"), "gone")
    assert query(world.stack, "SELECT FROM notification.parked UNION ALL SELECT FROM notification.notices") == []


def test_a_participant_that_was_called_before_it_arrived_is_named_to_operators_and_then_told(world, bus):
    with bus.held(REGISTRY, to="notification", key=world.id("acme")):
        acme = world.enroll("acme", AUTO).participant
        event = world.call(program=AUTO)
        assert world.notices(event) == []
        bus.send(FollowUpDue(event_id=event, revision=1, step="operator", participants=[acme]), event)
        assert f"{acme} ({acme}), 100 kW" in world.alert("No answer", acme)["body"]
    assert "Auto-DLM" in world.mail(f"primary@{acme}.example.com")[0]["subject"]


@pytest.mark.services("market")
def test_a_capacity_test_waits_for_its_enrollment_and_then_caps_the_nomination(world, bus):
    resource, _ = nominated(world, "acme", 200, f"{world.year}-08")
    query(world.stack, "DELETE FROM market.enrollments")
    send_statement(bus, resource, date(world.year, 7, 1), 1, {world.tuesday: 110})
    assert commitments(world, resource.enrollment) == [(200, 200)]
    world.api.post("/published-records/registry/enrollments/publish-again")
    wait_until("the cap", lambda: commitments(world, resource.enrollment) == [(110, 110)])
