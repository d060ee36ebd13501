"""The committed OpenAPI document, for tests that sweep every route."""

import json
from functools import cache
from pathlib import Path

_PREFIX = "/api/v1"


@cache
def document():
    return json.loads((Path(__file__).parents[3] / "docs" / "openapi.json").read_text())


def operations():
    """Each route of the API, as its method, its path below the prefix, and its description."""
    return [
        (method.upper(), path.removeprefix(_PREFIX), operation)
        for path, methods in document()["paths"].items()
        for method, operation in methods.items()
        if path.startswith(_PREFIX)
    ]


def takes_if_match(operation):
    return any(parameter["name"] == "If-Match" for parameter in operation.get("parameters", ()))


def required_fields(operation):
    """The names that the operation's JSON body must have."""
    schema = operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema", {})
    if "$ref" not in schema:
        return []
    return document()["components"]["schemas"][schema["$ref"].rpartition("/")[2]].get("required", [])
