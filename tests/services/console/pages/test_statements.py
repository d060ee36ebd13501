"""The forms of meter data and statements, in a browser that runs no script."""

from peakcall_cli.client import wait_until
from tests.support.clients.person import Person
from tests.support.inputs.load import csv, local
from tests.support.scenes.world import AUTO


def test_an_analyst_maps_a_meter_estimates_a_gap_and_takes_a_statement_to_its_invoice(world):
    ids = world.enroll("acme", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(local(f"{world.year}-10-01", "9:00"))
    analyst, acme = Person.signed_in(world, "analyst"), Person.signed_in(world, "participant", ids.participant)
    holed = (row for row in world.readings(world.id("M"), shed_kw=100) if world.at("15:00").isoformat() not in row)
    analyst.open("/upload").submit(file=("july.csv", csv(holed)))
    wait_until("the meter", lambda: world.id("M") in analyst.open("/meter-data").text)
    analyst.do("Map to a site", world.id("M"), site=ids.site)
    wait_until("the gap", lambda: "3:00 PM – 3:15 PM EDT" in analyst.open(f"/missing-data?q={ids.site}").text)
    assert "it decides what is paid" in analyst.do("Estimate").text
    analyst.click("Accept")
    wait_until("the estimate to count", lambda: world.statement(ids.enrollment)["total"] == "10200.00")

    path = f"/statements/{world.statement(ids.enrollment)['id']}"
    analyst.open(path).do("Adjust", amount="-200", reason="A late fee").do("Issue")
    acme.open(path).do("Agree")
    theirs = (
        f"start,baseline_kw,load_kw\n{world.at('14:00').isoformat()},500,420\n{world.at('15:00').isoformat()},500,400\n"
    )
    assert acme.do("Reconcile", file=("iso.csv", theirs.encode())).column("Result") == ["Differs"]
    [invoice] = analyst.open(path).do("Finalize").page.xpath("//a[contains(@href, '/invoice')]/@href")
    assert acme.http.get(invoice).content.startswith(b"%PDF")
    assert acme.open("/seasons").column("Total") == ["$10,000.00"]
