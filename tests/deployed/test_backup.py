"""The steps of docs/deployment.md: pg_dump of a running system, restored to a new database, with a new broker."""

from urllib.parse import urlsplit

import pytest

from peakcall_cli.client import wait_until
from peakcall_cli.stack import SERVICES
from peakcall_cli.stack.launch import LaunchedStack, plain_environment
from tests.support.inputs.load import csv
from tests.support.running.servers import empty_database, postgres_tool, sandbox_on
from tests.support.running.stacks import query, setting
from tests.support.scenes.world import World, refusal

YEAR = 2036


def back_up_with_messages_under_way(world, file):
    """Two readers are paused, so that the dump holds an event and readings that they have not applied."""
    own, stack = world.enroll("acme"), world.stack
    kept = {
        "token": world.api.post(f"/participants/{own.participant}/tokens")["token"],
        "secret": setting(stack, "SECRET"),
    }
    world.api.post(f"/events/{world.call('past')}/confirm")
    world.api.advance_to(world.at("19:00"))
    world.statement(own.enrollment)

    paused = [stack.child(name) for name in ("acknowledgement", "settlement")]
    for each in paused:
        each.suspend()
    try:
        world.api.upload("load.csv", csv(world.readings(own.site, 95)))
        coming = world.call("coming", day=2)
        wait_until("the e-mail", lambda: {each["status"] for each in world.notices(coming)} == {"sent"})
        kept["mail"] = world.mail(f"primary@{own.participant}.example.com")
        postgres_tool("pg_dump", "--format=custom", "--file", file, setting(stack, "DATABASE_URL"))
        assert not query(stack, "SELECT 1 FROM acknowledgement.events WHERE id = $1", coming)
        assert not query(stack, "SELECT 1 FROM settlement.meter_days")
    finally:
        for each in paused:
            each.resume()
    world.enroll("late")
    return kept


@pytest.fixture(scope="module")
def restored(tmp_path_factory):
    """The first system has the embedded broker, so that the second's is another whichever it is."""
    folder, options = tmp_path_factory.mktemp("backup"), ["--sandbox", "--clock", f"{YEAR}-01-01T00:00:00Z"]
    with LaunchedStack(folder / "lost", options, plain_environment()) as stack, World(stack, YEAR) as world:
        kept = back_up_with_messages_under_way(world, folder / "peakcall.dump")
    with empty_database(folder) as url:
        postgres_tool("pg_restore", "--single-transaction", "--no-owner", "--dbname", url, folder / "peakcall.dump")
        with sandbox_on(url, folder / "found", kept["secret"]) as stack, World(stack, YEAR) as world:
            world.kept = kept
            yield world


def test_it_holds_what_was_accepted_before_the_dump_and_nothing_later(restored):
    with restored.stack.client(restored.kept["token"]) as own:
        assert {each["id"] for each in own.items("/events")} == {restored.id("past"), restored.id("coming")}
    assert refusal(restored.api.get, f"/participants/{restored.id('late')}").status == 404


def test_readings_that_were_under_way_are_settled(restored):
    # 100 kW at $100 and a factor of 0.95, and 380 kWh at $0.50.
    assert restored.statement(restored.ids("acme").enrollment)["total"] == "9690.00"


def test_an_event_that_was_under_way_is_answered_by_its_old_link_and_not_mailed_again(restored):
    own, event, mailed = restored.ids("acme"), restored.id("coming"), restored.kept["mail"]
    restored.await_states(event, {own.participant: "pending"})
    link = next(word for word in mailed[-1]["body"].split() if "/answer/" in word)
    answer = {"answer": "accepted", "revision": 1}
    restored.web.post(restored.stack.url + urlsplit(link).path, data=answer).raise_for_status()
    restored.await_states(event, {own.participant: "accepted"})
    assert restored.mail(f"primary@{own.participant}.example.com") == mailed


def test_every_outbox_drains_and_nothing_is_parked(restored):
    def rows(table):
        return [row for name in SERVICES for row in query(restored.stack, f"SELECT topic, type FROM {name}.{table}")]

    wait_until("the outboxes", lambda: not rows("outbox"))
    assert rows("parked") == []
