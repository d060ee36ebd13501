"""A NUL, a lone surrogate or a wrong zone gets a refusal that names it, wherever it is sent."""

import json
import re
from pathlib import Path

import pytest

from tests.support.clients.person import Person
from tests.support.inputs import load
from tests.support.scenes.world import refusal

JSON = {"Content-Type": "application/json"}


@pytest.mark.services
@pytest.mark.parametrize("escape", ["\\u0000", "\\ud800"])
@pytest.mark.parametrize(
    ("body", "place"),
    [('{"name": "A", "x%s": 1}', "x"), ('{"name": "A", "contacts": [{"name": "%s"}]}', "contacts[0].name")],
)
def test_unstorable_text_in_a_key_or_a_value_is_refused_by_its_place(world, escape, body, place):
    reply = world.api.http.post("/participants", content=body % escape, headers=JSON)
    assert (reply.status_code, reply.json()["code"]) == (422, "invalid_request")
    assert reply.json()["detail"].startswith(place)


@pytest.mark.services
def test_a_whole_surrogate_pair_is_text(world):
    body = json.dumps({"name": "Bolt \U0001f50c", "role": "viewer"})
    assert world.api.http.post("/tokens", content=body, headers=JSON).status_code == 201


@pytest.mark.services("ingest")
def test_a_folder_of_zones_is_no_zone(world):
    site, content = world.enroll("a").site, load.csv(["a,2027-07-13T14:00,5", "a,2027-07-13T14:15,5"])
    span = {"start": world.at("0:00"), "end": world.at("1:00"), "per": "day"}
    for refused in (
        refusal(world.api.upload, "load.csv", content, timezone="America"),
        refusal(world.api.get, f"/sites/{site}/readings", **span, timezone="America"),
    ):
        assert (refused.status, "is not a time zone" in str(refused)) == (422, True)


@pytest.mark.slow
def test_no_route_fails_on_unstorable_text(world):
    site, failed = world.enroll("a").site, []
    page = Person.signed_in(world, "admin").http
    for template, operations in json.loads(Path("docs/openapi.json").read_text())["paths"].items():
        for method, operation in operations.items():
            if template.endswith("/stream"):
                continue
            path, odd_path = (re.sub(r"{\w+}", id, template.removeprefix("/api/v1")) for id in (site, "a%00b"))
            names = [each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"]
            requests = [(odd_path, {}), *((path, {"params": {name: "a\0b"}}) for name in names)]
            if "requestBody" in operation:
                bodies = ('{"\\ud800": 1}', '{"id": "\\udfff"}', '{"\\u0000": "\\u0000"}', '"\\ud800"')
                requests += [(path, {"content": body, "headers": JSON}) for body in bodies]
                requests += [
                    (path, {"files": {"file": ("a\0b.csv", b"a,b")}, "data": {name: value}})
                    for name, value in (("a\0b", "1"), ("encoding", "\0"), ("columns", '{"\\ud800": "value"}'))
                ]
            replies = [world.api.http.request(method, url, **options) for url, options in requests]
            if method == "get":
                replies += [page.get(odd_path), page.get(path, params={"q": "\0", "sort": "\0"})]
            failed += [f"{method} {reply.url}" for reply in replies if reply.status_code >= 500]
    assert failed == []
