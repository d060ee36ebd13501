"""E-mail, SMS, calls and webhooks, as a sandbox sends them."""

import re

import pytest
from icalendar import Calendar
from standardwebhooks import Webhook, WebhookVerificationError

from peakcall_cli.client import wait_until
from tests.support.receiver import Receiver, held_receiver
from tests.support.world import AUTO, TERM, refusal


def test_one_calendar_entry_is_updated_and_then_cancelled(world):
    own = world.legacy_enroll("a")
    event, to = world.call(), f"primary@{own}.example.com"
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


def test_a_text_is_answered_by_its_code_and_only_while_it_is_current(world):
    own, phone = world.legacy_enroll("a"), world.phone()
    world.set_contacts(own, {"phone": phone, "channels": ["sms"]})
    event = world.call()
    [advisory] = world.mail(phone)
    assert "2:00 PM EDT" in advisory["body"]
    old = re.search(r"YES (\d+)", advisory["body"])[1]
    assert "not recorded" in world.reply(advisory, "yes but not until 3")
    assert "accepted" in world.reply(advisory, "Yes!")
    assert world.standing(event, own)["last_answer"]["channel"] == "sms"

    world.api.post(f"/events/{event}/confirm")
    new = re.search(r"YES (\d+)", world.mail(phone, 2)[1]["body"])[1]
    assert "has changed" in world.reply(advisory, f"YES {old}")
    assert world.states(event) == {own: "pending"}
    world.reply(advisory, f"no {new}")
    assert world.states(event) == {own: "declined"}
    assert {each["channel"] for each in world.notices(event)} == {"sms"}


def test_a_key_is_an_answer_and_voicemail_moves_on_to_the_next_channel(world):
    present, absent = world.legacy_enroll("a", AUTO), world.legacy_enroll("b", AUTO)
    for line, own in enumerate((present, absent)):
        world.set_contacts(own, {"phone": world.phone(line), "channels": ["voice"], "fallback_channels": ["email"]})
    event = world.call(program=AUTO)
    [call], [missed] = world.mail(world.phone(0)), world.mail(world.phone(1))
    assert world.standing(event, present)["delivered_at"] is None
    assert "accepted" in world.reply(call, "1")
    world.reply(missed)
    world.mail(f"primary@{absent}.example.com")
    assert world.states(event) == {present: "accepted", absent: "pending"}
    [voice] = (each for each in world.notices(event) if each["address"] == world.phone(1))
    assert (voice["status"], "voicemail" in voice["detail"]) == ("failed", True)


def test_a_webhook_is_signed_and_a_retry_is_the_same_message(world):
    own, statuses = world.legacy_enroll("a", AUTO), [200, 503, 503]
    receiver = world.enter_context(Receiver(lambda _: (statuses.pop(), "")))
    world.set_contacts(own, {"webhook_url": receiver.url, "channels": ["webhook"]})
    [hook] = world.as_participant(own).items(f"/participants/{own}/webhooks")
    event = world.call(program=AUTO)
    posts = receiver.posts(3)
    assert len({(each.headers["webhook-id"], each.body) for each in posts}) == 1
    message = Webhook(hook["secret"]).verify(posts[-1].body, posts[-1].headers)
    assert (message["type"], message["data"]["start"]) == ("event.called", world.at("14:00").isoformat())
    with pytest.raises(WebhookVerificationError):
        Webhook(hook["secret"]).verify(posts[-1].body.replace(b"100", b"900"), posts[-1].headers)
    assert world.web.post(message["data"]["answer_url"], data={"answer": "accepted", "revision": 1}).is_success
    assert world.states(event) == {own: "accepted"}


def test_a_permanent_failure_moves_on_at_once_and_the_last_one_alerts_operators(world):
    saved, lost = world.legacy_enroll("a", AUTO), world.legacy_enroll("b", AUTO)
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
        world.set_contacts(world.legacy_enroll(name), {"webhook_url": receiver.url, "channels": ["webhook"]})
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


def test_a_programs_template_is_checked_previewed_and_used(world):
    own, path = world.legacy_enroll("a", title="A & B"), f"/programs/{TERM}/templates/email"
    for text, cause in {
        "{{ whn }}": "there is no value",
        "{% for x in when %}{% endfor %}": "line 1",
        "{{ when.upper() }}": "only values",
        "{{ when }}": "how to answer",
        "{{ instruction }} {{ how_to_answer }}": "first line is the subject",
        "{{ when }}\n{{ how_to_answer }}": "would read like a dispatch",
    }.items():
        assert cause in refusal(world.api.send, "PUT", path, json={"text": text}).problem["detail"]

    text = "DR: {{ program }}\nHello {{ participant }}. {{ instruction }}\n{{ how_to_answer }}"
    times = {"start": world.at("14:00"), "end": world.at("18:00")}
    previews = world.api.post(f"/programs/{TERM}/notice-previews", {**times, "templates": {"email": text}})["items"]
    assert [(each["channel"], each["subject"]) for each in previews] == [
        ("email", "DR: Term-DLM"),
        ("sms", None),
        ("voice", None),
    ]
    assert all("2:00 PM EDT" in each["text"] for each in previews)

    world.api.send("PUT", path, json={"text": text})
    world.callback(world.api.send, "DELETE", path)
    other = world.legacy_enroll("b", AUTO)
    world.call("term"), world.call("auto", AUTO)
    assert world.mail(f"primary@{own}.example.com")[0]["body"].startswith("Hello A & B. It is likely")
    assert "Hello" not in world.mail(f"primary@{other}.example.com")[0]["body"]


def test_a_corrected_contact_gets_the_open_event_and_the_old_address_no_held_notice(world):
    own = world.legacy_enroll("a", AUTO)
    world.set_contacts(own, {"phone": "+15005550001", "channels": ["sms"], "fallback_channels": []})
    event, held = world.call(program=AUTO), world.call("held", AUTO, day=1, notify_at=world.at("8:00", day=1))
    world.alert("Not reached", own)
    for _ in range(2):
        world.set_contacts(own, {})
    assert event in world.mail(f"primary@{own}.example.com")[0]["body"]
    assert [each["channel"] for each in world.notices(event) if each["purpose"] == "notice"] == ["sms", "email"]
    assert [(each["channel"], each["status"]) for each in world.notices(held)] == [
        ("sms", "superseded"),
        ("email", "waiting"),
    ]
