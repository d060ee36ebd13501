"""The forms of an event, in a browser that runs no script."""

from datetime import timedelta

import pytest

from peakcall_cli.client import wait_until
from tests.support.clients.person import Person
from tests.support.running.receiver import Receiver
from tests.support.scenes.areas import enroll_in_areas
from tests.support.scenes.world import AUTO, PICLO, TERM

pytestmark = pytest.mark.services("notification", "acknowledgement", "settlement", "vtn", "ingest")


def test_an_event_is_moved_confirmed_answered_by_phone_extended_and_ended(world):
    small, large, gone = (
        world.enroll(name, committed_kw=kw).participant for name, kw in (("small", 60), ("large", 900), ("gone", 70))
    )
    event, operator = world.call(), Person.signed_in(world, "operator")
    operator.open(f"/events/{event}").do("Record answer", "Gone", answer="declined")
    assert operator.do("Record answer", "Small", answer="accepted").column("Participant") == ["Large", "Gone", "Small"]
    assert world.states(event) == {small: "accepted", large: "pending", gone: "declined"}
    assert "Phoned in to Operator" in operator.text
    day = world.tuesday + timedelta(days=1)
    assert "This calls nobody in Auto-DLM." in operator.click("Confirm").text
    acme = Person.signed_in(world, "participant", small).open(f"/events/{event}").click("Decline")
    assert (world.states(event)[small], "1,030" in acme.text) == ("accepted", False)
    assert "Your answer: Declined" in acme.submit().text
    operator.click("Go back").do("Move", start=f"{day}T14:00", end=f"{day}T18:00", reason="It peaks a day later").do(
        "Confirm"
    )
    assert "Nothing changed" in operator.click("Extend").submit().text
    operator.click("Go back")
    assert "Moved by Operator, revision 2" in operator.text

    world.enroll("quick", AUTO)
    quick = world.call("quick", AUTO)
    world.api.advance_to(world.at("15:00"))
    operator.open(f"/events/{quick}").do("Extend", end=f"{world.tuesday}T19:00").do(
        "End early", end=f"{world.tuesday}T16:30"
    )
    assert world.api.get(f"/events/{quick}")["end"] == world.at("16:30").isoformat()
    spring = {"program": PICLO, "date": "2037-03-08", "start": "02:30", "end": "04:00"}
    assert "the clocks skip 02:30" in operator.open("/call").submit(**spring).text


@pytest.mark.one_process
def test_a_call_is_refused_put_right_confirmed_and_made_once(world):
    world.enroll("acme", committed_kw=300)
    operator, today = Person.signed_in(world, "operator"), world.tuesday - timedelta(days=1)
    operator.open("/call").submit(program=TERM, date=today)
    assert (operator.reply.status_code, "Term-DLM needs 21 h of notice" in operator.text) == (422, True)
    operator.click("Use the earliest legal time").submit(reason="A heat wave")
    assert "1 participant is told at once, as an advisory that you must confirm later" in operator.text
    assert (operator.column("Participant"), operator.column("kW")) == (["Acme"], ["300.0"])
    form = dict(operator.page.xpath("//main//form")[0].form_values())
    assert "The event is called." in operator.submit().text
    assert operator.http.post("/call", data=form).url == operator.reply.url
    assert [event["reason"] for event in world.api.items("/events")] == ["A heat wave"]


@pytest.mark.slow
def test_the_operator_sees_whom_to_phone_for_an_answer_and_about_a_cancellation(world):
    lost, told = (world.enroll(name, AUTO).participant for name in ("lost", "told"))
    receiver = world.enter_context(Receiver(lambda request: (200 if b"event.called" in request.body else 404, "")))
    only_webhook = {"webhook_url": receiver.url, "channels": ["webhook"], "fallback_channels": []}
    world.set_contacts(lost, {"phone": world.phone(), **only_webhook})
    event, operator = world.call(program=AUTO), Person.signed_in(world, "operator")
    wait_until("the dispatch", lambda: world.standing(event, lost)["delivered_at"])
    assert world.phone() not in operator.open(f"/events/{event}").text
    world.api.advance_to(world.at("10:00", day=-1))
    assert f"Overdue {world.phone()} Primary, primary" in operator.open(f"/events/{event}").column("Answer")

    operator.do("Cancel")
    wait_until("the cancellation", lambda: world.standing(event, told)["delivered_at"])
    assert "1 participant may still shed 100 kW." in operator.open("/").text
    assert operator.click("Auto-DLM event").column("Phone") == [f"{world.phone()} Primary, primary"]
    assert (operator.column("Answer"), operator.column("Told by")[0]) == (["Closed"] * 2, "Not delivered Cancelled")
    assert "Told by phone" not in Person.signed_in(world, "viewer").open(f"/events/{event}").text
    assert "It may still shed" in operator.click("Proof", "Acme").text
    assert {"Dispatch Revision 1", "Cancellation Revision 2"} <= set(operator.column("About"))
    assert "may still shed" not in operator.open(f"/events/{event}").do("Told by phone").text
    assert "may still shed" in operator.do("Not told after all").text
    Person.signed_in(world, "participant", lost).open(f"/events/{event}").click("We have read this")
    assert "may still shed" not in operator.open("/").text


@pytest.mark.slow
def test_the_confirm_form_says_what_else_it_calls_and_the_events_link_to_each_other(world):
    ids, operator = enroll_in_areas(world), Person.signed_in(world, "operator")
    operator.open(f"/events/{world.call('north', target={'area': world.id('north')})}").click("Confirm")
    assert (
        f"also calls Auto-DLM in area {world.id('north')}, for the same hours: 1 participant, 100 kW" in operator.text
    )
    assert "call_linked" not in operator.reply.text
    event = world.call(day=1, enrollments=[ids["term_north"].enrollment])
    assert "only if you check the box" in operator.open(f"/events/{event}").click("Confirm").text
    operator.submit(call_linked="on").click(f"{event}-linked")
    assert operator.click(event).reply.url.path == f"/events/{event}"


@pytest.mark.slow
def test_a_participants_timeline_has_each_change_and_an_early_end_is_not_called_late(world):
    own = world.enroll("a", AUTO).participant
    event, operator = (
        world.call(program=AUTO, reason="Feeder overload"),
        Person.signed_in(world, "operator", name="Pat"),
    )
    world.api.post(f"/events/{event}/move", {"start": world.at("15:00")})
    world.api.post(f"/events/{event}/extend", {"end": world.at("20:00")})
    world.api.advance_to(world.at("16:00"))
    operator.open(f"/events/{event}").do("End early")
    assert "Reason Feeder overload Revision 4, ended early Enrollments" in operator.text
    participant = Person.signed_in(world, "participant", own).open(f"/events/{event}")
    changes = [what.partition(", revision")[0] for what in participant.column("What") if "revision" in what]
    assert (changes, "Pat" in participant.text) == (["Called", "Moved", "Extended", "Ended early"], False)


def test_a_notice_is_sent_again_from_the_page_of_messages(world):
    participant, event = world.enroll("a", AUTO).participant, world.call(program=AUTO)
    wait_until("the notices", lambda: {each["status"] for each in world.notices(event)} == {"sent"})
    operator = Person.signed_in(world, "operator").open(f"/events/{event}/messages").click("Send again")
    assert "Nothing was sent" in operator.submit().text
    assert "does not call 'nobody'" in operator.submit(participants="nobody").text
    assert "on their way" in operator.submit(participants=participant).text
    world.mail(f"primary@{participant}.example.com", 2)
    assert "Send again" not in Person.signed_in(world, "viewer").open(f"/events/{event}/messages").text
