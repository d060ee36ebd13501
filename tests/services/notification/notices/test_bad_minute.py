"""A mail relay refuses, stalls, falls silent or goes away, and every notice still gets through."""

from datetime import timedelta

import pytest

from peakcall_cli.client import wait_until
from peakcall_notification.channels import smtp
from peakcall_notification.notices import channel_watch, fallbacks, outcomes
from tests.support.scenes.world import AUTO, codes, refusal

pytestmark = [pytest.mark.services("notification", "acknowledgement"), pytest.mark.one_process]
OPERATORS_PHONE = "+15855550199"


def enroll(world, name, **contact):
    """Gives an Auto participant with one contact, and that contact's e-mail address."""
    participant = world.enroll(name, AUTO).participant
    return participant, world.set_contacts(participant, contact)["contacts"][0]["email"]


def proof(world, event, participant):
    return world.api.get(f"/events/{event}/proofs/{participant}")


def email_health(world):
    return next(each for each in world.api.items("/channels") if each["channel"] == "email")


def test_a_refusal_of_the_sender_is_tried_again(world, relay):
    participant, address = enroll(world, "a")
    relay.sender_refusal = "530 5.7.0 Authentication required"
    event = world.call(program=AUTO)
    wait_until("the refusal", lambda: proof(world, event, participant)["attempts"])
    relay.sender_refusal = None
    relay.await_mail(address)
    wait_until("the proof", lambda: proof(world, event, participant)["verdict"] == "met")
    assert (email_health(world)["state"], relay.mail_to("control@example.com")) == ("up", [])


@pytest.mark.slow
@pytest.mark.services("notification", "acknowledgement", "vtn", "ingest")
@pytest.mark.settings(OPERATOR_PHONES=OPERATORS_PHONE, SMTP_MESSAGES_PER_MINUTE=120)
def test_a_channel_that_is_down_is_shown_and_announced_and_everyone_falls_back(world, relay, monkeypatch):
    monkeypatch.setattr(channel_watch, "ANNOUNCE_AFTER", timedelta(seconds=2))
    contacts = [enroll(world, f"p{line}", phone=world.phone(line)) for line in range(8)]
    relay.go_away()
    event = world.call(program=AUTO)
    for line in range(8):
        assert "Reduce load" in world.mail(world.phone(line))[0]["body"]
    assert "E-mail is down" in world.mail(OPERATORS_PHONE)[0]["body"]
    assert (email_health(world)["state"], email_health(world)["waiting"]) == ("down", 8)
    later = world.event("later", AUTO, day=1)
    assert "channel_down" in codes(world.api.post("/event-checks", later)["warnings"])
    assert "channel_down" in codes(world.api.post("/events", later)["warnings"])
    assert "channel_down" in codes(world.api.post(f"/events/{later['id']}/cancel")["warnings"])
    assert "E-mail has been down since" in world.api.http.get(f"{world.stack.url}/").text
    metrics = f"{world.stack.urls['notification']}/metrics"
    assert 'peakcall_channel_up{channel="email",service="notification"} 0.0' in world.api.http.get(metrics).text

    relay.come_back()
    for _, address in contacts:
        assert event in relay.await_mail(address)[0].body
    assert relay.await_mail("control@example.com")[0].subject == "[Sandbox] E-mail is back"
    assert "has been down" not in world.api.http.get(f"{world.stack.url}/").text


@pytest.mark.slow
def test_a_probe_finds_that_a_channel_with_nothing_to_send_is_back(world, relay):
    participant, _ = enroll(world, "a")
    relay.go_away()
    world.call(program=AUTO)
    wait_until("the failure", lambda: email_health(world)["state"] == "down")
    world.api.send("PUT", f"/participants/{participant}", json={"name": "Acme", "contacts": []})
    relay.come_back()
    wait_until("the probe", lambda: email_health(world)["state"] == "up")
    assert relay.kept == []


