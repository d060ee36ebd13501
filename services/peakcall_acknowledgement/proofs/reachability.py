"""Who could be reached, and by which address: the report of a communication test."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_acknowledgement.answers.states import by_participant
from peakcall_acknowledgement.tables import answers, deliveries, recipients
from peakcall_contracts.convert import instant
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.tables import is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.tables import credentials

Result = Literal["answered", "delivered", "waiting", "unreachable"]


class AddressResult(BaseModel):
    channel: str
    address: str
    outcome: str = Field(description="delivered, queued, deferred or failed; or not_fetched, for a VEN.")
    detail: str
    at: datetime | None


class Reachability(BaseModel):
    participant: str
    committed_kw: float
    result: Result = Field(description="`delivered` is with no answer. `waiting` may still be reached in time.")
    addresses: list[AddressResult]


def _heard(table: sa.Table, *conditions: sa.ColumnElement[bool]) -> sa.Exists:
    own = table.c.event_id == recipients.c.event_id, table.c.participant == recipients.c.participant
    return sa.exists().where(*own, *conditions)


REACHED = _heard(answers) | _heard(deliveries, deliveries.c.outcome == "delivered")


async def reachability(tx: Transaction, event: EventRevised, called: Sequence[Row]) -> list[Reachability]:
    ids = [each.participant for each in called]
    tried, given = [await by_participant(tx, table, event, ids) for table in (deliveries, answers)]
    addresses: dict[str, dict[tuple[str, str], AddressResult]] = defaultdict(dict)
    c = credentials.c
    for ven in await tx.legacy.all(
        credentials.select().where(among(c.participant, ids), c.role == "ven", is_valid_credential())
    ):
        addresses[ven.participant]["openadr", ven.id] = AddressResult(
            channel="openadr", address=ven.id, outcome="not_fetched", detail="The VEN has not asked for it.", at=None
        )
    found = []
    for each in called:
        own = addresses[each.participant]
        # The furthest that each address got, since a carrier's reports come in any order.
        for row in sorted(
            tried[each.participant], key=lambda row: (row.outcome == "delivered", row.outcome == "failed")
        ):
            own[row.channel, row.address] = AddressResult(**row._mapping)
        outcomes = {address.outcome for address in own.values()}
        result: Result = "unreachable" if outcomes == {"failed"} or tx.now > instant(event.answer_by) else "waiting"
        if given[each.participant] or "delivered" in outcomes:
            result = "answered" if any(row.answer != "received" for row in given[each.participant]) else "delivered"
        found.append(Reachability(**each._mapping, result=result, addresses=[own[key] for key in sorted(own)]))
    return found
