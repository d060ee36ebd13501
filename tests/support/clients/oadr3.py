"""An OpenADR 3 client made by hand. Where the published OpenAPI files are at hand, every reply is held to them."""

import re
from functools import cache

import yaml
from jsonschema import Draft4Validator

from tests.support.inputs.outside import SHARED

V30, V31 = VERSIONS = "3.0.1", "3.1.0"
_FILES = {V30: "openadr-3.0.1.yaml", V31: "openadr-3.1.yaml"}


def _as_json_schema(node):
    """OpenAPI 3.0 writes null as `nullable`."""
    if isinstance(node, list):
        return list(map(_as_json_schema, node))
    if not isinstance(node, dict):
        return node
    plain = {str(key): _as_json_schema(value) for key, value in node.items()}
    return {"anyOf": [plain, {"type": "null"}]} if node.get("nullable") is True else plain


@cache
def specification(version):
    if not (path := SHARED / "data" / "openadr" / "spec" / _FILES[version]).exists():
        return None
    document = yaml.load(path.read_text(), yaml.CSafeLoader)
    if version == V31:
        # As published, a ven or a resource would need two different values of objectType at once.
        schemas = document["components"]["schemas"]
        for name, kind in (("BlVenRequest", "VEN"), ("BlResourceRequest", "RESOURCE")):
            schemas[name]["properties"]["objectType"]["enum"].append(kind)
    return _as_json_schema(document)


def check(version, schema, value):
    if document := specification(version):
        Draft4Validator({**schema, "components": document["components"]}).validate(value)


def _check_reply(version, method, path, reply):
    if not (document := specification(version)):
        return
    [route] = (each for name, each in document["paths"].items() if re.fullmatch(re.sub(r"{\w+}", "[^/]+", name), path))
    described = route[method.lower()]["responses"].get(str(reply.status_code))
    assert described or not reply.is_success, f"{method} {path} has no reply {reply.status_code}"
    if described:
        if "$ref" in described:
            described = document["components"]["responses"][described["$ref"].rpartition("/")[2]]
        check(version, described["content"]["application/json"]["schema"], reply.json())


class Client3:
    def __init__(self, world, version, client_id, secret, **form):
        self._web, self._version, self.id = world.web, version, client_id
        self.base, self._headers = f"{world.stack.vtn_origin}/openadr3/{version}", {}
        form |= {"grant_type": "client_credentials", "client_id": client_id, "client_secret": secret}
        self.grant = self.send("POST", "/auth/token", data=form)
        self._headers["Authorization"] = f"Bearer {self.grant['access_token']}"

    @classmethod
    def ven(cls, world, version, participant, **form):
        credential = world.ven(participant)
        return cls(world, version, credential["ven_id"], credential["token"], **form)

    @classmethod
    def business(cls, world, version):
        credential = world.api.post("/tokens", {"name": "ADMS", "role": "operator"})
        return cls(world, version, credential["id"], credential["token"])

    def send(self, method, path, json=None, *, status=None, **options):
        reply = self._web.request(method, self.base + path, json=json, headers=self._headers, **options)
        assert reply.status_code == status if status else reply.is_success, reply.text
        _check_reply(self._version, method, path, reply)
        return reply.json()

    def get(self, path, status=None, **query):
        return self.send("GET", path, params=query, status=status)

    def report(self, event, resource, *payloads, period=None, status=None, **more):
        """Each payload is a type and its values, in an interval of its own."""
        intervals = [{"id": n, "payloads": [{"type": kind, "values": v}]} for n, (kind, v) in enumerate(payloads)]
        part = {"resourceName": resource, "intervals": intervals, "intervalPeriod": period}
        body = {"programID": event["programID"], "eventID": event["id"], "clientName": "gw", "resources": [part]}
        return self.send("POST", "/reports", body | more, status=status)

    def answer(self, event, *values, status=None):
        return self.report(event, "all", ("ACKNOWLEDGEMENT", values), status=status)

    def subscribe(self, url, program, status=None):
        operations = ["CREATE", "UPDATE", "DELETE"]
        wanted = {"objects": ["EVENT"], "operations": operations, "callbackUrl": url, "bearerToken": "sesame"}
        body = {"clientName": "gw", "programID": program, "objectOperations": [wanted]}
        return self.send("POST", "/subscriptions", body, status=status)


def payloads(event):
    return {each["type"]: each["values"][0] for each in event["intervals"][0]["payloads"]}
