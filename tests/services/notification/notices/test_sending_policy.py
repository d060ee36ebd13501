"""One policy for notices and homes: the providers' limits, the order of urgency, and addresses that want no more."""

import re
import time
from datetime import timedelta
from email.utils import format_datetime

import pytest

from peakcall_cli.client import wait_until
from peakcall_notification.channels.policy import SendingPolicy
from peakcall_notification.notices import outcomes
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.delivery import callbacks
from peakcall_runtime.delivery.callbacks import retry_after
from tests.support.running.receiver import Receiver, held_receiver
from tests.support.scenes.homes import Homes
from tests.support.scenes.world import AUTO, PICLO, codes

pytestmark = pytest.mark.services("notification")


@pytest.mark.slow
@pytest.mark.one_process
@pytest.mark.relay(connections=3, rate=(10, 5))
@pytest.mark.settings(SMTP_CONNECTIONS=3, SMTP_MESSAGES_PER_MINUTE=110)
def test_under_a_rate_a_ten_minute_notice_overtakes_a_days_and_homes_go_last(world, relay):
    for number in range(8):
        world.enroll(f"term{number}")
    urgent, homes = world.enroll("auto", AUTO).participant, Homes(world)
    relay.seconds_to_acknowledge = 0.4
    world.call("tomorrow")
    homes.activate()
    world.call("soon", AUTO, "9:20", "13:20", day=-1)
    called_at = time.monotonic()
    relay.await_mail(f"{homes.all[0]}@example.com")
    after_the_call = [mail.to[0] for mail in relay.kept if mail.at > called_at]
    # The messages of the next second and a half had been taken already.
    assert after_the_call.index(f"alternate@{urgent}.example.com") <= 5
    assert (len(relay.kept), after_the_call[-1]) == (19, f"{homes.all[0]}@example.com")
    assert (relay.throttled, relay.most_connections <= 3) == ([], True)


@pytest.mark.one_process
@pytest.mark.settings(SMTP_MESSAGES_PER_MINUTE=1)
def test_a_call_that_cannot_be_mailed_by_its_deadline_is_warned_of(world):
    for name in "abc":
        world.enroll(name, AUTO)
    assert world.api.post("/event-checks", world.event("e", AUTO, "9:20", "13:20", day=-1))["warnings"] == []
    hurried = world.event("e", AUTO, "9:12", "13:12", day=-1)
    [warning] = world.api.post("/event-checks", hurried)["warnings"]
    assert (warning["code"], "4 of the 6 e-mails" in warning["message"]) == ("notices_too_slow", True)
    assert codes(world.api.post("/events", hurried)["warnings"]) == ["notices_too_slow"]


@pytest.mark.one_process
@pytest.mark.settings(SMTP_CONNECTIONS=3, TWILIO_SEGMENTS_PER_SECOND=0.1)
def test_replicas_share_a_rate_and_only_one_uses_a_capped_server(world):
    first, second = SendingPolicy(None, None), SendingPolicy(None, None)

    async def rooms():
        async with world.stack.runtimes["notification"].background() as tx:
            before = [
                (await each.room(tx, channel, 0, 0)).in_all for channel in ("email", "sms") for each in (first, second)
            ]
            [turn] = await first.book(tx, "sms", [3])
            [next_turn] = await second.book(tx, "sms", [1])
            return before, (await second.room(tx, "sms", 0, 0)).in_all, (next_turn - turn).total_seconds()

    before, after_booking, seconds_apart = world.stack.run(rooms())
    assert ([room > 0 for room in before], after_booking) == ([True, False, True, True], 0)
    assert 30 <= seconds_apart < 31


@pytest.mark.slow
def test_a_stop_holds_for_notices_and_homes_until_the_person_texts_start(world):
    participant, homes = world.enroll("a", AUTO).participant, Homes(world)
    world.set_contacts(participant, {"phone": world.phone(), "channels": ["sms"], "fallback_channels": ["email"]})
    event = world.call("first", AUTO)
    [text] = world.mail(world.phone())
    assert world.reply(text, " Stop ") == ""
    assert world.phone() in world.alert("Texts stopped", participant)["body"]

    homes.activate()
    world.api.post(f"/events/{event}/cancel")
    assert "Cancelled" in world.mail(f"primary@{participant}.example.com")[0]["subject"]
    wait_until("the home's text", lambda: any("replied STOP" in each["detail"] for each in homes.audit(homes.all[2])))
    assert len(world.mail(world.phone())) == 1

    world.reply(text, "START")
    assert "no more texts" in world.reply(text, "Please stop.")
    world.reply(text, "unstop")
    world.api.post(f"/events/{event}/resend")
    assert "is cancelled" in world.mail(world.phone(), 2)[1]["body"]


