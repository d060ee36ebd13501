"""The services' OpenAPI documents, merged into the one that describes the whole API."""

import json
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from peakcall_runtime.problems import ProblemBody

Document = dict[str, Any]

_SCHEMAS = "#/components/schemas/"
_LAST_TAGS = ("Sandbox", "Operations")
_DESCRIPTION = """\
Call demand-response events, follow the answers, send meter data and read statements.

Send `Authorization: Bearer TOKEN`. A refusal is `application/problem+json`, with a `code`, and with
`violations` where rules were broken. Instants are ISO 8601 with an offset, and money is a decimal string.
"""


def _rename_clashing_schemas(document: Document, service: str, taken: Mapping[str, Any]) -> Document:
    """Puts the service's name before each schema name that another service uses for something else.

    Renaming a schema changes those that refer to it, which may then clash in turn.
    """
    while True:
        schemas = document.get("components", {}).get("schemas", {})
        old = next((name for name, schema in schemas.items() if taken.get(name, schema) != schema), None)
        if old is None:
            return document
        new = service.title() + old
        document = json.loads(json.dumps(document).replace(f'"{_SCHEMAS}{old}"', f'"{_SCHEMAS}{new}"'))
        document["components"]["schemas"][new] = document["components"]["schemas"].pop(old)


def merge(documents: Mapping[str, Document]) -> Document:
    """Merges documents that are given by service. Where two schemas share a name, the earlier service keeps it."""
    problem = ProblemBody.model_json_schema(ref_template=_SCHEMAS + "{model}")
    components: dict[str, dict[str, Any]] = {"schemas": {**problem.pop("$defs"), ProblemBody.__name__: problem}}
    paths: dict[str, dict[str, Any]] = {}
    for service, original in documents.items():
        document = _rename_clashing_schemas(original, service, components["schemas"])
        for path, operations in document["paths"].items():
            paths.setdefault(path, {}).update(operations)
        for section, entries in document.get("components", {}).items():
            components.setdefault(section, {}).update(entries)
    tags = dict.fromkeys(
        tag for methods in paths.values() for operation in methods.values() for tag in operation["tags"]
    )
    return {
        "openapi": "3.1.0",
        "info": {"title": "peakcall", "version": version("peakcall"), "description": _DESCRIPTION},
        "tags": [{"name": tag} for tag in sorted(tags, key=lambda tag: tag in _LAST_TAGS)],
        "paths": paths,
        "components": components,
    }
