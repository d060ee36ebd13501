"""The rest of the forms, with no script."""

import re
from datetime import timedelta

from peakcall_cli.client import wait_until
from tests.support.load import csv, local
from tests.support.oadr2 import RawVen
from tests.support.person import PASSWORD, Person
from tests.support.world import AUTO, PICLO, TERM, refusal


def test_an_event_is_moved_confirmed_answered_by_phone_extended_and_ended(world):
    small, large, gone = (
        world.legacy_enroll(name, committed_kw=kw) for name, kw in (("small", 60), ("large", 900), ("gone", 70))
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

    world.legacy_enroll("quick", AUTO)
    quick = world.call("quick", AUTO)
    world.api.advance_to(world.at("15:00"))
    operator.open(f"/events/{quick}").do("Extend", end=f"{world.tuesday}T19:00").do(
        "End early", end=f"{world.tuesday}T16:30"
    )
    assert world.api.get(f"/events/{quick}")["end"] == world.at("16:30").isoformat()
    spring = {"program": PICLO, "date": "2037-03-08", "start": "02:30", "end": "04:00"}
    assert "the clocks skip 02:30" in operator.open("/call").submit(**spring).text


def test_an_admin_adds_a_participant_whose_own_person_keeps_its_contacts_and_vens(world):
    admin, own = Person.signed_in(world, "admin"), world.id("acme")
    admin.open("/participants").do("Add a participant", id=own, name="Acme", contact="Desk", email="desk@example.com")
    admin.do("Add a site", id=own, name="Plant")
    admin.open("/users").do("Add a user", name=own, email=f"{own}@example.com", role="participant", participant=own)
    person = Person(world).open(re.search(r"http\S+", admin.text)[0]).submit(password=PASSWORD)

    night = {"name": "Night", "role": "alternate", "email": "night@example.com"}
    assert (
        "sms needs the contact's phone"
        in person.open(f"/participants/{own}").click("Add a contact").submit(**night, channels="sms").text
    )
    person.submit(phone=world.phone()).do("Edit", "Night", name="Nights").do("Remove", "Desk")
    [contact] = world.api.get(f"/participants/{own}")["contacts"]
    assert (contact["name"], contact["channels"]) == ("Nights", ["sms"])

    ven_id, token = re.search(r"ID (\S+) Token (\S+)", person.do("Add a VEN", name="Gateway").text).groups()
    ven = RawVen(world, {"ven_id": ven_id, "token": token})
    assert ven.poll().code == 200
    assert token not in person.click("Continue").reply.text
    person.do("Revoke", "Gateway")
    assert ven.poll().code == 463

    token = re.search(r"pc_\S+", admin.open("/tokens").do("Make a token", name="Wall", role="viewer").text)[0]
    assert refusal(world.enter_context(world.stack.client(token)).post, "/events").status == 403
    admin.open(f"/users?q={own}").do("Edit", disabled="on")
    assert person.open("/").reply.url.path == "/sign-in"
    assert "Another admin" in admin.open(f"/users?q={admin.email}").click("Edit").submit(role="viewer").text
    before = world.api.now()
    admin.open("/sandbox").click("Skip a day")
    assert timedelta(hours=23.9) < world.api.now() - before < timedelta(hours=24.1)


def test_an_analyst_maps_a_meter_estimates_a_gap_and_takes_a_statement_to_its_invoice(world):
    own, _ = world.legacy_enroll("acme", AUTO), world.call(program=AUTO)
    world.api.advance_to(local(f"{world.year}-10-01", "9:00"))
    analyst, acme = Person.signed_in(world, "analyst"), Person.signed_in(world, "participant", own)
    holed = (row for row in world.readings(world.id("M"), shed_kw=100) if world.at("15:00").isoformat() not in row)
    analyst.open("/upload").submit(file=("july.csv", csv(holed)))
    wait_until("the meter", lambda: world.id("M") in analyst.open("/meter-data").text)
    analyst.do("Map to a site", world.id("M"), site=own)
    wait_until("the gap", lambda: "3:00 PM – 3:15 PM EDT" in analyst.open(f"/missing-data?q={own}").text)
    assert "it decides what is paid" in analyst.do("Estimate").text
    analyst.click("Accept")
    wait_until("the estimate to count", lambda: world.statement(own)["total"] == "10200.00")

    path = f"/statements/{world.statement(own)['id']}"
    analyst.open(path).do("Adjust", amount="-200", reason="A late fee").do("Issue")
    acme.open(path).do("Agree")
    theirs = (
        f"start,baseline_kw,load_kw\n{world.at('14:00').isoformat()},500,420\n{world.at('15:00').isoformat()},500,400\n"
    )
    assert acme.do("Reconcile", file=("iso.csv", theirs.encode())).column("Result") == ["Differs"]
    [invoice] = analyst.open(path).do("Finalize").page.xpath("//a[contains(@href, '/invoice')]/@href")
    assert acme.http.get(invoice).content.startswith(b"%PDF")
    assert acme.open("/seasons").column("Total") == ["$10,000.00"]


def test_a_provider_qualifies_applies_bids_and_signs(world):
    own, day = world.id("flex"), world.tuesday
    world.api.post("/participants", {"id": own, "name": "Flex", "contacts": []})
    flex, staff = Person.signed_in(world, "participant", own), Person.signed_in(world, "operator")
    flex.open("/apply").do(
        "Qualify the company", "Piclo", utility="Eversource", **{"forms.company_application": "Sent"}
    )
    staff.open(f"/applications?company_q={own}").click("Approve")
    site = {
        "site": own,
        "customer": "Mill",
        "utility": "Eversource",
        "account_number": own,
        "address": "1 Elm St",
        "area": own,
    }
    assert "Nothing is stored" in flex.open("/apply").do("One site", "Piclo", **site, pledged_kw=20, dry_run="on").text
    path = flex.submit(dry_run="").reply.url.path
    staff.open(path).do("Return for correction", reason="Is it not 200 kW?")
    flex.open(path).do("Correct the application", pledged_kw=200)
    assert "Approved" in staff.open(path).do("Approve").text
    book = ",".join([*site, "pledged_kw"]) + f"\n{own}b,Barn,Eversource,{own}b,2 Elm St,{own},"
    flex.open("/apply").click("Send a workbook", "Piclo")
    assert "row 2, column pledged_kw" in flex.submit(file=("sites.csv", f"{book}lots".encode())).text
    staff.open(str(flex.submit(file=("sites.csv", f"{book}50".encode())).reply.url)).do("Approve them all")

    terms = {
        "program": PICLO,
        "name": own,
        "utility": "Eversource",
        "area": own,
        "capacity_kw": 250,
        "expected_dispatches": 3,
    }
    times = {
        "first": f"{world.year}-08-01",
        "last": f"{world.year}-08-31",
        "from": "13:00",
        "until": "20:00",
        "min_run_minutes": 60,
    }
    staff.open("/bids").do(
        "Open a competition", **terms, **times, opens_at=f"{world.year}-07-01T09:00", closes_at=f"{day}T12:00"
    )
    competition, ceiling = staff.reply.url.path, {f"lot.{TERM}": "181.37"}
    staff.open("/bids").do(
        "Request proposals",
        name=own,
        vintage_year=world.year + 1,
        closes_at=f"{day}T12:00",
        benefit_per_kw=150,
        **ceiling,
    )
    procurement = staff.reply.url.path
    assert "250 kW at $77.25" in flex.open(competition).do("Place a bid", kw=250, rate="77.25").text
    assert (
        "181.37"
        not in flex.open(procurement).do("Bid", program=TERM, aggregation=1, kw=100, rate="91.75", years=3).text
    )
    assert (staff.open(competition).column("Bid"), staff.open(procurement).column("Bids")) == (["Sealed"], ["Sealed"])
    world.api.advance_to(world.at("12:01"))
    assert "$91.75" in staff.open(procurement).do("Award").text
    staff.open(competition).do("Award")
    flex.open("/bids").do("Decline", "Term-DLM").do("Accept", "Piclo")
    assert flex.open("/enrollments").column("Rate per kW") == ["$77.25"] * 2


def test_a_list_is_searched_sorted_and_paged_without_losing_a_row(world):
    own = world.legacy_enroll("many")
    areas = {f"{own}-{n:03}": (None, "east", "West", "50%_")[n % 4] for n in range(104)}
    for name, area in areas.items():
        world.api.post("/sites", {"id": name, "participant": own, "name": "Shop", "area": area})
    person = Person.signed_in(world, "participant", own).open("/sites?site_q=SHOP")

    def every_page():
        found = person.column("Site")
        while "Next page" in person.text:
            found += person.click("Next page").column("Site")
        return found

    by_area = sorted(areas, key=lambda name: ((areas[name] or "").lower(), name))
    assert every_page() == sorted(areas)
    for expected in (by_area, by_area[::-1]):
        person.click("Area")
        assert every_page() == expected
    assert len(person.open("/sites?site_q=%25_").column("Site")) == 26
    assert "Nothing matches" in person.open("/sites?site_q=nowhere").text
    assert "Did you mean area?" in person.open("/sites?site_sort=aera").text