@pytest.mark.settings(OPERATOR_PHONES=OPERATORS_PHONE)
@pytest.mark.slow
def test_an_alert_that_cannot_be_mailed_is_texted(world, relay):
    participant, _ = enroll(world, "a", email="gone@example.com")
    relay.recipient_reply = lambda _: "550 No such user"
    world.call(program=AUTO)
    [text] = world.mail(OPERATORS_PHONE)
    assert ("Not reached" in text["body"], participant in text["body"]) == (True, True)
    assert "no notice to this number fits" in world.reply(text, "yes")


@pytest.mark.slow
def test_failures_that_come_one_after_another_make_one_alert(world, relay, monkeypatch):
    monkeypatch.setattr(fallbacks, "_GATHERING", timedelta(hours=1))
    participants = [enroll(world, name)[0] for name in "abc"]
    refused = set()
    relay.recipient_reply = lambda to: None if to.startswith("control") else "550 No" if to in refused else "450 Later"
    event = world.call(program=AUTO)
    for count, participant in enumerate(participants, 1):
        refused.add(f"primary@{participant}.example.com")
        world.api.post(f"/events/{event}/resend", {"participants": [participant]})
        wait_until(
            "the failure", lambda n=count: [each["status"] for each in world.notices(event)].count("failed") >= n
        )
    world.api.advance_to(world.at("11:00", day=-1))
    wait_until("the alert", lambda: any("Not reached" in mail.subject for mail in relay.kept))
    assert [mail.subject[:24] for mail in relay.kept if "Not reached" in mail.subject] == ["[Sandbox] Not reached: 3"]


@pytest.mark.slow
def test_a_stalled_address_falls_back_at_once_and_is_tried_again(world, relay, monkeypatch):
    monkeypatch.setattr(smtp, "STEP_SECONDS", 0.5)
    participant, address = enroll(world, "a", phone=world.phone())
    relay.stalls_for = lambda _: not world_has_text
    world_has_text = False
    event = world.call(program=AUTO)
    world.mail(world.phone())
    world_has_text = True
    relay.await_mail(address)
    first, second = proof(world, event, participant)["attempts"][:2]
    assert (first["outcome"], "did not answer for this address" in first["detail"]) == ("deferred", True)
    assert second["channel"] == "sms"


@pytest.mark.slow
def test_a_relay_that_is_silent_after_the_last_dot_gets_one_copy_and_holds_up_no_cancellation(
    world, relay, monkeypatch
):
    monkeypatch.setattr(smtp, "STEP_SECONDS", 1)
    monkeypatch.setattr(smtp, "SILENCE_SECONDS", 0.2)
    participant, address = enroll(world, "a")
    relay.seconds_to_acknowledge = 5

    def outcomes_so_far():
        return [(each["revision"], each["outcome"]) for each in proof(world, event, participant)["attempts"]]

    event = world.call(program=AUTO)
    assert wait_until("the silence", outcomes_so_far) == [(1, "unknown")]
    relay.seconds_to_acknowledge = 0
    world.api.post(f"/events/{event}/cancel")
    wait_until("the acknowledgement", lambda: len(outcomes_so_far()) == 3)
    assert outcomes_so_far() == [(1, "unknown"), (2, "delivered"), (1, "delivered")]
    assert [mail.subject.split(":")[0] for mail in relay.mail_to(address)] == [
        "[Sandbox] Dispatch",
        "[Sandbox] Cancelled",
    ]


@pytest.mark.slow
def test_a_relay_that_hangs_up_gets_one_more_copy_and_the_outcome_stays_unknown(world, relay, monkeypatch):
    monkeypatch.setattr(outcomes, "_PAUSE_AFTER_UNKNOWN", timedelta())
    participant, address = enroll(world, "a")
    relay.hangs_up_after_keeping = True
    event = world.call(program=AUTO)
    wait_until("the last try", lambda: world.notices(event)[0]["status"] == "unknown")
    assert len({mail.message["Message-ID"] for mail in relay.await_mail(address, 2)}) == 1
    world.api.advance_to(world.at("14:00"))
    assert (proof(world, event, participant)["verdict"], len(relay.mail_to(address))) == ("unknown", 2)


