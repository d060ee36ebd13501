import random
from datetime import date, timedelta

import pytest

from peakcall_cli.client import wait_until
from tests.services.market.wholesale.scenes import PGE, at, commitments, meter, nominated, put, send_statement, span
from tests.support.clients.mail_links import page_behind
from tests.support.running.stacks import query
from tests.support.scenes.bidding import await_email, bidder

pytestmark = pytest.mark.services("market")


@pytest.mark.services("market", "notification", "ingest", "settlement")
def test_a_retest_whose_readings_come_in_two_files_cuts_a_nomination_only_meanwhile(world):
    (acme, own), resource, sites = bidder(world, "acme"), world.id("resource"), [world.id("a"), world.id("b")]
    for site in sites:
        world.api.post("/sites", {"id": site, "participant": acme, "name": site})
    terms = {
        "period": world.period,
        "committed_kw": 200,
        "qualified_kw": 200,
        "sites": [{"id": each} for each in sites],
    }
    world.api.post("/enrollments", {"id": resource, "participant": acme, "program": PGE, **terms})
    put(own, f"/resources/{resource}/nominations/{world.year}-08", kw=200)
    tested = world.tuesday + timedelta(days=2)
    world.api.post("/events", span(tested, program=PGE, kind="test"))
    world.api.advance_to(at(tested, "24:00"))

    meter(world, sites[0], tested, 110)
    wait_until("the cap", lambda: commitments(world, resource) == [(110, 110)])
    letter = await_email(world, acme, "nominations")
    assert "you nominated 200 kW, and 110 kW now count" in letter["body"]
    assert resource in page_behind(world, letter, own)

    # The second file comes after August has begun.
    world.api.advance_to(at(date(world.year, 8, 2), "9:00"))
    meter(world, sites[1], tested, 110)
    wait_until("the nomination that was asked for", lambda: commitments(world, resource) == [(200, 200)])
    assert own.get(f"/resources/{resource}")["qualified_kw"] == 220
    mail = f"primary@{acme}.example.com"
    wait_until("the second e-mail", lambda: any("and 200 kW now count" in each["body"] for each in world.mail(mail)))


def test_any_order_of_statements_gives_the_tests_and_caps_of_their_last_versions_alone(world, bus):
    july, august, september = (date(world.year, month, 1) for month in (7, 8, 9))
    for seed in range(5):
        generator = random.Random(seed)
        enrolled, own = nominated(world, f"acme{seed}", 200, f"{august:%Y-%m}")
        put(own, f"/resources/{enrolled.enrollment}/nominations/{september:%Y-%m}", kw=150)
        messages, last_tests = [], {}
        for month in (july, august):
            for version in (1, 2, 3):
                days = generator.sample([month.replace(day=day) for day in (10, 20, 31)], generator.randint(0, 2))
                tests = {day: generator.choice([None, 110, 180, 220]) for day in days}
                statuses = ("provisional", "issued") if tests else ("void", "void")
                messages += [(month, version, tests, status) for status in statuses]
            last_tests |= tests
        for message in generator.sample(messages, len(messages)):
            send_statement(bus, enrolled, *message)

        results = sorted(last_tests.items())
        expected = []
        for month, asked_kw in ((august, 200), (september, 150)):
            cap_kw = [200, *(kw for day, kw in results if day < month and kw is not None)][-1]
            expected.append((min(asked_kw, cap_kw), min(200, cap_kw)))
        resource = own.get(f"/resources/{enrolled.enrollment}")
        assert [(date.fromisoformat(each["event_id"]), each["kw"]) for each in resource["capacity_tests"]] == results
        assert [(each["kw"], each["qualified_kw"]) for each in resource["nominations"]] == expected, seed
        assert commitments(world, enrolled.enrollment) == expected, seed


def test_a_lowering_to_a_provisional_result_holds_until_it_is_taken_back(world, bus):
    enrolled, _ = nominated(world, "acme", 200, f"{world.year}-08")
    july, tested = date(world.year, 7, 1), date(world.year, 7, 2)
    send_statement(bus, enrolled, july, 1, {tested: 110})
    put(world.api, f"/resources/{enrolled.enrollment}/qualified-kw", kw=110, reason="One site has closed.")
    send_statement(bus, enrolled, july, 2, {tested: 220})
    assert commitments(world, enrolled.enrollment) == [(110, 110)]
    assert world.api.send("DELETE", f"/resources/{enrolled.enrollment}/qualified-kw")["qualified_kw"] == 220
    assert commitments(world, enrolled.enrollment) == [(200, 200)]


def test_a_result_that_names_no_statement_yields_only_to_a_later_version(world, bus):
    enrolled, _ = nominated(world, "acme", 200, f"{world.year}-08")
    july, tested = date(world.year, 7, 1), date(world.year, 7, 2)
    send_statement(bus, enrolled, july, 2, {tested: 110})
    # The migration leaves what version 0.1.0 stored like this.
    query(world.stack, "UPDATE market.capacity_tests SET statement = NULL")
    query(world.stack, "DELETE FROM market.statement_versions")
    send_statement(bus, enrolled, july, 1, {tested: 50}, "issued")
    assert commitments(world, enrolled.enrollment) == [(110, 110)]
    send_statement(bus, enrolled, july, 3, {}, "void")
    assert commitments(world, enrolled.enrollment) == [(200, 200)]
