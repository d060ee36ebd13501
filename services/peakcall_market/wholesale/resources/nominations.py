"""A nomination keeps the kW that were asked for. The kW that count are worked out from them and the month's cap."""

from dataclasses import replace
from datetime import date
from urllib.parse import quote

import sqlalchemy as sa

from peakcall_contracts.v1.market_pb2 import NominationRecorded
from peakcall_market.operations import SET_NOMINATION, nomination_key
from peakcall_market.wholesale.resources.qualification import qualified_kw_before
from peakcall_market.wholesale.resources.resource import Resource
from peakcall_market.wholesale.tables import NominationRow
from peakcall_rules.basics.calendars import at_clock
from peakcall_rules.basics.phrases import say_number
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant

_MIN_COMMITTED_KW = 0.001
"""An enrollment's commitment cannot be smaller than this, even after a test that gave 0 kW."""


async def record_nomination(
    tx: Transaction, resource: Resource, month: date, kw: float, qualified_kw: float, by: str
) -> str:
    """Returns the id of the operation that puts the nomination in the enrollment, where other services see it.

    The caller holds the resource's lock, and has checked that `kw` is within `qualified_kw`.
    """
    version = await tx.first(
        sa.select(NominationRow.version).where(NominationRow.resource == resource.id, NominationRow.month == month)
    )
    nomination = NominationRow(
        resource=resource.id,
        month=month,
        version=(version or 0) + 1,
        asked_kw=kw,
        qualified_kw_when_asked=qualified_kw,
        kw=kw,
        qualified_kw=qualified_kw,
    )
    await _save(tx, nomination)
    return await SET_NOMINATION.start(
        tx,
        resource.id,
        awaits=[nomination_key(resource.id, str(month), nomination.version)],
        result=f"/resources/{quote(resource.id)}/months/{month:%Y-%m}",
        by=by,
        participant=resource.participant,
    )


async def nominations_of(tx: Transaction, resource: Resource) -> list[NominationRow]:
    query = sa.select(NominationRow).where(NominationRow.resource == resource.id)
    return await tx.all(query.order_by(NominationRow.month))


async def apply_caps(tx: Transaction, resource: Resource) -> None:
    """Hold each month to the kW that the resource had qualified for when it began, and tell the participant of changes.

    The time of a test decides which months it caps, and the time at which its readings came does not. A month's
    qualified kW never rise above those that it was nominated with, since its bids rest on that figure.
    """
    changes = []
    for nomination in await nominations_of(tx, resource):
        cap_kw = await qualified_kw_before(tx, resource, at_clock(nomination.month, 0, resource.program.zone))
        qualified_kw = nomination.qualified_kw_when_asked
        if cap_kw is not None:
            qualified_kw = min(qualified_kw, cap_kw)
        kw = max(min(nomination.asked_kw, qualified_kw), _MIN_COMMITTED_KW)
        if (kw, qualified_kw) == (nomination.kw, nomination.qualified_kw):
            continue
        changes.append(
            f"{nomination.month:%B %Y}: you nominated {say_number(nomination.asked_kw)} kW, and {say_number(kw)} kW "
            f"now count. A qualified bid is for {say_number(qualified_kw)} kW or more."
        )
        await _save(tx, replace(nomination, kw=kw, qualified_kw=qualified_kw, version=nomination.version + 1))
    if changes:
        subject = f"The nominations of {resource.id} changed with its qualified capacity"
        advice = "These figures follow the capacity test's result, which later readings can change. Check your bids."
        email_participant(tx, resource.participant, subject, *changes, advice, see=f"/resources/{quote(resource.id)}")


async def _save(tx: Transaction, nomination: NominationRow) -> None:
    await tx.upsert(NominationRow, [nomination])
    publish_nomination(tx, nomination)


def publish_nomination(tx: Transaction, nomination: NominationRow) -> None:
    message = NominationRecorded(
        enrollment=nomination.resource,
        version=nomination.version,
        on=str(nomination.month),
        committed_kw=nomination.kw,
        qualified_kw=nomination.qualified_kw,
    )
    tx.publish(message, key=nomination.resource)
