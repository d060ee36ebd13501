"""These stop and kill things, so they have a stack of their own."""

import os
import signal
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import httpx
import psutil
import pytest

from peakcall_cli.client import wait_until
from peakcall_cli.demo.vens import VenFleet
from peakcall_cli.stack.supervisor import is_alive
from tests.support.clients.oadr2 import RawVen
from tests.support.inputs.load import csv
from tests.support.running.command import peakcall
from tests.support.running.stacks import family, frozen, holding, new_stack, query
from tests.support.scenes.homes import Homes
from tests.support.scenes.world import AUTO, World, codes

embedded_broker = pytest.mark.skipif("PEAKCALL_KAFKA_BOOTSTRAP" in os.environ, reason="the broker is not ours to stop")
embedded_database = pytest.mark.skipif("PEAKCALL_DATABASE_URL" in os.environ, reason="the database is not ours to stop")


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    with new_stack(tmp_path_factory.mktemp("faults"), ["--sandbox", "--clock", "2041-01-01T00:00:00Z"]) as stack:
        stack.years = count(2041)
        yield stack


def await_end(processes):
    assert wait_until("every process to end", lambda: not any(map(is_alive, processes)))


def kill_and_start(stack):
    processes = family(stack)
    for number in (signal.SIGSTOP, signal.SIGKILL):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
    await_end(processes)
    stack.start()


def test_an_outage_from_mid_event_until_after_its_end_still_restores_every_set_point(world):
    homes = Homes(world)
    homes.activate()
    homes.reach("15:00", "offset")
    world.stack.child("notification").suspend()
    world.api.advance_to(world.at("19:00"))
    assert homes.commands("offset") == [("offset", 5, homes.cooled)]
    kill_and_start(world.stack)
    assert homes.commands("restore")[-1] == ("restore", 0, homes.cooled)


def test_after_every_process_is_killed_the_event_is_delivered_and_the_statement_is_right(world):
    stack, own = world.stack, world.enroll("a", AUTO)
    token = world.ven(own.participant)["token"]
    # Frozen, so that what is accepted next is certain not to have reached them.
    for name in ("vtn", "acknowledgement", "settlement"):
        stack.child(name).suspend()
    event = world.call(program=AUTO)
    upload = world.api.send("POST", "/meter-data", files={"file": csv(world.readings(own.site, shed_kw=95))})

    kill_and_start(stack)

    assert world.api.now() > world.at("9:00", day=-1)
    world.enter_context(VenFleet(stack.vtn_url)).start("a", token, lambda _: "optIn")
    world.await_states(event, {own.participant: "accepted"})
    for role in ("primary", "alternate"):
        assert event in world.mail(f"{role}@{own.participant}.example.com")[0]["body"]
    wait_until("the upload", lambda: world.api.get(f"/meter-data/{upload['id']}")["status"] == "accepted")
    world.api.advance_to(world.at("18:00"))
    assert world.statement(own.enrollment)["total"] == "9690.00"


def test_a_start_that_waits_for_its_link_restarts_what_dies_and_ends_with_the_link(world):
    stack, log = world.stack, world.stack.folder / "up.log"
    waiting = "SELECT FROM pg_locks WHERE NOT granted AND relation = 'registry.sign_in_links'::regclass"

    def successor(name, old):
        def look():
            with suppress(KeyError, psutil.Error):
                return (new := stack.child(name)).pid != old.pid and new

        return wait_until(f"a new {name}", look, 30)

    def is_registry_ready():
        with suppress(httpx.HTTPError):
            return world.web.get(f"{stack.url}/readyz").json()["services"]["registry"]["ready"]

    def meddle(old_vtn):
        # Frozen, so that the system is not ready before the link is held up.
        (vtn := successor("vtn", old_vtn)).suspend()
        wait_until("the registry", is_registry_ready, 120)
        with holding(stack, "LOCK registry.sign_in_links"):
            vtn.resume()
            wait_until("the request for a link", lambda: query(stack, waiting), 120)
            vtn.kill()
            successor("vtn", vtn)
            wait_until("readiness", lambda: world.web.get(f"{stack.url}/readyz").is_success)

    old_vtn = stack.child("vtn")
    stack.stop()
    links = log.read_text().count("/welcome")
    with ThreadPoolExecutor() as pool:
        meddling = pool.submit(meddle, old_vtn)
        stack.start()
        printed = log.read_text().count("/welcome") - links
    meddling.result()
    assert printed == 1


