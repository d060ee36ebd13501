"""How each address has fared, and which have asked to get nothing more. A stop holds for notices and homes alike."""

from collections.abc import Collection, Iterable

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_notification.channels.health import ChannelResult, lock_channels
from peakcall_notification.tables.channels import AddressRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.worker import SendResult

STOPPED_RESULTS = {
    "sms": SendResult("failed", "Not sent: the number has replied STOP.", blame="nobody"),
    "webhook": SendResult("failed", "Not sent: the webhook has answered 410 Gone.", blame="nobody"),
}
"""The result of a message to a stopped address, for each channel on which one can be stopped."""


async def note_address_results(tx: Transaction, results: Iterable[ChannelResult]) -> None:
    """A provider's failure counts for each address too, since nothing reached it."""
    successes: dict[tuple[str, str], Values] = {}
    failures: dict[tuple[str, str], Values] = {}
    for each in results:
        key: Values = {AddressRow.channel: each.channel, AddressRow.address: each.address}
        if each.result.outcome == "delivered":
            successes[each.channel, each.address] = {**key, AddressRow.last_success_at: each.at}
        elif each.result.outcome != "queued" and each.result.blame != "nobody":
            failure: Values = {
                AddressRow.last_failure_at: each.at,
                AddressRow.last_failure: each.result.printable_detail,
            }
            failures[each.channel, each.address] = {**key, **failure}
    await lock_channels(tx)
    await tx.upsert_distinct(AddressRow, list(successes.values()))
    await tx.upsert_distinct(AddressRow, list(failures.values()))


async def stop_address(tx: Transaction, channel: str, address: str) -> bool:
    """Says whether the stop is news."""
    await lock_channels(tx)
    stop = insert(AddressRow).values(channel=channel, address=address, stopped_at=tx.now)
    stop = stop.on_conflict_do_update(
        index_elements=[AddressRow.channel, AddressRow.address],
        set_={AddressRow.stopped_at.key: tx.now},
        where=AddressRow.stopped_at.is_(None),
    )
    return await tx.first(stop.returning(AddressRow.address)) is not None


async def resume_address(tx: Transaction, channel: str, address: str) -> bool:
    """Let messages go to the address again. Says whether it was stopped."""
    await lock_channels(tx)
    resume = sa.update(AddressRow).where(is_stopped(channel, address)).values({AddressRow.stopped_at: None})
    return await tx.first(resume.returning(AddressRow.address)) is not None


def is_stopped(
    channel: sa.SQLColumnExpression[str] | str, address: sa.SQLColumnExpression[str] | str
) -> sa.ColumnElement[bool]:
    """A condition on `AddressRow`."""
    return sa.and_(AddressRow.channel == channel, AddressRow.address == address, AddressRow.stopped_at.is_not(None))


async def stopped_among(tx: Transaction, destinations: Collection[tuple[str, str]]) -> set[tuple[str, str]]:
    """Each destination is a channel and an address."""
    addresses = [address for channel, address in destinations if channel in STOPPED_RESULTS]
    if not addresses:
        return set()
    query = sa.select(AddressRow.channel, AddressRow.address).where(
        among(AddressRow.channel, STOPPED_RESULTS),
        among(AddressRow.address, addresses),
        AddressRow.stopped_at.is_not(None),
    )
    return set(await tx.rows(query))
