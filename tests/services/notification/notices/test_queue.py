"""Notices go out in order, and follow failures and changes of address."""

import pytest

from peakcall_cli.client import wait_until
from tests.support.running.receiver import Receiver, held_receiver
from tests.support.scenes.world import AUTO

pytestmark = pytest.mark.services("notification")


@pytest.mark.services("notification", "acknowledgement")
def test_a_permanent_failure_moves_on_at_once_and_the_last_one_alerts_operators(world):
    saved, lost = world.enroll("a", AUTO).participant, world.enroll("b", AUTO).participant
    gone, moved = (world.enter_context(Receiver(lambda _, status=status: (status, ""))) for status in (410, 307))
    ways = {"phone": "+15005550009", "channels": ["webhook"]}
    world.set_contacts(saved, {**ways, "webhook_url": gone.url, "fallback_channels": ["sms", "email"]})
    world.set_contacts(lost, {**ways, "webhook_url": moved.url, "fallback_channels": ["sms"]})
    event = world.call(program=AUTO)
    world.mail(f"primary@{saved}.example.com")
    assert saved not in world.alert("Not reached", lost)["body"]
    assert (len(gone.requests), len(moved.requests)) == (1, 1)
    failures = [each["detail"] for each in world.api.get(f"/events/{event}/proofs/{lost}")["attempts"]]
    assert failures[0] == "HTTP 307: redirects are not followed."
    assert failures[1].startswith("Twilio error 21614")


def test_a_slow_endpoint_delays_nobody_else_and_never_gets_news_out_of_order(world):
    slow, quick = held_receiver(world), world.enter_context(Receiver())
    for name, receiver in (("a", slow), ("b", quick)):
        world.set_contacts(world.enroll(name).participant, {"webhook_url": receiver.url, "channels": ["webhook"]})
    event = world.call()
    slow.posts()
    for count, step in enumerate(("confirm", "cancel"), 1):
        quick.posts(count)
        world.api.post(f"/events/{event}/{step}")
    assert [each.json["data"]["revision"] for each in quick.posts(3)] == [1, 2, 3]
    assert len(slow.requests) == 1
    slow.release.set()
    wait_until("the queue", lambda: all(each["status"] != "waiting" for each in world.notices(event)))
    assert [each.json["type"] for each in slow.posts(2)] == ["event.called", "event.cancelled"]


def test_a_corrected_contact_gets_the_open_event_and_the_old_address_no_held_notice(world):
    participant = world.enroll("a", AUTO).participant
    world.set_contacts(participant, {"phone": "+15005550001", "channels": ["sms"], "fallback_channels": []})
    event, held = world.call(program=AUTO), world.call("held", AUTO, day=1, notify_at=world.at("8:00", day=1))
    world.alert("Not reached", participant)
    for _ in range(2):
        world.set_contacts(participant, {})
    assert event in world.mail(f"primary@{participant}.example.com")[0]["body"]
    assert [each["channel"] for each in world.notices(event) if each["purpose"] == "notice"] == ["sms", "email"]
    assert [(each["channel"], each["status"]) for each in world.notices(held)] == [
        ("sms", "superseded"),
        ("email", "waiting"),
    ]
