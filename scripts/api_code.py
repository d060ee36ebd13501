"""Turn the OpenAPI document into the source of `peakcall_contracts.api`. `scripts.documents` writes the result."""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from datamodel_code_generator import DataModelType, DatetimeClassType, InputFileType, PythonVersion, generate

from peakcall_runtime.web.http import API

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "libs" / "peakcall_contracts" / "api"

_Schema = dict[str, Any]
_REFERENCE = "#/components/schemas/"
_GENERATED = "Do not edit: `python -m scripts.documents` writes this file from the OpenAPI document."


def _class_name(schema_name: str) -> str:
    """`Page_Site_` becomes `SitePage`, and `Bid-Output` becomes `Bid`."""
    name = schema_name.removesuffix("-Output")
    page = re.fullmatch(r"(\w*)Page_(\w+)_", name)
    return f"{page[1]}{page[2]}Page" if page else name


def _shape(schema: _Schema) -> _Schema:
    """Keeps only the types in a schema.

    Descriptions are left out, so that rewording one changes no code. Limits and enumerations are left out, so that a
    client still reads a reply after a newer service has raised a limit or added a status.
    """
    if "$ref" in schema:
        return {"$ref": _REFERENCE + _class_name(schema["$ref"].removeprefix(_REFERENCE))}
    shape = {"type": schema["type"]} if "type" in schema else {}
    default = schema.get("default")
    if default in ([], {}):
        shape["default_factory"] = type(default).__name__
    elif isinstance(default, str | int | float):
        shape["default"] = default
    if schema.get("format") in ("date", "date-time"):
        shape["format"] = schema["format"]
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            shape[key] = _shape(schema[key])
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        shape["anyOf"] = [_shape(alternative) for alternative in alternatives]
    if "properties" in schema:
        shape["properties"] = {name: _shape(field) for name, field in schema["properties"].items()}
        # A service sends every field. One that the model could not fill in by itself, such as a new id, is required.
        shape["required"] = [
            name
            for name, field in shape["properties"].items()
            if name in schema.get("required", ()) or not _has_fallback(field)
        ]
    return shape


def _has_fallback(field: _Schema) -> bool:
    return "default" in field or "default_factory" in field or {"type": "null"} in field.get("anyOf", ())


def _reply_schemas(document: _Schema) -> dict[tuple[str, str, str], str | None]:
    """Gives the name of each operation's reply schema, by operation id, method and path. A file has no schema."""
    names = {}
    for path, operations in sorted(document["paths"].items()):
        if not path.startswith(API):
            continue
        for method, operation in sorted(operations.items()):
            # A route that may answer 202 as well gives the same model then.
            reply = next(reply for status, reply in operation["responses"].items() if status.startswith("2"))
            schema = reply.get("content", {}).get("application/json", {}).get("schema")
            name = schema["$ref"].removeprefix(_REFERENCE) if schema else None
            names[operation["operationId"], method.upper(), path.removeprefix(API)] = name
    return names


def _replies_source(document: _Schema) -> str:
    schemas = document["components"]["schemas"]
    waiting = {name for name in _reply_schemas(document).values() if name}
    needed: set[str] = set()
    while waiting:
        needed.add(name := waiting.pop())
        waiting |= set(re.findall(rf'"{_REFERENCE}([^"]+)"', json.dumps(schemas[name]))) - needed
    shapes = {_class_name(name): _shape(schemas[name]) for name in sorted(needed, key=_class_name)}
    if len(shapes) < len(needed):
        raise ValueError("Two reply schemas would get one class name. Rename one of their models.")
    return generate(
        json.dumps({"openapi": document["openapi"], "paths": {}, "components": {"schemas": shapes}}),
        input_file_type=InputFileType.OpenAPI,
        output_model_type=DataModelType.PydanticV2BaseModel,
        target_python_version=PythonVersion.PY_311,
        base_class="peakcall_contracts.api.base.Reply",
        output_datetime_class=DatetimeClassType.Datetime,
        strict_nullable=True,
        custom_file_header=f'"""The models of the API\'s replies.\n\n{_GENERATED}\n"""',
        formatters=[],
    )


def _routes_source(document: _Schema) -> str:
    lines = [
        f'"""The API\'s routes, each named after its operation and bound to its reply\'s model.\n\n{_GENERATED}\n"""',
        "from peakcall_contracts.api import replies",
        "from peakcall_contracts.api.base import NoJson, Route",
    ]
    for (operation, method, path), name in _reply_schemas(document).items():
        model = f"replies.{_class_name(name)}" if name else "NoJson"
        lines.append(f'{operation.upper()} = Route("{method}", "{path}", {model})')
    return "\n".join(lines)


def _formatted(source: str, path: Path) -> str:
    for command in (["check", "--fix-only"], ["format"]):
        ruff = [sys.executable, "-m", "ruff", *command, "--quiet", "--stdin-filename", str(path)]
        source = subprocess.run(ruff, input=source, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout
    return source


def api_code(document: _Schema) -> dict[Path, str]:
    sources = {PACKAGE / "replies.py": _replies_source(document), PACKAGE / "routes.py": _routes_source(document)}
    return {path: _formatted(source, path) for path, source in sources.items()}
