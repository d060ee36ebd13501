import asyncio
import json

import pytest
from openadr3.api import OpenADRClient
from toadr3 import OAuthScopeConfig, ToadrClient
from toadr3.models import Report

from peakcall_cli.client import wait_until
from tests.support.oadr2 import RawVen
from tests.support.oadr3 import V30, V31, VERSIONS, Client3, check, payloads
from tests.support.receiver import Receiver
from tests.support.stacks import telemetry
from tests.support.world import AUTO, TERM, codes

each_version = pytest.mark.parametrize("version", VERSIONS)


def test_toadr3_and_openadr3_each_receive_an_event_and_answer_it(world):
    first, second = world.legacy_enroll("a", AUTO), world.legacy_enroll("b", AUTO)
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


@each_version
def test_tokens(world, version):
    credential = world.ven(world.legacy_enroll("a"))
    pair, base = (credential["ven_id"], credential["token"]), f"{world.stack.vtn_origin}/openadr3/{version}"
    ven = Client3(world, version, *pair)
    assert ven.grant["expires_in"] == 3600
    assert "write_reports" in ven.grant["scope"].split()
    if version == V31:
        assert ven.get("/auth/server") == {"tokenURL": f"{base}/auth/token"}
        assert ven.get("/notifiers") == {"WEBHOOK": True}

    def ask(auth, grant="client_credentials"):
        reply = world.web.post(f"{base}/auth/token", data={"grant_type": grant}, auth=auth)
        return reply.status_code, reply.json().get("error")

    assert ask(pair) == (200, None)
    assert ask(pair, "password") == (400, "unsupported_grant_type")
    for wrong in ((pair[0], "pc_wrong"), ("other", pair[1]), (pair[0], ven.grant["access_token"])):
        assert ask(wrong) == (401, "invalid_client")
    assert world.web.get(f"{base}/events").status_code == 401
    Client3(world, version, *pair, scope="read_all").send("POST", "/vens", {"venName": "x"}, status=403)
    world.api.send("DELETE", f"/tokens/{ven.id}")
    ven.get("/events", status=401)


@each_version
def test_a_fetch_is_delivery_and_only_a_report_is_consent(world, version):
    own = world.legacy_enroll("a", committed_kw=250)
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


@each_version
def test_a_ven_sees_only_its_own_and_filters_never_hide_a_dispatch(world, version):
    own, other = world.legacy_enroll("a", AUTO), world.legacy_enroll("b", AUTO)
    ven, rival = Client3.ven(world, version, own), Client3.ven(world, version, other)
    world.call("theirs", AUTO, enrollments=[other])
    ours = [world.call(f"e{day}", AUTO, day=day, enrollments=[own]) for day in (1, 2)]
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
    assert listed() == listed(**{own_filter: own}) == listed(colour="red", **{other_filter: "x"}) == ours
    assert listed(**{own_filter: other}) == listed(programID=TERM) == []
    assert listed(skip=1, limit=1) == ours[1:]
    ven.get("/events", limit=51, status=400)
    assert ven.get(f"/programs/{AUTO}") in ven.get("/programs")
    ven.send("POST", "/programs", {"programName": "mine"}, status=403)
    ven.send("DELETE", f"/events/{ours[0]}", status=403)


@each_version
def test_resources_and_their_readings(world, version):
    own = world.legacy_enroll("a", AUTO)
    ven = Client3.ven(world, version, own)
    assert ven.send("PUT", f"/vens/{ven.id}", {"venName": "Gateway 7"})["venName"] == "Gateway 7"
    path = f"/vens/{ven.id}/resources" if version == V30 else "/resources"
    made = ven.send("POST", path, {"resourceName": "chiller"})
    ven.send("POST", path, {"resourceName": "chiller"}, status=409)
    renamed = ven.send("PUT", f"{path}/{made['id']}", {"resourceName": "pump"})
    assert ven.get(path, resourceName="pump") == [renamed]
    ven.send("DELETE", f"{path}/{made['id']}")
    assert ven.get(path) == []

    world.call(program=AUTO)
    [event], period = ven.get("/events"), {"start": world.at("14:00").isoformat(), "duration": "PT10M"}
    watts = [{"payloadType": "DEMAND", "units": "W"}]
    ven.report(event, own, ("USAGE", [3, 4]), ("DEMAND", [9000]), period=period, payloadDescriptors=watts)
    expected = [("kwh", 300, 3), ("kwh", 300, 4), ("kw", 600, 9)]
    assert wait_until("the readings", lambda: telemetry(world.stack, own) == expected)
    therms = [{"payloadType": "USAGE", "units": "THERMS"}]
    refused = ven.report(event, own, ("USAGE", [1]), period=period, payloadDescriptors=therms, status=400)
    assert "THERMS" in refused["detail"]
    assert "THERMS" in world.api.get(f"/vens/{ven.id}")["deviation"]