@pytest.mark.slow
def test_sending_again_reaches_only_those_who_lack_it_unless_they_are_named(world, relay):
    (told, told_at), (missed, missed_at) = enroll(world, "a"), enroll(world, "b")
    relay.recipient_reply = lambda address: "550 No such user" if address == missed_at else None
    event = world.call(program=AUTO)
    relay.await_mail("control@example.com")
    wait_until("the results", lambda: all(each["status"] != "waiting" for each in world.notices(event)))
    relay.recipient_reply = lambda _: None
    assert world.api.post(f"/events/{event}/resend") == {"messages": 1, "participants": 1}
    relay.await_mail(missed_at)
    wait_until("the proof", lambda: proof(world, event, missed)["verdict"] == "met")
    assert world.api.post(f"/events/{event}/resend")["messages"] == 0
    world.api.post(f"/events/{event}/resend", {"participants": [told]})
    assert len({mail.message["Message-ID"] for mail in relay.await_mail(told_at, 2)}) == 2
    assert (world.api.get(f"/events/{event}")["revision"], len(relay.mail_to(missed_at))) == (1, 1)
    assert "resend_notices" in {entry["action"] for entry in world.api.items("/audit-log")}

    assert "does not call 'nobody'" in str(
        refusal(world.api.post, f"/events/{event}/resend", {"participants": ["nobody"]})
    )
    held = world.call("held", AUTO, day=1, notify_at=world.at("8:00", day=1))
    assert refusal(world.api.post, f"/events/{held}/resend").code == "not_notified"
    world.api.advance_to(world.at("18:00"))
    assert refusal(world.api.post, f"/events/{event}/resend").code == "event_over"


def test_a_notice_is_tried_until_its_event_is_over_and_the_event_then_says_so(world, relay):
    participant, address = enroll(world, "a")
    relay.sender_refusal = "530 5.7.0 Authentication required"
    event = world.call(program=AUTO)
    wait_until("the refusal", lambda: world.notices(event)[0]["attempts"])
    world.api.advance_to(world.at("18:01"))
    wait_until("the warning", lambda: "notices_missed" in codes(world.api.get(f"/events/{event}")["warnings"]))
    relay.sender_refusal = None
    wait_until("the alert", lambda: any("Never sent" in each.subject for each in relay.kept))
    assert (relay.mail_to(address), proof(world, event, participant)["verdict"]) == ([], "not_delivered")


@pytest.mark.slow
def test_a_notice_that_leaves_after_its_answer_was_due_names_no_deadline(world, relay):
    _, address = enroll(world, "a")
    relay.sender_refusal = "451 4.3.0 Try later"
    event = world.call(program=AUTO)
    wait_until("the refusal", lambda: world.notices(event)[0]["attempts"])
    world.api.advance_to(world.at("13:00"))
    relay.sender_refusal = None
    assert "Please accept or decline now:" in relay.await_mail(address)[0].body


def test_a_lapse_goes_only_to_those_who_may_have_the_advisory(world, relay):
    told, untold = (f"primary@{world.enroll(name).participant}.example.com" for name in "ab")
    relay.recipient_reply = lambda address: "450 Not now" if address.endswith(untold.partition("@")[2]) else None
    event = world.call()
    wait_until("the attempts", lambda: all(each["attempts"] for each in world.notices(event)))
    world.api.advance_to(world.at("12:01"))
    assert relay.await_mail(told, 2)[-1].subject.startswith("[Sandbox] Lapsed")
    assert untold not in {each["address"] for each in world.notices(event) if each["revision"] == 2}
