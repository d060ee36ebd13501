"""E-mail, SMS, calls and webhooks, as a sandbox sends them."""

import re

import pytest
from icalendar import Calendar
from standardwebhooks import Webhook, WebhookVerificationError

from tests.support.running.receiver import Receiver
from tests.support.scenes.world import AUTO

pytestmark = pytest.mark.services("notification")


def test_one_calendar_entry_is_updated_and_then_cancelled(world):
    participant = world.enroll("a").participant
    event, to = world.call(), f"primary@{participant}.example.com"
    for count, step in enumerate(("confirm", "cancel"), 1):
        world.mail(to, count)
        world.api.post(f"/events/{event}/{step}")
    calendars = [Calendar.from_ical(each["calendar"]) for each in world.mail(to, 3)]
    entries = [each.events[0] for each in calendars]
    assert [each["METHOD"] for each in calendars] == ["REQUEST", "REQUEST", "CANCEL"]
    assert [(each["SEQUENCE"], each["STATUS"]) for each in entries] == list(
        enumerate(["TENTATIVE", "CONFIRMED", "CANCELLED"])
    )
    assert len({each["UID"] for each in entries}) == 1
    assert (entries[0].start, entries[0]["ATTENDEE"]) == (world.at("14:00"), f"mailto:{to}")


@pytest.mark.services("notification", "acknowledgement")
def test_a_text_is_answered_by_its_code_and_only_while_it_is_current(world):
    participant, phone = world.enroll("a").participant, world.phone()
    world.set_contacts(participant, {"phone": phone, "channels": ["sms"]})
    event = world.call()
    [advisory] = world.mail(phone)
    assert "2:00 PM EDT" in advisory["body"]
    old = re.search(r"YES (\d+)", advisory["body"])[1]
    assert "not recorded" in world.reply(advisory, "yes but not until 3")
    assert "accepted" in world.reply(advisory, "Yes!")
    assert world.standing(event, participant)["last_answer"]["channel"] == "sms"

    world.api.post(f"/events/{event}/confirm")
    new = re.search(r"YES (\d+)", world.mail(phone, 2)[1]["body"])[1]
    assert "has changed" in world.reply(advisory, f"YES {old}")
    assert world.states(event) == {participant: "pending"}
    world.reply(advisory, f"no {new}")
    assert world.states(event) == {participant: "declined"}
    assert {each["channel"] for each in world.notices(event)} == {"sms"}


@pytest.mark.services("notification", "acknowledgement")
def test_a_key_is_an_answer_and_voicemail_moves_on_to_the_next_channel(world):
    present, absent = world.enroll("a", AUTO).participant, world.enroll("b", AUTO).participant
    for line, participant in enumerate((present, absent)):
        world.set_contacts(
            participant, {"phone": world.phone(line), "channels": ["voice"], "fallback_channels": ["email"]}
        )
    event = world.call(program=AUTO)
    [call], [missed] = world.mail(world.phone(0)), world.mail(world.phone(1))
    assert world.standing(event, present)["delivered_at"] is None
    assert "accepted" in world.reply(call, "1")
    world.reply(missed)
    world.mail(f"primary@{absent}.example.com")
    assert world.states(event) == {present: "accepted", absent: "pending"}
    [voice] = (each for each in world.notices(event) if each["address"] == world.phone(1))
    assert (voice["status"], "voicemail" in voice["detail"]) == ("failed", True)


@pytest.mark.services("notification", "acknowledgement")
def test_a_webhook_is_signed_and_a_retry_is_the_same_message(world):
    participant, statuses = world.enroll("a", AUTO).participant, [200, 503, 503]
    receiver = world.enter_context(Receiver(lambda _: (statuses.pop(), "")))
    world.set_contacts(participant, {"webhook_url": receiver.url, "channels": ["webhook"]})
    [hook] = world.as_participant(participant).items(f"/participants/{participant}/webhooks")
    event = world.call(program=AUTO)
    posts = receiver.posts(3)
    assert len({(each.headers["webhook-id"], each.body) for each in posts}) == 1
    message = Webhook(hook["secret"]).verify(posts[-1].body, posts[-1].headers)
    assert (message["type"], message["data"]["start"]) == ("event.called", world.at("14:00").isoformat())
    with pytest.raises(WebhookVerificationError):
        Webhook(hook["secret"]).verify(posts[-1].body.replace(b"100", b"900"), posts[-1].headers)
    assert world.web.post(message["data"]["answer_url"], data={"answer": "accepted", "revision": 1}).is_success
    assert world.states(event) == {participant: "accepted"}