@each_version
def test_business_logic_passes_the_notice_rules_and_reaches_every_version(world, version):
    own, _ = world.legacy_enroll("a", AUTO), world.legacy_enroll("b", AUTO)
    logic, old = Client3.business(world, version), RawVen(world, world.ven(own))

    def body(name, start, duration, **more):
        interval = {"id": 0, "payloads": [{"type": "SIMPLE", "values": [1]}]}
        period = {"start": start if isinstance(start, str) else start.isoformat(), "duration": duration}
        return {"programID": AUTO, "eventName": name, "intervalPeriod": period, "intervals": [interval], **more}

    first, second = world.id("first"), world.id("second")
    refused = logic.send("POST", "/events", body(first, "0001-01-01T00:00:00Z", "PT4H"), status=400)
    assert "notice_too_short" in codes(refused["violations"])
    assert (
        "needs an end" in logic.send("POST", "/events", body(first, world.at("14:00"), "P9999Y"), status=400)["detail"]
    )

    targets = [{"type": "GROUP", "values": [own]}] if version == V30 else [f"GROUP:{own}"]
    made = logic.send("POST", "/events", body(first, world.at("14:00"), "PT4H", targets=targets), status=201)
    assert (made["targets"], world.states(first)) == (targets, {own: "pending"})
    logic.send("PUT", f"/events/{first}", body(first, world.at("14:00"), "PT5H"))
    assert old.poll().events == [(first, 1, "far")]
    logic.send("PUT", f"/events/{first}", body(first, world.at("14:00"), "PT0S"))
    logic.send("POST", "/events", body(second, world.at("14:00", day=1), "PT4H"))
    assert second in [each["id"] for each in logic.get("/events", programID=AUTO, active=True)]
    logic.send("DELETE", f"/events/{second}")
    assert [world.api.get(f"/events/{each}")["status"] for each in (first, second)] == ["cancelled"] * 2


@each_version
def test_a_subscriber_is_told_of_each_revision_and_that_is_delivery(world, version):
    own, statuses = world.legacy_enroll("a"), [503]
    world.set_contacts(own, None)

    def respond(request):
        return statuses.pop() if statuses and request.method == "POST" else 200, request.query.get("echo", "")

    ven, receiver = Client3.ven(world, version, own), world.enter_context(Receiver(respond))
    if version == V31:
        for reply, cause in (((200, "hello"), "?echo="), ((302, ""), "redirects are not followed")):
            wrong = world.enter_context(Receiver(lambda _, reply=reply: reply))
            assert cause in ven.subscribe(wrong.url, TERM, status=400)["detail"]
            assert len(wrong.requests) == 1
    subscription = ven.subscribe(receiver.url, TERM)
    assert ven.get("/subscriptions", programID=TERM) == [subscription]
    assert "sesame" not in json.dumps(world.api.get(f"/vens/{ven.id}/messages"))

    event = world.call()
    assert wait_until("the delivery", lambda: world.standing(event, own)["delivered_at"])
    world.api.post(f"/events/{event}/confirm")
    receiver.posts(3)
    world.api.post(f"/events/{event}/cancel")
    posts = receiver.posts(4)
    verbs = ["POST", "POST", "PUT", "DELETE"] if version == V30 else ["CREATE", "CREATE", "UPDATE", "DELETE"]
    assert [each.json["operation"] for each in posts] == verbs
    assert [payloads(each.json["object"])["REVISION"] for each in posts] == [1, 1, 2, 3]
    assert {each.headers["authorization"] for each in posts} == {"Bearer sesame"}
    for each in posts:
        check(version, {"$ref": "#/components/schemas/event"}, each.json["object"])
    ven.send("PUT", f"/subscriptions/{subscription['id']}", subscription | {"clientName": "other"})
    assert ven.send("DELETE", f"/subscriptions/{subscription['id']}")["clientName"] == "other"


def test_business_logic_confirms_an_advisory_by_its_level(world):
    world.legacy_enroll("a")
    logic = Client3.business(world, V31)
    for day, (level, status) in enumerate([(0, "advisory"), (1, "scheduled")]):
        period = {"start": world.at("14:00", day).isoformat(), "duration": "PT4H"}
        intervals = [{"id": 0, "payloads": [{"type": "SIMPLE", "values": [level]}]}]
        body = {"programID": TERM, "eventName": f"{world.year}/{day}", "intervalPeriod": period, "intervals": intervals}
        assert payloads(logic.send("POST", "/events", body))["SIMPLE"] == level
        assert world.api.get(f"/events/{world.year}-{day}")["status"] == status
