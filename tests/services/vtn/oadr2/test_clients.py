from datetime import timedelta

import pytest
from pyoadr_ven import OpenADRVenAgent, database

from peakcall_cli.client import wait_until
from peakcall_cli.demo.vens import VenFleet
from tests.support.running.command import peakcall, peakcall_json
from tests.support.scenes.world import AUTO

pytestmark = pytest.mark.services("notification", "vtn", "acknowledgement")


def test_openleadr_follows_an_event_from_advisory_to_cancellation(world):
    willing, unwilling = world.enroll("a").participant, world.enroll("b").participant
    fleet, seen = world.enter_context(VenFleet(world.stack.vtn_url)), []
    fleet.start("a", world.ven(willing)["token"], lambda event: seen.append(event) or "optIn")
    choices = iter(["optOut", "optOut", "optIn"])
    fleet.start("b", world.ven(unwilling)["token"], lambda _: next(choices))

    event = world.api.post("/events", {**world.event(), "id": "007", "reason": "RG&E <b>"})["id"]
    world.await_states(event, {willing: "accepted", unwilling: "declined"})
    world.api.post(f"/events/{event}/confirm")
    world.await_states(event, {willing: "accepted", unwilling: "declined"})
    world.api.post(f"/events/{event}/cancel")
    path = f"/events/{event}/acknowledgements"
    wait_until("the cancellation", lambda: all(each["cancellation_received"] for each in world.api.items(path)))
    # The optIn that acknowledges a cancellation is not participation.
    assert world.states(event) == {willing: "accepted", unwilling: "declined"}

    descriptors = [each["event_descriptor"] for each in seen]
    assert [(each["modification_number"], each["event_status"]) for each in descriptors] == [
        (0, "far"),
        (1, "far"),
        (2, "cancelled"),
    ]
    assert [each["event_signals"][0]["intervals"][0]["signal_payload"] for each in seen] == [0, 1, 0]
    assert descriptors[0]["event_id"].startswith("007")
    assert descriptors[0]["vtn_comment"].endswith("RG&E <b>")
    period = seen[0]["active_period"]
    assert (period["dtstart"], period["duration"]) == (world.at("14:00"), timedelta(hours=4))


def test_pyoadr_ven_receives_an_event_and_its_first_answer_is_only_receipt(world):
    own = world.enroll("a", AUTO).participant
    credential, event = world.ven(own), world.call(program=AUTO)
    database.setup_db()
    address = world.stack.vtn_origin.replace("://", f"://ven:{credential['token']}@")
    agent = OpenADRVenAgent(
        ven_id=credential["ven_id"], vtn_id="PEAKCALL", vtn_address=address, client_pem_bundle=None, vtn_ca_cert=None
    )
    agent.register("gateway")
    agent.poll_interval_secs = 5
    agent.send_oadr_poll()
    [held] = agent.active_or_pending_events
    assert held["event_id"].startswith(event)
    assert [each["answer"] for each in world.api.get(f"/events/{event}/proofs/{own}")["answers"]] == ["received"]
    assert world.states(event) == {own: "pending"}
    with database.orm.db_session:
        stored = agent.get_event_for_id(held["event_id"])
        stored.opt_type = "optIn"
        agent.send_oadr_created_event(stored)
    assert world.states(event) == {own: "accepted"}


@pytest.mark.slow
def test_peakcall_ven_answers_for_a_fleet_and_names_a_bad_token(world, tmp_path):
    ids = [world.enroll(name, AUTO).participant for name in "ab"]
    tokens, event = tmp_path / "vens.csv", world.call(program=AUTO)
    tokens.write_text("".join(f"{each};{world.ven(each)['token']}\r\n" for each in ids), encoding="utf-16")
    options = ["ven", "--url", world.stack.vtn_origin, "--token-file", tokens, "--seconds", 2]
    met = peakcall_json(*options, "--answer", "optOut")
    assert (met["registered"], met["errors"], met["events"][0]["signals"]) == (2, {}, {"SIMPLE": 1})
    assert world.states(event) == dict.fromkeys(ids, "declined")
    tokens.write_text("pc_" + "x" * 43)
    done = peakcall(*options)
    assert done.returncode == 1
    assert "463 This token is not a VEN's" in done.stderr
    assert "Warning" not in done.stderr
