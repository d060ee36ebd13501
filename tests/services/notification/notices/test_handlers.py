"""Follow-ups and e-mail that other services ask for, and the answers to them."""

import re

import pytest

from peakcall_contracts.v1.acknowledgements_pb2 import FollowUpDue
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived
from peakcall_contracts.v1.letters_pb2 import LetterWritten
from tests.support.scenes.world import AUTO

pytestmark = pytest.mark.services("notification")


def follow_up(bus, event, step, participant, revision=1):
    bus.send(FollowUpDue(event_id=event, revision=revision, step=step, participants=[participant]), event)


def reminders(world, event):
    return [(notice["name"], notice["channel"]) for notice in world.notices(event) if notice["purpose"] == "reminder"]


def test_each_step_of_the_ladder_reaches_further_and_a_repeat_adds_nothing(world, bus):
    participant = world.enroll("acme", AUTO).participant
    world.set_contacts(participant, {"phone": world.phone(), "fallback_channels": ["sms"]}, {})
    event = world.call(program=AUTO)
    for step in ("another_channel", "alternate", "operator"):
        follow_up(bus, event, step, participant)
    bus.repeat_all()
    assert reminders(world, event) == [("Primary", "sms"), ("Alternate", "email")]
    assert f"primary: Primary, {world.phone()}" in world.alert("No answer", participant)["body"]


def test_a_follow_up_that_comes_after_a_new_revision_is_dropped(world, bus):
    participant = world.enroll("acme").participant
    event = world.call()
    world.api.post(f"/events/{event}/confirm")
    follow_up(bus, event, "alternate", participant, revision=1)
    follow_up(bus, "no-such-event", "alternate", participant)
    assert reminders(world, event) == []


def test_a_start_is_acknowledged_by_its_own_word_and_a_bare_yes_is_then_unclear(world, bus):
    participant = world.enroll("acme", AUTO).participant
    world.set_contacts(participant, {"phone": world.phone(), "channels": ["sms"]})
    event = world.call(program=AUTO)
    world.mail(world.phone())
    follow_up(bus, event, "start", participant)
    start = world.mail(world.phone(), 2)[1]
    assert "fits several notices" in world.reply(start, "yes")
    assert "no notice to this number fits" in world.reply(start, "done")
    world.reply(start, re.search(r"BEGUN \d+", start["body"])[0])
    assert [answer.answer for answer in bus.sent(AnswerReceived)] == ["started"]


def test_a_key_pressed_for_a_cancellation_is_receipt_and_not_consent(world, bus):
    participant = world.enroll("acme", AUTO).participant
    world.set_contacts(participant, {"phone": world.phone(), "channels": ["voice"]})
    event = world.call(program=AUTO)
    [dispatch] = world.mail(world.phone())
    assert world.reply(dispatch, "7") == "Press 1 to accept, or 2 to decline."
    world.api.post(f"/events/{event}/cancel")
    assert "is cancelled" in world.reply(dispatch, "1")
    world.reply(world.mail(world.phone(), 2)[1], "1")
    assert [answer.answer for answer in bus.sent(AnswerReceived)] == ["received"]


def test_mail_for_a_participant_goes_once_to_an_address_that_two_contacts_share(world, bus):
    participant = world.enroll("acme").participant
    world.set_contacts(participant, {"email": "desk@example.com"}, {"email": "desk@example.com"})
    bus.send(LetterWritten(participant=participant, subject="You may bid", body="Bids close on Friday."), participant)
    bus.repeat_all()
    [mail] = world.mail("desk@example.com")
    assert (mail["subject"], mail["body"]) == ("[Sandbox] You may bid", "Bids close on Friday.\n")


def test_a_reply_from_a_number_that_is_no_longer_a_contact_is_no_answer(world, bus):
    participant = world.enroll("acme", AUTO).participant
    world.set_contacts(participant, {"phone": world.phone(), "channels": ["sms"]})
    world.call(program=AUTO)
    [text] = world.mail(world.phone())
    world.set_contacts(participant, {})
    assert "no longer one of" in world.reply(text, "no")
    assert bus.sent(AnswerReceived) == []
