"""The forms of participants, contacts, VENs and users, in a browser that runs no script."""

import re
from datetime import timedelta

from tests.support.clients.oadr2 import RawVen
from tests.support.clients.person import PASSWORD, Person
from tests.support.scenes.world import refusal


def test_an_admin_adds_a_participant_whose_own_person_keeps_its_contacts_and_vens(world):
    admin, participant = Person.signed_in(world, "admin"), world.id("acme")
    admin.open("/participants").do(
        "Add a participant", id=participant, name="Acme", contact="Desk", email="desk@example.com"
    )
    admin.do("Add a site", id=world.id("plant"), name="Plant")
    admin.open("/users").do(
        "Add a user", name=participant, email=f"{participant}@example.com", role="participant", participant=participant
    )
    person = Person(world).open(re.search(r"http\S+", admin.text)[0]).submit(password=PASSWORD)

    night = {"name": "Night", "role": "alternate", "email": "night@example.com"}
    assert (
        "sms needs the contact's phone"
        in person.open(f"/participants/{participant}").click("Add a contact").submit(**night, channels="sms").text
    )
    person.submit(phone=world.phone()).do("Edit", "Night", name="Nights").do("Remove", "Desk")
    [contact] = world.api.get(f"/participants/{participant}")["contacts"]
    assert (contact["name"], contact["channels"]) == ("Nights", ["sms"])

    ven_id, token = re.search(r"ID (\S+) Token (\S+)", person.do("Add a VEN", name="Gateway").text).groups()
    ven = RawVen(world, {"ven_id": ven_id, "token": token})
    assert ven.poll().code == 200
    assert token not in person.click("Continue").reply.text
    person.do("Revoke", "Gateway")
    assert ven.poll().code == 463

    token = re.search(r"pc_\S+", admin.open("/tokens").do("Make a token", name="Wall", role="viewer").text)[0]
    assert refusal(world.enter_context(world.stack.client(token)).post, "/events").status == 403
    admin.open(f"/users?q={participant}").do("Edit", disabled="on")
    assert person.open("/").reply.url.path == "/sign-in"
    assert "Another admin" in admin.open(f"/users?q={admin.email}").click("Edit").submit(role="viewer").text
    before = world.api.now()
    admin.open("/sandbox").click("Skip a day")
    assert timedelta(hours=23.9) < world.api.now() - before < timedelta(hours=24.1)