def test_twilios_refusal_of_an_unsubscribed_number_is_a_stop_too(world):
    participant = world.enroll("a", AUTO).participant
    world.set_contacts(participant, {"phone": "+15005550004", "channels": ["sms"]})
    world.call(program=AUTO)
    assert "+15005550004" in world.alert("Texts stopped", participant)["body"]


@pytest.mark.services("notification", "acknowledgement")
def test_no_text_asks_for_a_word_like_an_opt_out(world):
    participant = world.enroll("a", PICLO).participant
    world.set_contacts(participant, {"phone": world.phone(), "channels": ["sms"], "fallback_channels": []})
    world.call(program=PICLO)
    for count, clock in enumerate(("14:00", "18:00"), 1):
        world.mail(world.phone(), count)
        world.api.advance_to(world.at(clock))
    texts = world.mail(world.phone(), 3)
    assert re.findall(r"\b([A-Z]+) \d{4}\b", " ".join(text["body"] for text in texts)) == ["YES", "NO", "BEGUN", "DONE"]
    assert "stopped" in world.reply(texts[2], "done")


def test_a_call_that_has_not_been_picked_up_is_cancelled_with_its_event(world):
    participant = world.enroll("a", AUTO).participant
    world.set_contacts(participant, {"phone": world.phone(), "channels": ["voice"]})
    event = world.call(program=AUTO)
    world.mail(world.phone())
    world.api.post(f"/events/{event}/cancel")
    wait_until("the recall", lambda: "cancelled before" in world.notices(event)[0]["detail"])
    wait_until("the next call", lambda: [each["status"] for each in world.notices(event)] == ["failed", "queued"])


def test_a_webhook_that_answers_410_gets_nothing_more(world):
    participant, receiver = world.enroll("a", AUTO).participant, world.enter_context(Receiver(lambda _: (410, "")))
    world.set_contacts(participant, {"webhook_url": receiver.url})
    event = world.call(program=AUTO)
    assert receiver.url in world.alert("Webhooks stopped", participant)["body"]
    world.api.post(f"/events/{event}/cancel")
    wait_until("the cancellation", lambda: any("410 Gone" in each["detail"] for each in world.notices(event)))
    assert len(receiver.requests) == 1


def test_a_webhook_is_left_alone_for_its_retry_after_while_the_next_channel_starts(world):
    participant, statuses = world.enroll("a", AUTO).participant, [200, 429]
    receiver = world.enter_context(Receiver(lambda _: (statuses.pop(), "", {"Retry-After": "600"})))
    world.set_contacts(participant, {"webhook_url": receiver.url, "channels": ["webhook"]})
    event = world.call(program=AUTO)
    world.mail(f"primary@{participant}.example.com")
    world.api.advance_to(world.at("9:09", day=-1))
    assert (world.notices(event)[0]["attempts"], len(receiver.requests)) == (1, 1)
    world.api.advance_to(world.at("9:15", day=-1))
    receiver.posts(2)


def test_retry_after_is_seconds_or_a_date_and_anything_else_is_no_pause():
    in_a_minute = format_datetime(real_time() + timedelta(minutes=1), usegmt=True)
    assert retry_after({"Retry-After": "120"}) == timedelta(minutes=2)
    assert timedelta(seconds=30) < retry_after({"Retry-After": in_a_minute}) <= timedelta(minutes=1)
    for value in ("", "-5", "soon", "²", "Thu, 01 Jan 1970 00:00:00 GMT"):
        assert retry_after({"Retry-After": value}) == timedelta()


@pytest.mark.one_process
@pytest.mark.services("notification", "acknowledgement")
@pytest.mark.slow
def test_a_webhook_that_does_not_reply_is_unknown_and_is_tried_until_it_does(world, monkeypatch):
    monkeypatch.setattr(callbacks, "TIMEOUT_SECONDS", 0.2)
    monkeypatch.setattr(outcomes, "_PAUSE_AFTER_UNKNOWN", timedelta())
    participant, receiver = world.enroll("a", AUTO).participant, held_receiver(world)
    world.set_contacts(participant, {"webhook_url": receiver.url, "channels": ["webhook"], "fallback_channels": []})
    event = world.call(program=AUTO)
    for attempts, clock in enumerate(("10:00", "14:00"), 1):
        wait_until("the try", lambda attempts=attempts: world.notices(event)[0]["attempts"] >= attempts)
        world.api.advance_to(world.at(clock))
    assert world.api.get(f"/events/{event}/proofs/{participant}")["verdict"] == "unknown"
    receiver.release.set()
    wait_until("the delivery", lambda: world.notices(event)[0]["status"] == "sent")
