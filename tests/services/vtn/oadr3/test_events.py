import asyncio

import pytest
from openadr3.api import OpenADRClient
from toadr3 import OAuthScopeConfig, ToadrClient
from toadr3.models import Report

from peakcall_cli.client import wait_until
from tests.support.clients.oadr3 import V30, V31, VERSIONS, Client3, payloads
from tests.support.running.receiver import Receiver
from tests.support.scenes.world import AUTO, PICLO, TERM

pytestmark = pytest.mark.services("notification", "vtn", "acknowledgement")


def test_toadr3_and_openadr3_each_receive_an_event_and_answer_it(world):
    first, second = world.enroll("a", AUTO).participant, world.enroll("b", AUTO).participant
    old, new, event = world.ven(first), world.ven(second), world.call(program=AUTO)

    async def with_toadr3(base):
        config = OAuthScopeConfig(f"{base}/auth/token", "client_credentials", "any", old["ven_id"], old["token"])
        async with ToadrClient(base, config) as client:
            [found] = await client.get_events()
            await client.post_report(
                Report.create_report(found, "gw", "ACKNOWLEDGEMENT", ["OPT_IN"], target_type="VEN_NAME")
            )
            return found

    found = asyncio.run(with_toadr3(f"{world.stack.vtn_origin}/openadr3/{V30}"))
    assert (found.event_name, found.interval_period.start) == (f"{event}/{AUTO}", world.at("14:00"))

    with OpenADRClient(f"{world.stack.vtn_origin}/openadr3/{V31}") as client:
        client.fetch_token(new["ven_id"], new["token"])
        [found] = client.events()
        assert (found.event_name, found.interval_period.start) == (f"{event}/{AUTO}", world.at("14:00"))
        answer = {"id": 0, "payloads": [{"type": "ACKNOWLEDGEMENT", "values": ["OPT_OUT"]}]}
        resources = [{"resourceName": "all", "intervals": [answer]}]
        assert client.create_report({"eventID": found.id, "clientName": "gw", "resources": resources}).is_success
    assert world.states(event) == {first: "accepted", second: "declined"}


@pytest.mark.parametrize("version", VERSIONS)
def test_a_fetch_is_delivery_and_only_a_report_is_consent(world, version):
    own = world.enroll("a", committed_kw=250).participant
    world.set_contacts(own, None)
    ven, event = Client3.ven(world, version, own), world.call("é.1")
    world.api.send("PATCH", f"/vens/{ven.id}", json={"load_dispatch": True})
    assert world.standing(event, own)["delivered_at"] is None

    [advisory] = ven.get("/events")
    assert advisory["eventName"].startswith(event)
    assert advisory["reportDescriptors"][0]["payloadType"] == "ACKNOWLEDGEMENT"
    assert (payloads(advisory)["SIMPLE"], payloads(advisory)["LOAD_DISPATCH"]) == (0, 0)
    assert wait_until("the delivery", lambda: world.standing(event, own)["delivered_at"])
    assert world.states(event) == {own: "pending"}

    world.api.post(f"/events/{event}/confirm")
    assert ven.answer(advisory, "OPT_IN", status=409)["code"] == "stale_revision"
    dispatch = ven.get(f"/events/{advisory['id']}")
    assert (payloads(dispatch)["SIMPLE"], payloads(dispatch)["LOAD_DISPATCH"]) == (1, 250)
    ven.answer(dispatch, "OPT_IN", 1, status=409)
    ven.answer(dispatch, "MAYBE", status=400)
    report = ven.answer(dispatch, "OPT_IN", 2)
    assert world.states(event) == {own: "accepted"}
    assert ven.get("/reports", eventID=dispatch["id"]) == [report] == [ven.get(f"/reports/{report['id']}")]
    report["resources"][0]["intervals"][0]["payloads"][0]["values"] = ["OPT_OUT"]
    ven.send("PUT", f"/reports/{report['id']}", report)
    ven.send("DELETE", f"/reports/{report['id']}")
    assert (world.states(event), ven.get("/reports")) == ({own: "declined"}, [])

    world.api.post(f"/events/{event}/cancel")
    assert ven.get("/events")[0]["intervalPeriod"]["duration"] == "PT0S"


@pytest.mark.parametrize("version", VERSIONS)
def test_a_ven_sees_only_its_own_and_filters_never_hide_a_dispatch(world, version):
    own, other = world.enroll("a", AUTO), world.enroll("b", AUTO)
    ven, rival = Client3.ven(world, version, own.participant), Client3.ven(world, version, other.participant)
    world.call("theirs", AUTO, enrollments=[other.enrollment])
    ours = [world.call(f"e{day}", AUTO, day=day, enrollments=[own.enrollment]) for day in (1, 2)]
    [theirs] = rival.get("/events")
    nested = f"/vens/{rival.id}" if version == V30 else ""
    things = [
        f"/events/{theirs['id']}",
        f"/vens/{rival.id}",
        f"/reports/{rival.answer(theirs, 'OPT_IN')['id']}",
        f"{nested}/resources/{rival.send('POST', f'{nested}/resources', {'resourceName': 'r'})['id']}",
        f"/subscriptions/{rival.subscribe(world.enter_context(Receiver()).url, AUTO)['id']}",
    ]
    for path in things:
        assert rival.get(path)["id"] == path.rpartition("/")[2]
        ven.get(path, status=404)
    ven.answer(theirs, "OPT_OUT", status=400)
    assert (ven.get("/reports"), ven.get("/subscriptions")) == ([], [])
    assert [each["id"] for each in ven.get("/vens")] == [ven.id]

    def listed(**query):
        return [each["id"] for each in ven.get("/events", **query)]

    own_filter, other_filter = ("targetValues", "targets") if version == V30 else ("targets", "targetValues")
    assert listed() == listed(**{own_filter: own.participant}) == listed(colour="red", **{other_filter: "x"}) == ours
    assert listed(**{own_filter: own.site}) == ours
    assert listed(**{own_filter: other.site}) == []
    assert listed(**{own_filter: other.participant}) == listed(programID=TERM) == []
    assert listed(skip=1, limit=1) == ours[1:]
    ven.get("/events", limit=51, status=400)
    assert ven.get(f"/programs/{AUTO}") in ven.get("/programs")
    ven.send("POST", "/programs", {"programName": "mine"}, status=403)
    ven.send("DELETE", f"/events/{ours[0]}", status=403)


def test_a_discretionary_request_that_was_ended_early_can_no_longer_be_accepted(world):
    own = world.enroll("a", PICLO).participant
    ven, event = Client3.ven(world, V31, own), world.call(program=PICLO, kind="discretionary")
    world.api.advance_to(world.at("16:00"))
    world.api.post(f"/events/{event}/end")
    world.api.advance_to(world.at("16:30"))
    ven.answer(ven.get("/events")[0], "OPT_IN")
    assert [each["answer"] for each in world.api.get(f"/events/{event}/proofs/{own}")["answers"]] == ["received"]
