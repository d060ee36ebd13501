"""A contract, and an enrollment at its rate for each of its seasons."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_contracts.convert import to_values
from peakcall_contracts.v1.market_pb2 import ContractSigned
from peakcall_contracts.v1.registry_pb2 import ContractRecorded
from peakcall_registry.enrollments.store import Record, create, save
from peakcall_registry.tables import ENROLLING, contracts, enrollments
from peakcall_rules.basics.fields import Period
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import readable_unused_id


class ContractSeason(BaseModel):
    enrollment: str
    period: Period
    committed_kw: float


class Contract(BaseModel):
    id: str
    participant: str
    program: str
    source: str = Field(description="The procurement or the competition.")
    vintage_year: int
    aggregation: int | None
    area: str | None
    kw: float = Field(description="As it was signed.")
    rate: Decimal
    seasons: list[ContractSeason]


async def contract_view(tx: Transaction, row: Row) -> Contract:
    terms = enrollments.c.terms
    query = sa.select(
        enrollments.c.id, terms["period"], terms["committed_kw"], enrollments.c.last_day >= enrollments.c.starts_on
    )
    found = await tx.legacy.all(query.where(enrollments.c.series == row.id).order_by(enrollments.c.starts_on))
    seasons = [
        ContractSeason(enrollment=name, period=period, committed_kw=kw * stands) for name, period, kw, stands in found
    ]
    return Contract(**row._mapping, seasons=seasons)


async def keep_contract(tx: Transaction, message: ContractSigned) -> None:
    await tx.lock(ENROLLING)
    if await tx.legacy.get(contracts, message.id):
        return
    values = to_values(message)
    period, program = Period(**values.pop("period")), tx.programs[message.program]
    terms: dict[str, Any] = {
        name: values.pop(name) for name in ("service_windows", "min_run_minutes", "sites") if name in values
    }
    values |= {"rate": Decimal(message.rate), "vintage_year": period.start.year}
    names = await sign(
        tx, values, [{"period": each, "committed_kw": message.kw, **terms} for each in program.seasons(period)]
    )
    tx.publish(ContractRecorded(id=message.id, enrollments=names), key=message.id)


async def sign(tx: Transaction, contract: dict[str, Any], seasons: Sequence[dict[str, Any]]) -> list[str]:
    """Its aggregation's number changes if the participant has one of that vintage by the same."""
    own = {name: contract[name] for name in ("participant", "program")}
    numbers = await tx.legacy.values(
        sa.select(contracts.c.aggregation).filter_by(**own, vintage_year=contract["vintage_year"])
    )
    if (number := contract.get("aggregation")) and number in numbers:
        number = max(filter(None, numbers)) + 1
    await tx.execute(contracts.insert().values(contract | {"aggregation": number, "signed_at": tx.now}))
    names = []
    for terms in seasons:
        words = [own["program"], number, terms["period"].start.year] if number else [contract["source"][:45]]
        names.append(await readable_unused_id(tx, enrollments, own["participant"][:40], *words))
        await create(tx, Record(id=names[-1], **own, rate=contract["rate"], **terms), "contract", contract["id"])
    return names


def kw_of(season: Record) -> float:
    return season.committed_kw * (season.last_day >= season.period.start)


async def take_off(tx: Transaction, season: Record, kw: float) -> None:
    """A season with no kW left is withdrawn before it starts."""
    left: float = round(kw_of(season) - kw, 6)
    withdrawn_on: date = season.period.start
    await save(tx, season.but(committed_kw=left) if left >= 0.001 else season.but(withdrawn_on=withdrawn_on))
