"""Requests are read by local name, since real VENs get namespaces and order wrong. Ids stay text."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TypeVar

from lxml import etree
from openleadr.messaging import XML_SCHEMA

from peakcall_core.findings import quoted
from peakcall_vtn.formats import read_duration, read_time
from peakcall_vtn.oadr2.codes import INVALID_DATA, RefusalError

T = TypeVar("T")

_LONGEST_VALUE = 500
_PARSER = etree.XMLParser(
    resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True, remove_pis=True
)


@dataclass(frozen=True)
class Node:
    """An XML element whose descendants are looked up by local name. A bad value raises RefusalError."""

    element: etree._Element

    @property
    def name(self) -> str:
        return str(self.element.tag).rpartition("}")[2]

    @property
    def value(self) -> str:
        return (self.element.text or "").strip()

    def all(self, name: str) -> list["Node"]:
        return [Node(element) for element in self.element.iterdescendants(f"{{*}}{name}")]

    def text(self, name: str, *, outside: str | None = None) -> str | None:
        """Give the one value of the elements with this name, leaving out any under an element named `outside`."""
        values = {
            node.value
            for node in self.all(name)
            if outside is None or next(node.element.iterancestors(f"{{*}}{outside}"), None) is None
        } - {""}
        if len(values) > 1:
            raise RefusalError(INVALID_DATA, f"{self.name} gives {len(values)} different values of {name}.")
        if any(len(value) > _LONGEST_VALUE for value in values):
            raise RefusalError(INVALID_DATA, f"{name} is longer than {_LONGEST_VALUE} characters.")
        return values.pop() if values else None

    def require(self, name: str) -> str:
        if (value := self.text(name)) is None:
            raise RefusalError(INVALID_DATA, f"{self.name} has no {name}.")
        return value

    def number(self, name: str) -> int | None:
        value = self.text(name)
        if value is not None and not (value.isascii() and value.isdigit() and len(value) <= 10):
            raise RefusalError(INVALID_DATA, f"{name} is {quoted(value)}, and not a whole number.")
        return None if value is None else int(value)

    def real(self, name: str) -> float | None:
        return _parsed(name, self.text(name), float)

    def time(self, name: str) -> datetime | None:
        return _parsed(name, self._text_outside_intervals(name), read_time)

    def length(self, name: str) -> timedelta | None:
        return _parsed(name, self._text_outside_intervals(name), read_duration)

    def _text_outside_intervals(self, name: str) -> str | None:
        """Give the text under the first element with this name that is not inside an interval."""
        for child in map(Node, self.element.iterchildren()):
            if child.name == name:
                return "".join(map(str, child.element.itertext())).strip() or None
            if child.name not in ("intervals", "interval") and (inner := child._text_outside_intervals(name)):
                return inner
        return None

    @property
    def is_success(self) -> bool:
        return all(node.value.startswith("2") for node in self.all("responseCode") if node.value)

    @property
    def request_id(self) -> str:
        return next((node.value for node in self.all("requestID") if node.value), "")[:_LONGEST_VALUE]

    @property
    def deviation(self) -> str | None:
        """The first way in which the whole document breaks the schema, or None if it is valid."""
        document = self.element.getroottree()
        if not XML_SCHEMA.validate(document):
            return f"{self.name}: {XML_SCHEMA.error_log[0].message}"
        if document.getroot() is self.element:
            return f"{self.name}: it is not wrapped in oadrPayload."
        if any(not node.value.endswith("Z") for node in self.all("date-time")):
            return f"{self.name}: a time has no Z, and is taken as UTC."
        return None


def _parsed(name: str, text: str | None, parse: Callable[[str], T]) -> T | None:
    try:
        return None if text is None else parse(text)
    except ValueError as error:
        raise RefusalError(INVALID_DATA, f"{name}: {str(error)[:200]}") from None


def read_request(body: bytes) -> Node:
    """Parse a request, and give the message inside its wrappers."""
    try:
        root = etree.fromstring(body.lstrip(), _PARSER)
    except etree.XMLSyntaxError as error:
        raise RefusalError(INVALID_DATA, f"The request is not well-formed XML: {quoted(error.msg)}.") from error
    if root.getroottree().docinfo.internalDTD is not None:
        raise RefusalError(INVALID_DATA, "A request may not have a DTD.")
    return unwrap(Node(root))


def unwrap(node: Node) -> Node:
    while node.name in ("oadrPayload", "oadrSignedObject"):
        inside = [child for child in map(Node, node.element) if child.name != "Signature"]
        if len(inside) != 1:
            raise RefusalError(INVALID_DATA, f"{node.name} holds {len(inside)} messages, and must hold one.")
        node = inside[0]
    return node
