import re
from dataclasses import astuple

import pytest

from tests.support.inputs.load import csv
from tests.support.scenes.world import AUTO, codes, refusal

ROLES = ("operator", "analyst", "viewer", "participant", "ven")


def operations(world):
    document = world.web.get(f"{world.stack.url}/openapi.json").json()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            if not path.startswith(("/answer/", "/twilio/")):
                [requirement] = operation["security"]
                yield method.upper(), path.removeprefix("/api/v1"), requirement["token"]


@pytest.mark.slow
def test_every_route_refuses_strangers_and_roles_that_it_does_not_list(world):
    own = world.enroll("a").participant
    tokens = {role: world.api.post("/tokens", {"role": role})["token"] for role in ROLES[:3]}
    tokens |= {"participant": world.api.post(f"/participants/{own}/tokens")["token"], "ven": world.ven(own)["token"]}
    found = list(operations(world))
    assert len(found) > 30
    for method, template, allowed in found:
        url = f"{world.stack.url}/api/v1{re.sub(r'{.*?}', 'nothing', template)}"
        assert "ven" not in allowed
        assert method == "GET" or "viewer" not in allowed
        for headers in ({}, {"Authorization": "Bearer pc_wrong"}):
            assert world.web.request(method, url, headers=headers).status_code == 401, (method, template)
        for role, token in tokens.items():
            status = world.web.request(method, url, headers={"Authorization": f"Bearer {token}"}).status_code
            assert (status == 403, status < 500) == (role not in allowed, True), (method, template, role)


@pytest.mark.slow
def test_a_participant_reads_nothing_of_anothers_by_any_route(world):
    own, rival = world.enroll("own", AUTO), world.enroll("rival", AUTO)
    shared, secret = world.call("shared", AUTO), world.call("rivals", AUTO, day=1, enrollments=[rival.enrollment])
    upload = world.as_participant(rival.participant).upload("rival.csv", csv(world.readings(rival.site, 50)))
    hidden = [
        *astuple(rival),
        secret,
        upload["id"],
        world.ven(rival.participant)["ven_id"],
        world.statement(rival.enrollment)["id"],
    ]
    api = world.as_participant(own.participant)
    for method, path, allowed in operations(world):
        if method == "GET" and "participant" in allowed:
            template = path.replace("{month}", f"{world.year}-07")
            assert "rival" not in api.http.get(re.sub(r"{.*?}", shared, template)).text, template
            for name in hidden if "{" in template else ():
                assert api.http.get(re.sub(r"{.*?}", name, template)).status_code == 404, (template, name)
    assert api.get(f"/events/{shared}")["committed_kw"] == 100
    assert [statement["enrollment"] for statement in api.statements()] == [own.enrollment]
    assert api.statements(enrollment=rival.enrollment) == []


def test_a_participant_writes_nothing_of_anothers(world):
    own, rival = world.enroll("own", AUTO), world.enroll("rival", AUTO)
    event, api = world.call(program=AUTO), world.as_participant(own.participant)
    attempts = [
        ("POST", f"/events/{event}/acknowledgements", {"participant": rival.participant, "answer": "declined"}),
        ("POST", f"/participants/{rival.participant}/vens", {"name": "Mine now"}),
        ("PUT", f"/participants/{rival.participant}", {"name": "Mine now", "contacts": []}),
        ("DELETE", f"/tokens/{world.ven(rival.participant)['ven_id']}", None),
    ]
    for method, path, body in attempts:
        assert refusal(api.send, method, path, json=body).status == 404
    assert world.states(event)[rival.participant] == "pending"

    upload = api.upload("both.csv", csv(world.readings(own.site, 100), world.readings(rival.site, 100)))
    assert (upload["status"], codes(upload["errors"]), upload["meters"]) == ("rejected", ["not_your_site"], [])
    world.api.advance_to(world.at("18:00"))
    for each in (own, rival):
        assert codes(world.statement(each.enrollment)["warnings"]) == ["missing_data"]


def test_a_token_works_everywhere_at_once_and_stops_at_once(world):
    with world.stack.client() as admin:
        for path in ("/events", "/meter-data", "/vens", "/statements", "/sites") * 3:
            issued = admin.post("/tokens", {"role": "viewer"})
            with world.stack.client(issued["token"]) as api:
                assert "items" in api.get(path, limit=1)
                admin.send("DELETE", f"/tokens/{issued['id']}")
                assert refusal(api.get, path).status == 401
