import time

import pytest

from peakcall_cli.client import wait_until
from peakcall_contracts.v1.vens_pb2 import VenStatusChanged
from tests.support.clients.mail_links import page_behind
from tests.support.clients.person import Person
from tests.support.running.receiver import Receiver
from tests.support.running.stacks import query
from tests.support.scenes.world import AUTO, codes, refusal

pytestmark = [pytest.mark.services("notification"), pytest.mark.one_process]

ALWAYS_FAILS = "+15005550001"


def states(api, **filters):
    return {each["participant"]: each["state"] for each in api.items("/reachability", **filters)}


def channels(api, participant):
    [item] = api.items("/reachability", participant=participant)
    return {each["channel"]: each for each in item["contacts"][0]["channels"]}


def await_state(world, participant, channel, state):
    wait_until(f"{channel} to be {state}", lambda: channels(world.api, participant)[channel]["state"] == state)


def test_a_participant_is_as_reachable_as_its_last_messages_and_its_vens_show(world, bus):
    fine, half, lost, gateway = (world.enroll(name, AUTO).participant for name in ("fine", "half", "lost", "gateway"))
    world.set_contacts(half, {"phone": ALWAYS_FAILS, "channels": ["sms"]})
    for participant in (lost, gateway):
        world.set_contacts(participant, {"phone": ALWAYS_FAILS, "channels": ["sms"], "fallback_channels": []})
    ven = world.ven(gateway)["ven_id"]
    world.api.send("DELETE", f"/tokens/{world.ven(lost)['ven_id']}")
    assert set(states(world.api).values()) == {"untried"}

    world.call(program=AUTO)
    await_state(world, half, "email", "working")
    troubled = {half: "impaired", lost: "unreachable", gateway: "impaired"}
    assert (states(world.api, in_trouble=True), states(world.api, in_trouble=False)) == (troubled, {fine: "reachable"})
    sms, email = (channels(world.api, half)[name] for name in ("sms", "email"))
    assert (sms["state"], sms["last_success_at"], bool(sms["last_failure"])) == ("failing", None, True)
    assert (email["is_fallback"], email["last_failure_at"], bool(email["last_success_at"])) == (True, None, True)

    bus.send(VenStatusChanged(id=ven, version=9, participant=gateway, silent=True), ven)
    [item] = world.api.items("/reachability", participant=gateway)
    assert (item["state"], item["vens"]) == ("unreachable", {"total": 1, "silent": 1})
    searches = {"5550001": set(troubled), f"ALTERNATE@{fine}": {fine}, "phone": set()}
    assert {text: set(states(world.api, q=text, limit=1)) for text in searches} == searches

    own = world.as_participant(half)
    assert states(own) == {half: "impaired"}
    assert channels(own, half) == {"email": email, "voice": channels(world.api, half)["voice"]} | {
        "sms": sms | {"last_failure_at": None, "last_failure": None}
    }


@pytest.mark.slow
@pytest.mark.services("notification", "acknowledgement", "vtn")
def test_a_stop_and_a_410_are_shown_and_each_address_can_be_tried_again(world):
    acme, rival = world.enroll("acme", AUTO).participant, world.id("rival")
    hook = world.enter_context(Receiver(lambda _: (410, "")))
    world.set_contacts(acme, {"phone": world.phone(), "webhook_url": hook.url, "channels": ["sms", "webhook"]})
    world.call(program=AUTO)
    world.reply(world.mail(world.phone())[0], "STOP")
    for channel in ("sms", "webhook"):
        await_state(world, acme, channel, "stopped")
    for subject in ("Texts stopped", "Webhooks stopped"):
        assert "Try again" in page_behind(world, world.alert(subject, acme), world.api)

    world.api.post("/participants", {"id": rival, "name": "Rival", "contacts": []})
    number = {"channel": "sms", "address": world.phone()}
    assert refusal(world.as_participant(rival).post, "/addresses/resume", number).status == 404
    viewer = Person.signed_in(world, "viewer").open("/reachability?in_trouble=true")
    assert ("Replied STOP" in viewer.text, "Answered 410" in viewer.text, "Try again" in viewer.text) == (
        True,
        True,
        False,
    )

    hook.respond = lambda _: (200, "")
    Person.signed_in(world, "participant", acme).open("/reachability").click("Try again", beside="410")
    operator = Person.signed_in(world, "operator").open("/reachability").click("Try again", beside="STOP")
    assert "must also text START" in operator.text
    again = world.api.post("/addresses/resume", number)
    assert (again["was_stopped"], codes(again["warnings"])) == (False, ["start_needed"])
    audited = [each["subject"] for each in world.api.items("/audit-log", q="resume_stopped_address")]
    assert sorted(audited) == [world.phone(), hook.url]

    operator.do("Test", f"primary@{acme}")
    assert operator.column("To") == [f"primary@{acme}.example.com"]
    assert "Add a contact" in operator.open("/reachability").click("Edit", beside="Primary").text
    world.call("next", AUTO, day=1)
    await_state(world, acme, "webhook", "working")


@pytest.mark.slow
def test_the_few_in_trouble_are_found_quickly_among_10000_participants(world):
    statements = """
        INSERT INTO notification.participants (id, version, name, contacts)
        SELECT 'p' || n, 1, 'Name ' || n, jsonb_build_array(contact, contact) FROM generate_series(1, 10000) AS n,
        jsonb_build_object('name', 'Pat', 'role', 'primary', 'email', n || '@example.com') AS contact;
        INSERT INTO notification.routes (contact, rank, participant, role, name, channel, address, lane, at_once)
        SELECT id || '/0' || place, rank, id, 'primary', 'Pat', channel, id || '-' || place, channel, rank = 1
        FROM notification.participants, generate_series(0, 1) AS place,
        unnest(ARRAY['email', 'sms', 'voice']) WITH ORDINALITY AS channels (channel, rank);
        INSERT INTO notification.addresses (channel, address, last_success_at, stopped_at)
        SELECT channel, address, now(), CASE WHEN participant = 'p9999' THEN now() END FROM notification.routes
    """
    for statement in statements.split(";"):
        query(world.stack, statement)
    for filters in ({"in_trouble": True, "sort": "name"}, {"q": "9999@"}):
        began = time.monotonic()
        assert states(world.api, **filters) == {"p9999": "unreachable"}
        assert time.monotonic() - began < 5
