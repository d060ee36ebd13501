"""The forms of an event, in a browser that runs no script."""

from datetime import timedelta

import pytest

from tests.support.clients.person import Person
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
    assert "This also calls Auto-DLM" in operator.click("Confirm").text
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
