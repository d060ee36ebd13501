"""Give a VEN's readings their site, and publish them. Those of an unknown resource wait until it has one."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import isfinite
from typing import Literal

import sqlalchemy as sa

from peakcall_contracts.v1.reports_pb2 import TelemetryReported
from peakcall_core.findings import some_of
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field
from peakcall_vtn.tables import held_readings, resource_sites, sites
from peakcall_vtn.vens.records import Ven

Quantity = Literal["kwh", "kw", "register"]
HELD_DAYS = 35
LONGEST_READING = timedelta(hours=1)
_LARGEST_VALUE = 1e12


@dataclass(frozen=True, slots=True)
class Reading:
    resource: str
    quantity: Quantity
    start: datetime
    length: timedelta
    value: float

    def flaw(self, tx: Transaction) -> str | None:
        if not isfinite(self.value) or abs(self.value) > _LARGEST_VALUE:
            return "its value is not a usable number"
        if self.quantity != "register" and not timedelta() < self.length <= LONGEST_READING:
            return "it must last more than nothing and at most an hour"
        if self.start > tx.now + LONGEST_READING and not tx.settings.sandbox:
            return "it is in the future"
        return None


async def report_readings(tx: Transaction, ven: Ven, readings: Iterable[Reading]) -> None:
    series: dict[tuple[str, str], TelemetryReported] = {}
    flaws = {}
    for each in readings:
        if flaw := each.flaw(tx):
            flaws[flaw] = each.resource
            continue
        if (key := (each.resource, each.quantity)) not in series:
            series[key] = TelemetryReported(ven_id=ven.id, source=each.resource, quantity=each.quantity)
        series[key].samples.add(start=each.start, seconds=each.length.total_seconds(), value=each.value)
    for flaw, resource in flaws.items():
        ven.deviates(tx, f"A reading of {resource} was left out: {flaw}.")
    await _forward(tx, ven.id, ven.participant, list(series.values()))


async def _own_sites(tx: Transaction, participant: str, names: Iterable[str]) -> set[str]:
    return set(
        await tx.legacy.values(
            sa.select(sites.c.id).where(among(sites.c.id, names), sites.c.participant == participant)
        )
    )


async def _forward(tx: Transaction, ven_id: str, participant: str, series: Sequence[TelemetryReported]) -> None:
    """A resource that has a site's id is that whole site. Nothing else is guessed, since a part would pass for it."""
    if not (names := {each.source for each in series}):
        return
    c = resource_sites.c
    reported = sa.select(c.site).where(c.ven_id == ven_id, among(c.resource, names))
    parts: dict[str, list[str]] = defaultdict(list)
    mapped = {}
    for row in await tx.legacy.all(resource_sites.select().where(c.site.in_(reported))):
        parts[row.site].append(f"{row.ven_id}/{row.resource}")
        mapped[row.ven_id, row.resource] = row.site
    own, held = await _own_sites(tx, participant, [*names, *parts]), []
    for message in series:
        resource = message.source
        if (site := mapped.get((ven_id, resource))) in own:
            message.MergeFrom(TelemetryReported(site=site, source=f"{ven_id}/{resource}", sources=parts[str(site)]))
        elif resource in own:
            message.MergeFrom(TelemetryReported(site=resource, sources=[resource]))
        else:
            held.append({"ven_id": ven_id, "resource": resource, "message": message.SerializeToString()})
            continue
        tx.publish(message, key=message.site)
    await tx.execute(held_readings.insert(), held)


async def release_readings(tx: Transaction, ven_id: str, participant: str, resources: Iterable[str]) -> None:
    waiting = held_readings.delete().filter_by(ven_id=ven_id).where(among(held_readings.c.resource, resources))
    rows = sorted(await tx.legacy.all(waiting.returning(held_readings.c.seq, held_readings.c.message)))
    await _forward(tx, ven_id, participant, [TelemetryReported.FromString(row.message) for row in rows])


async def map_resources(tx: Transaction, ven: Ven, mapping: Mapping[str, str]) -> None:
    if others := sorted(set(mapping.values()) - await _own_sites(tx, ven.participant, mapping.values())):
        raise invalid_field("resources", f"these are not sites of {ven.participant}: {some_of(others)}.")
    await tx.legacy.replace(
        resource_sites, [{"resource": name, "site": site} for name, site in mapping.items()], ven_id=ven.id
    )
    await release_readings(tx, ven.id, ven.participant, mapping)
