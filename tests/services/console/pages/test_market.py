"""The forms of applications and markets, in a browser that runs no script."""

import pytest

from tests.support.clients.person import Person
from tests.support.scenes.world import PICLO, TERM


def test_a_provider_qualifies_applies_bids_and_signs(world):
    participant, site_id, area, day = world.id("flex"), world.id("mill"), world.id("north"), world.tuesday
    world.api.post("/participants", {"id": participant, "name": "Flex", "contacts": []})
    flex, staff = Person.signed_in(world, "participant", participant), Person.signed_in(world, "operator")
    flex.open("/apply").do(
        "Qualify the company", "Piclo", utility="Eversource", **{"forms.company_application": "Sent"}
    )
    staff.open(f"/applications?company_q={participant}").click("Approve")
    site = {
        "site": site_id,
        "customer": "Mill",
        "utility": "Eversource",
        "account_number": world.id("account"),
        "address": "1 Elm St",
        "area": area,
    }
    assert "Nothing is stored" in flex.open("/apply").do("One site", "Piclo", **site, pledged_kw=20, dry_run="on").text
    path = flex.submit(dry_run="").reply.url.path
    staff.open(path).do("Return for correction", reason="Is it not 200 kW?")
    flex.open(path).do("Correct the application", pledged_kw=200)
    assert "Approved" in staff.open(path).do("Approve").text
    book = ",".join([*site, "pledged_kw"]) + f"\n{site_id}b,Barn,Eversource,{site['account_number']}b,2 Elm St,{area},"
    flex.open("/apply").click("Send a workbook", "Piclo")
    assert "row 2, column pledged_kw" in flex.submit(file=("sites.csv", f"{book}lots".encode())).text
    staff.open(str(flex.submit(file=("sites.csv", f"{book}50".encode())).reply.url)).do("Approve them all")

    terms = {
        "program": PICLO,
        "name": world.id("competition"),
        "utility": "Eversource",
        "area": area,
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
        name=world.id("procurement"),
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


@pytest.mark.one_process
def test_staff_set_floor_prices_and_a_provider_nominates_and_bids_for_hours(world):
    ids = world.enroll("acme", "pge-ssp2", 200, rate=None, qualified_kw=200)
    month, path = f"{world.year}-08", f"/resources/{ids.enrollment}"
    admin, acme = Person.signed_in(world, "admin"), Person.signed_in(world, "participant", ids.participant)
    admin.open(path).do("Floor prices", month=month, on_peak=45, off_peak=35)
    assert (admin.column("On peak"), admin.column("Off peak")) == (["$45.00"], ["$35.00"])
    assert acme.open(path).do("Nominate", month=month, kw=150).column("kW") == ["150.0"]
    hours = {"start": f"{month}-12T14:00", "end": f"{month}-12T18:00"}
    acme.do("Bid for hours", market="day_ahead", **hours, kw=150, price=90)
    assert acme.column("$ per MWh") == ["$90.00"] * 4
    assert acme.column("Hour from")[0].endswith("2:00 PM PDT")
