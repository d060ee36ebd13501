"""A secret goes only to the credential that made it."""

import json
import re
from pathlib import Path

import pytest

from tests.support.clients.person import Person, sign_in
from tests.support.scenes.bidding import bidder
from tests.support.scenes.world import refusal

pytestmark = pytest.mark.services()

REPEATABLE = {
    "/tokens": {"role": "operator"},
    "/participants/{id}/tokens": {},
    "/participants/{id}/vens": {},
}
NEW_EACH_TIME = {"/users/{id}/links", "/first-admin-links"}
AUDITED_READS = {"/participants/{id}/webhooks"}


def admin(world, name):
    return world.enter_context(world.stack.client(world.api.post("/tokens", {"name": name, "role": "admin"})["token"]))


def outcomes(world, subject):
    entries = world.api.items("/audit-log", q=subject)
    return [(each["by"], each["outcome"]) for each in entries if each["outcome"] != "changed"]


@pytest.mark.parametrize("route", REPEATABLE)
def test_only_its_maker_gets_a_token_again_and_each_repeat_is_audited(world, route):
    participant, _ = bidder(world, "north")
    path, body = route.format(id=participant), {"id": world.id("wanted"), **REPEATABLE[route]}
    maker, other = admin(world, "Maker"), admin(world, "Other")
    token = maker.post(path, body)["token"]
    for request in (body, body | {"name": "Another"}):
        refused = refusal(other.post, path, request)
        assert (refused.status, refused.code) == (409, "id_taken")
    assert maker.post(path, body)["token"] == token
    assert sorted(outcomes(world, body["id"])) == [("Maker", "disclosed"), ("Other", "refused"), ("Other", "refused")]


def test_a_person_who_signs_in_again_does_not_get_a_token_again(world):
    def client(person):
        [token] = (each["value"] for each in person.cookies() if "session" in each["name"])
        return world.enter_context(world.stack.client(token))

    person, body = Person.signed_in(world, "admin"), {"id": world.id("wanted"), "role": "viewer"}
    assert client(person).post("/tokens", body) == client(person).post("/tokens", body)
    assert refusal(client(sign_in(world, person.email)).post, "/tokens", body).status == 409


def test_reading_a_webhooks_secret_is_audited(world):
    participant, _ = bidder(world, "north")
    world.set_contacts(participant, {"webhook_url": "http://127.0.0.1:9/hook"})
    admin(world, "Reader").get(f"/participants/{participant}/webhooks")
    assert outcomes(world, participant) == [("Reader", "disclosed")]


def test_every_reply_that_holds_a_secret_or_a_link_is_one_of_those_above():
    document = json.loads(Path("docs/openapi.json").read_text())
    schemas = document["components"]["schemas"]
    for name, schema in schemas.items():
        if name.endswith("Operation"):
            # An operation's address opens nothing without a token.
            del schema["properties"]["url"]

    def fields(schema, seen):
        names = set(re.findall(r"#/components/schemas/([^\"]+)", json.dumps(schema))) - seen
        seen |= names
        return {*schema.get("properties", ()), *(field for name in names for field in fields(schemas[name], seen))}

    with_secrets = {
        path.removeprefix("/api/v1")
        for path, operations in document["paths"].items()
        for operation in operations.values()
        if any(
            re.fullmatch(r"(\w+_)?(token|secret|password|link)|url|key", name)
            for name in fields(operation["responses"], set())
        )
    }
    assert with_secrets == {*REPEATABLE, *NEW_EACH_TIME, *AUDITED_READS}
