"""An analyst decides on readings in the console, and the statement follows."""

from tests.support.clients.person import Person
from tests.support.inputs.load import csv
from tests.support.scenes.readings import reviews
from tests.support.scenes.world import AUTO


def test_a_participants_file_changes_the_statement_only_once_an_analyst_has_seen_both_series(world):
    acme = world.enroll("a", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(world.at("19:00"))
    world.api.upload("utility.csv", csv(world.readings(acme.site, shed_kw=95)))
    upload = world.as_participant(acme.participant).upload("ours.csv", csv(world.readings(acme.site, shed_kw=100)))
    # 0.95 × 100 kW × $100, and 380 kWh × $0.50.
    assert world.statement(acme.enrollment)["total"] == "9690.00"

    [review] = reviews(world.api, acme.site)
    analyst = Person.signed_in(world, "analyst").open(f"/reading-reviews/{review['id']}")
    assert all(text in analyst.text for text in ("Participant, kWh", "Utility, kWh", "101.25"))
    [form] = analyst.page.xpath("//a[text()='Accept']/@href")
    world.api.post(f"/reading-reviews/{review['id']}/reject")
    assert analyst.open(form).submit().reply.status_code == 412
    analyst.submit(reason="The revenue meter was stuck.")
    assert world.statement(acme.enrollment)["total"] == "10200.00"

    [form] = analyst.open(f"/meter-data/{upload['id']}").page.xpath("//a[text()='Withdraw']/@href")
    assert "Restore" in analyst.open(form).submit().text
    assert world.statement(acme.enrollment)["total"] == "9690.00"
    [form] = analyst.open(f"/sites/{acme.site}/meters").page.xpath("//a[text()='Declare a meter']/@href")
    assert "annex" in analyst.open(form).submit(meter="annex").text