def test_a_service_that_dies_is_restarted_and_the_vtn_answers_without_the_registry(world):
    own = world.enroll("a", AUTO)
    ven, registry, vtn = (
        RawVen(world, world.ven(own.participant)),
        world.stack.child("registry"),
        world.stack.child("vtn"),
    )
    registry.suspend()
    vtn.kill()
    event = world.call(program=AUTO)
    assert wait_until("the event", lambda: ven.poll().events) == [(event, 0, "far")]
    assert world.stack.child("vtn").pid != vtn.pid
    registry.kill()
    assert world.api.get(f"/participants/{own.participant}")["id"] == own.participant


@embedded_broker
def test_while_the_broker_is_down_a_call_is_accepted_and_what_it_lost_is_sent_again(world):
    own = world.enroll("a", AUTO)
    ven, broker, vtn = RawVen(world, world.ven(own.participant)), world.stack.child("broker"), world.stack.child("vtn")
    vtn.suspend()
    lost = world.call("lost", AUTO)
    world.stack.process.suspend()
    try:
        broker.kill()
        waiting = world.api.post("/events", world.event("waiting", AUTO, day=1))
        assert "notices_waiting" in codes(waiting["warnings"])
        assert len(world.mail(f"primary@{own.participant}.example.com", 2)) == 2
    finally:
        vtn.resume()
        world.stack.process.resume()
    expected = [(lost, 0, "far"), (waiting["id"], 0, "far")]
    assert wait_until("both events", lambda: ven.request_events().events == expected)


@embedded_broker
def test_a_broker_that_is_full_is_replaced_and_what_it_held_is_sent_again(tmp_path_factory):
    options = ["--sandbox", "--clock", "2041-01-01T00:00:00Z"]
    with (
        new_stack(tmp_path_factory.mktemp("full"), options, EMBEDDED_BROKER_MIB=1) as stack,
        World(stack, 2041) as world,
    ):
        ven, vtn = RawVen(world, world.ven(world.enroll("a", AUTO).participant)), stack.child("vtn")
        with frozen(vtn):
            event = world.call(program=AUTO)
            await_end([stack.child("broker")])
        assert wait_until("the event", lambda: ven.poll().events) == [(event, 0, "far")]
        assert "broker passed PEAKCALL_EMBEDDED_BROKER_MIB" in (stack.folder / "up.log").read_text()


@embedded_database
def test_the_services_outlive_their_database(world):
    own, before = world.enroll("a", AUTO), world.stack.child("notification").pid
    database = world.stack.child("postgres")
    database.kill()
    await_end([database])
    wait_until("readiness", lambda: world.web.get(f"{world.stack.url}/readyz").is_success)
    assert world.states(world.call(program=AUTO)) == {own.participant: "pending"}
    assert world.stack.child("notification").pid == before
    assert not query(world.stack, "SELECT FROM acknowledgement.parked")


def test_everything_listens_on_loopback_and_secrets_are_private(sandbox):
    listening = [c for each in family(sandbox) for c in each.net_connections() if c.status == psutil.CONN_LISTEN]
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
    for name in ("admin.token", "stack.json"):
        assert stat.S_IMODE((sandbox.folder / name).stat().st_mode) == 0o600
    assert "another `peakcall up` is using" in peakcall("up", "--data-dir", sandbox.folder, "--port", 0).stderr


def test_no_process_outlives_an_interrupt_or_the_supervisors_death(sandbox):
    processes = family(sandbox)
    sandbox.process.send_signal(signal.SIGINT)
    assert sandbox.process.wait(60) == 0
    assert not any(map(is_alive, processes))
    assert "holds a sandbox. Add --sandbox" in peakcall("up", "--data-dir", sandbox.folder, "--port", 0).stderr

    sandbox.start()
    processes = family(sandbox)
    sandbox.process.kill()
    if psutil.LINUX:
        await_end(processes)
    else:
        sandbox.start()
        assert not any(map(is_alive, processes))
