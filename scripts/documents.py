"""Write the files that are generated from the services' code and proto/: `python -m scripts.documents`.

They are docs/openapi.json, docs/asyncapi.yaml, and the routes and reply models in peakcall_contracts.api.
"""

import json
import re
from dataclasses import replace
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml
from pydantic import SecretStr

from peakcall_cli.stack import SERVICES
from peakcall_console.checkup import api as checkup_api
from peakcall_console.openapi import merge
from peakcall_contracts.topics import CREDENTIALS, METERING, TOPICS
from peakcall_runtime.app import create_app
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.service import Runtime
from scripts.api_code import ROOT, api_code

_CREDENTIALS = "Topic peakcall.credentials.v1, keyed by id. It holds tokens' hashes: let no outside system read it."
_DESCRIPTION = """\
peakcall's Kafka topics. A record's value is one Protocol Buffers message, which its `ce_type` header names.
Delivery is at least once, so drop a `ce_id` that you have seen. Topics are not ordered against each other.
No record is over 1 MB. A larger message comes as several of the type `MessagePart`, on any topic.
Only `metering` is for other systems to write.
"""
_HEADERS = {
    "type": "object",
    "description": "CloudEvents, in binary mode. peakcall writes them all, and reads `ce_type` and `ce_id`.",
    "required": ["ce_type"],
    "properties": {
        "ce_specversion": {"type": "string", "const": "1.0"},
        "ce_id": {"type": "string", "description": "The same on every repeat of a message."},
        "ce_source": {"type": "string", "description": "`/peakcall/` and the service that wrote it."},
        "ce_type": {"type": "string", "description": "The message's full name."},
        "ce_time": {"type": "string", "format": "date-time"},
        "content-type": {"type": "string", "const": "application/protobuf"},
    },
}


def openapi() -> dict[str, Any]:
    """Builds a sandbox's document, which has every route. No app is started, and the environment is not read."""
    nowhere = SecretStr("")
    settings = Settings.model_construct(
        sandbox=True, database_url=SecretStr("postgresql://"), kafka_bootstrap="", secret=nowhere
    )
    services = [replace(import_module(f"peakcall_{name}.app").service(), front=None) for name in SERVICES]
    documents = {service.name: create_app(Runtime(service, settings)).openapi() for service in services}
    return merge(documents | {"console": checkup_api.document()})


def _prose(comment: str) -> str:
    return " ".join(line.removeprefix("//").strip() for line in comment.splitlines())


def _message(source: str, name: str) -> dict[str, Any]:
    """A payload's schema has only one message and the types it holds, since AsyncAPI cannot name one of several."""
    blocks = re.findall(r"^((?://[^\n]*\n)*)(message (\w+) \{\n.*?^\}\n)", source, re.M | re.S)
    [(comment, definition)] = [(above, text) for above, text, declared in blocks if declared == name]
    definition += "".join(
        f"\n{text}" for _, text, held in blocks if re.search(rf"\b{held}(\.\w+)? \w+ = \d", definition)
    )
    head = "".join(re.findall(r"^(?:syntax|package|import) .*\n", source, re.M))
    return {
        "name": f"peakcall.v1.{name}",
        **({"description": _prose(comment)} if comment else {}),
        "headers": {"$ref": "#/components/schemas/Headers"},
        "payload": {"schemaFormat": "application/vnd.google.protobuf;version=3", "schema": f"{head}\n{definition}"},
    }


def asyncapi() -> dict[str, Any]:
    channels, operations = {}, {}
    messages = {"MessagePart": _message((ROOT / "proto/peakcall/v1/parts.proto").read_text(), "MessagePart")}
    for topic in TOPICS:
        source = (ROOT / "proto" / "peakcall" / "v1" / Path(topic.messages.name).name).read_text()
        names = topic.message_names
        messages |= {name: _message(source, name) for name in names}
        about = _CREDENTIALS if topic is CREDENTIALS else _prose(source.partition("syntax =")[0])
        channels[topic.subject] = {
            "address": topic.name("{prefix}"),
            "description": f"{about} Read by {', '.join(topic.readers)}.",
            "parameters": {"prefix": {"$ref": "#/components/parameters/prefix"}},
            "messages": {name: {"$ref": f"#/components/messages/{name}"} for name in (*names, "MessagePart")},
        }
        action = "receive" if topic is METERING else "send"
        operations[f"{action}_{topic.subject}"] = {"action": action, "channel": {"$ref": f"#/channels/{topic.subject}"}}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "peakcall", "version": version("peakcall"), "description": _DESCRIPTION},
        "defaultContentType": "application/protobuf",
        "channels": channels,
        "operations": operations,
        "components": {
            "parameters": {"prefix": {"description": "PEAKCALL_TOPIC_PREFIX", "default": "peakcall"}},
            "schemas": {"Headers": _HEADERS},
            "messages": messages,
        },
    }


class _Dumper(yaml.SafeDumper):
    def represent_scalar(self, tag: str, value: str, style: str | None = None) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


def documents() -> dict[Path, str]:
    """Gives the current text of each generated file."""
    http_api = openapi()
    return {
        **api_code(http_api),
        ROOT / "docs" / "openapi.json": json.dumps(http_api, indent=1, ensure_ascii=False) + "\n",
        ROOT / "docs" / "asyncapi.yaml": yaml.dump(
            asyncapi(), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=120
        ),
    }


if __name__ == "__main__":
    for path, text in documents().items():
        path.write_text(text, encoding="utf-8")
        print(path)
