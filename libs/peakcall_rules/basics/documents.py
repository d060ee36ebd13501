"""YAML documents that people write, validated into models, with errors that give the line.

Scalars stay text until a model says what they are, so `007` is not 7, `14:00` is not 840, and a rate
never passes through a float.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from peakcall_core.findings import InputError, quoted
from peakcall_meterdata.parsing.formats.decoding import to_utf8
from peakcall_rules.basics.fields import did_you_mean

MAX_BYTES = 64 << 20
MAX_DEPTH = 20
MAX_VALUES = 5_000_000
_MAX_ERRORS = 10

Location = Sequence[str | int]
Model = TypeVar("Model", bound=BaseModel)


class _Mapping(dict[str, Any]):
    lines: dict[str | int, int]


class _Sequence(list[Any]):
    lines: dict[str | int, int]


@dataclass
class _OpenCollection:
    node: _Mapping | _Sequence
    anchor: str | None
    values_before: int
    key: str | None = None
    merged: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Document:
    name: str
    text: str
    data: Any

    def parse(self, model: type[Model]) -> Model:
        try:
            return model.model_validate(self.data)
        except ValidationError as invalid:
            raise self.errors(invalid) from None

    def errors(self, invalid: ValidationError, under: Location = ()) -> InputError:
        explained = [explain_error(error) for error in invalid.errors()[:_MAX_ERRORS]]
        return InputError("\n".join(str(self.error([*under, *place], cause)) for place, cause in explained))

    def error(self, location: Location, cause: str) -> InputError:
        node, line, path = self.data, 1, []
        for position, step in enumerate(location, start=1):
            if isinstance(node, _Mapping | _Sequence) and step in node.lines:
                line, node = node.lines[step], node[step]  # type: ignore[index]
                path.append(step)
            elif position == len(location) and isinstance(node, dict):
                path.append(step)
        place = f", {dotted_path(path)}" if path else ""
        return InputError(f"{self.name}, line {line}{place}: {cause}")


def dotted_path(location: Location) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in location).lstrip(".")


def explain_error(error: ErrorDetails) -> tuple[list[str | int], str]:
    """Return the place that a pydantic error is about, and its cause in plain words."""
    context, location = error.get("ctx", {}), list(error["loc"])
    message = error["msg"]
    match error["type"]:
        case "unknown_key":
            return [*location, context["key"]], message
        case "rule":
            return [*location, *context["location"]], message
        case "value_error":
            return location, message.removeprefix("Value error, ")
        case "literal_error":
            choices = re.findall(r"'([^']*)'", context["expected"])
            place = [step for step in location if step != "[key]"]
            return place, f"{quoted(error['input'])} is not allowed here. {did_you_mean(str(error['input']), choices)}"
        case "missing":
            return location, "it is required, and missing."
        case "model_type" | "dict_type" | "model_attributes_type":
            message = "it should be a mapping of keys to values"
        case "tuple_type" | "list_type":
            message = "it should be a list"
    given = "" if isinstance(error["input"], dict | list | bytes) else f", not {quoted(error['input'])}"
    return location, f"{message.replace('Input should', 'it should')}{given}."


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(-1 if limit is None else limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from error
    if limit is not None and len(data) > limit:
        raise InputError(f"{path}: the file is larger than {limit >> 20} MiB.", "too_large")
    return data


def read_document(path: Path) -> Document:
    return parse_document(read_bytes(path, MAX_BYTES), str(path))


def parse_document(data: bytes, name: str) -> Document:
    try:
        text = to_utf8(data)[0]
        return Document(name, text.decode(), _build(text))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        source = text.split(b"\n")[line - 1 : line]
        hint = " Indent with spaces, not tabs." if source and source[0].lstrip(b" ")[:1] == b"\t" else ""
        raise InputError(f"{name}, line {line}: {error.problem}.{hint}") from None
    except (yaml.YAMLError, InputError) as error:
        raise InputError(f"{name}: {error}") from None


def _build(text: bytes) -> Any:
    """Build the data from the parser's events, without recursion, so that limits apply before any harm is done."""
    root = _Sequence()
    root.lines = {}
    stack = [_OpenCollection(root, None, 0)]
    anchors: dict[str | None, tuple[Any, int]] = {}
    values = 0
    for event in yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
        values += 1
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in ("", "~", "null") else event.value
            anchors[event.anchor] = (value, 1)
            _attach(stack[-1], value, event)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise _error_at(event, f"the alias {event.anchor} has no anchor before it")
            value, size = anchors[event.anchor]
            values += size
            _attach(stack[-1], value, event)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(stack) > MAX_DEPTH:
                raise _error_at(event, f"values are nested more than {MAX_DEPTH} deep")
            node = _Mapping() if isinstance(event, yaml.MappingStartEvent) else _Sequence()
            node.lines = {}
            _attach(stack[-1], node, event)
            stack.append(_OpenCollection(node, event.anchor, values))
        elif isinstance(event, yaml.CollectionEndEvent):
            closed = stack.pop()
            anchors[closed.anchor] = (closed.node, values - closed.values_before)
        if values > MAX_VALUES:
            raise _error_at(event, f"the document holds more than {MAX_VALUES:,} values")
    documents = [document for document in root if document is not None]
    if len(documents) != 1:
        raise InputError("the file holds several YAML documents." if documents else "the file is empty.")
    return documents[0]


def _attach(parent: _OpenCollection, value: Any, event: yaml.Event) -> None:
    node, line = parent.node, event.start_mark.line + 1 if event.start_mark else 1
    if isinstance(node, _Sequence):
        node.lines[len(node)] = line
        node.append(value)
    elif parent.key is None:
        if not isinstance(value, str):
            raise _error_at(event, "a key must be text")
        if value in node and value not in parent.merged:
            raise _error_at(event, f"the key {quoted(value)} is given twice, first on line {node.lines[value]}")
        parent.merged.discard(value)
        parent.key, node.lines[value] = value, line
    elif parent.key == "<<" and isinstance(event, yaml.AliasEvent) and isinstance(value, _Mapping):
        for key in value.keys() - node.keys():
            node[key], node.lines[key] = value[key], value.lines[key]
            parent.merged.add(key)
        parent.key = None
    else:
        node[parent.key], parent.key = value, None


def _error_at(event: yaml.Event, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)  # type: ignore[arg-type]
