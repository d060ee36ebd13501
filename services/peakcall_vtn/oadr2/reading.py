"""Requests are read by local name, since real VENs get namespaces and order wrong. Ids stay text."""

from dataclasses import dataclass

from lxml import etree
from openleadr.messaging import XML_SCHEMA

from peakcall_meterdata.findings import quoted
from peakcall_vtn.oadr2.codes import INVALID_DATA, RefusalError

_PARSER = etree.XMLParser(
    resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True, remove_pis=True
)


@dataclass(frozen=True)
class Node:
    element: etree._Element

    @property
    def name(self) -> str:
        return str(self.element.tag).rpartition("}")[2]

    def all(self, name: str) -> list["Node"]:
        return [Node(each) for each in self.element.iterdescendants(f"{{*}}{name}")]

    def text(self, name: str, *, outside: str | None = None) -> str | None:
        """The one value of the elements so named, leaving out any under an element named `outside`."""
        values = {
            (each.element.text or "").strip()
            for each in self.all(name)
            if outside is None or next(each.element.iterancestors(f"{{*}}{outside}"), None) is None
        } - {""}
        if len(values) > 1:
            raise RefusalError(INVALID_DATA, f"{self.name} gives {len(values)} different values of {name}.")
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

    @property
    def request_id(self) -> str:
        return next((text for each in self.all("requestID") if (text := (each.element.text or "").strip())), "")

    @property
    def deviation(self) -> str | None:
        """The first way in which the whole document breaks the schema."""
        if XML_SCHEMA.validate(self.element.getroottree()):
            return None
        return f"{self.name}: {XML_SCHEMA.error_log[0].message}"[:500]


def read_request(body: bytes) -> Node:
    """The message itself, without its wrappers."""
    try:
        root = etree.fromstring(body.lstrip(), _PARSER)
    except etree.XMLSyntaxError as error:
        raise RefusalError(INVALID_DATA, f"The request is not well-formed XML: {quoted(error.msg)}.") from error
    if root.getroottree().docinfo.internalDTD is not None:
        raise RefusalError(INVALID_DATA, "A request may not have a DTD.")
    node = Node(root)
    while node.name in ("oadrPayload", "oadrSignedObject"):
        inside = [child for each in node.element if (child := Node(each)).name != "Signature"]
        if len(inside) != 1:
            raise RefusalError(INVALID_DATA, f"{node.name} holds {len(inside)} messages, and must hold one.")
        node = inside[0]
    return node
