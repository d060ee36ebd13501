"""Who could be reached, and by which address. This is the report of a communication test."""

from collections import defaultdict
from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_acknowledgement.events import history_by_participant
from peakcall_acknowledgement.proofs.models import AddressResult, Reachability, ReachabilityResult
from peakcall_acknowledgement.tables import AnswerRow, DeliveryRow, RecipientRow
from peakcall_acknowledgement.told.evidence import RETRACTED, load_evidence, select_evidence
from peakcall_acknowledgement.told.history import EventHistory
from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import CredentialRow, is_valid_credential
from peakcall_runtime.db.transaction import Transaction

_PROGRESS = {"failed": 1, "unknown": 2, "delivered": 3}
"""A failure of a later attempt does not undo one that may have arrived."""


def was_reached(history: EventHistory) -> sa.ColumnElement[bool]:
    """A condition for a query of recipients."""
    evidence = select_evidence(history.event.id).c
    since = 1 if _is_communication_test(history) else history.news_revision_column()
    told = sa.select(evidence.participant).where(
        evidence.participant == RecipientRow.participant, evidence.weight == "told", evidence.revision >= since
    )
    # EXISTS would be planned as a join, which is slow while the planner has yet to learn that the event is large.
    return told.limit(1).correlate(RecipientRow).scalar_subquery().is_not(None)


def _is_communication_test(history: EventHistory) -> bool:
    """Such a test tries every address only at first, so all its revisions count, and not only the latest news."""
    return history.event.kind == "communication_test"


async def load_reachability(
    tx: Transaction, history: EventHistory, recipients: Sequence[RecipientRow]
) -> list[Reachability]:
    event, ids = history.event, [recipient.participant for recipient in recipients]
    deliveries = await history_by_participant(tx, DeliveryRow, event, ids)
    answers = await history_by_participant(tx, AnswerRow, event, ids)
    evidence = await load_evidence(tx, event.id, ids)
    ven_ids = await _ven_ids_by_participant(tx, ids)
    still_shedding = await history.still_shedding(tx, ids)

    def report_of(recipient: RecipientRow) -> Reachability:
        id = recipient.participant
        since = 1 if _is_communication_test(history) else history.news_revision(id)
        addresses = _address_results(ven_ids[id], [row for row in deliveries[id] if row.revision >= since])
        weights = {each.weight for each in evidence[id] if each.revision >= since}
        result: ReachabilityResult
        if "told" in weights:
            replies = {row.answer for row in answers[id] if row.revision >= min(since, event.asked_at_revision)}
            result = "answered" if replies - {"received", RETRACTED} else "delivered"
        elif "unknown" in weights:
            result = "unknown"
        elif {address.outcome for address in addresses} == {"failed"}:
            result = "unreachable"
        elif is_withdrawn(event) or event.change == "ended":
            result = "waiting" if id in still_shedding else "closed"
        else:
            result = "unreachable" if tx.now > instant(event.answer_by) else "waiting"
        return Reachability(participant=id, committed_kw=recipient.committed_kw, result=result, addresses=addresses)

    return [report_of(recipient) for recipient in recipients]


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
    for row in sorted(deliveries, key=lambda row: _PROGRESS.get(row.outcome, 0)):
        results[row.channel, row.address] = AddressResult(
            channel=row.channel, address=row.address, outcome=row.outcome, detail=row.detail, at=row.at
        )
    return [results[key] for key in sorted(results)]
