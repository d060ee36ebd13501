"""Who could be reached, and by which address. This is the report of a communication test."""

from collections import defaultdict
from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_acknowledgement.events import history_by_participant
from peakcall_acknowledgement.proofs.models import AddressResult, Reachability, ReachabilityResult
from peakcall_acknowledgement.tables import AnswerRow, DeliveryRow, HistoryRow, RecipientRow
from peakcall_contracts.convert import instant
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import CredentialRow, is_valid_credential
from peakcall_runtime.db.transaction import Transaction


def _recipient_has(kind: type[HistoryRow], *conditions: sa.ColumnElement[bool]) -> sa.Exists:
    return sa.exists().where(
        kind.event_id == RecipientRow.event_id, kind.participant == RecipientRow.participant, *conditions
    )


WAS_REACHED = _recipient_has(AnswerRow) | _recipient_has(DeliveryRow, DeliveryRow.outcome == "delivered")
"""A condition for a query of recipients."""


async def load_reachability(
    tx: Transaction, event: EventRevised, recipients: Sequence[RecipientRow]
) -> list[Reachability]:
    ids = [recipient.participant for recipient in recipients]
    deliveries = await history_by_participant(tx, DeliveryRow, event, ids)
    answers = await history_by_participant(tx, AnswerRow, event, ids)
    ven_ids = await _ven_ids_by_participant(tx, ids)
    is_past_due = tx.now > instant(event.answer_by)
    reports = []
    for recipient in recipients:
        participant = recipient.participant
        addresses = _address_results(ven_ids[participant], deliveries[participant])
        result = _result(addresses, answers[participant], is_past_due)
        reports.append(
            Reachability(
                participant=participant, committed_kw=recipient.committed_kw, result=result, addresses=addresses
            )
        )
    return reports


async def _ven_ids_by_participant(tx: Transaction, participants: Sequence[str]) -> dict[str | None, list[str]]:
    query = sa.select(CredentialRow.participant, CredentialRow.id).where(
        among(CredentialRow.participant, participants), CredentialRow.role == "ven", is_valid_credential()
    )
    ven_ids = defaultdict(list)
    for participant, ven_id in await tx.rows(query):
        ven_ids[participant].append(ven_id)
    return ven_ids


def _address_results(ven_ids: Sequence[str], deliveries: Sequence[DeliveryRow]) -> list[AddressResult]:
    """Each address gets its furthest outcome and not its latest, since a carrier's reports come in any order."""
    results = {
        ("openadr", ven_id): AddressResult(
            channel="openadr", address=ven_id, outcome="not_fetched", detail="The VEN has not asked for it.", at=None
        )
        for ven_id in ven_ids
    }
    for row in sorted(deliveries, key=lambda row: (row.outcome == "delivered", row.outcome == "failed")):
        results[row.channel, row.address] = AddressResult(
            channel=row.channel, address=row.address, outcome=row.outcome, detail=row.detail, at=row.at
        )
    return [results[key] for key in sorted(results)]


def _result(addresses: Sequence[AddressResult], answers: Sequence[AnswerRow], is_past_due: bool) -> ReachabilityResult:
    outcomes = {address.outcome for address in addresses}
    if any(row.answer != "received" for row in answers):
        return "answered"
    if answers or "delivered" in outcomes:
        return "delivered"
    return "unreachable" if outcomes == {"failed"} or is_past_due else "waiting"
