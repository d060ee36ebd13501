"""A few fields of each site in each event, stored beside a version so that a list of sites need not open its body."""

from typing import NamedTuple

import orjson

from peakcall_rules.statements.models import Statement
from peakcall_settlement.statements.versions import pack_json, unpack_json


class IndexedSite(NamedTuple):
    id: str
    status: str
    baseline: str
    performance_kw: float


def pack_site_index(statement: Statement) -> bytes:
    """Each event's sites are a JSON string of their own, so that reading one event does not parse the others."""
    index = {}
    for event in statement.events:
        sites = [(site.id, site.status, site.baseline, site.performance_kw) for site in event.sites]
        index[event.id] = orjson.dumps(sites).decode()
    return pack_json(index)


def indexed_sites(packed_index: bytes, event_id: str) -> list[IndexedSite] | None:
    """Return None if the statement has no such event."""
    sites = unpack_json(packed_index).get(event_id)
    return None if sites is None else list(map(IndexedSite._make, orjson.loads(sites)))
