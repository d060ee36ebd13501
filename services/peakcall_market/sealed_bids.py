"""When the bids of a procurement or a competition may be read, and by whom."""

from datetime import datetime

from pydantic_core import to_jsonable_python

from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.audit import audit_outcome
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import Caller


def is_before_close(closes_at: datetime, now: datetime) -> bool:
    """A bid in the closing time's own second is in time."""
    return now.replace(microsecond=0) <= closes_at


def is_sealed_for(caller: Caller, sent_by_credential: str, closes_at: datetime, now: datetime) -> bool:
    """Until the close, a bid is sealed even for the bidder's other tokens, since an admin can make such a token."""
    return is_before_close(closes_at, now) and caller.id != sent_by_credential


def audit_sealed_read(subject: str, closes_at: datetime, now: datetime) -> None:
    """Record that a bid is shown before the close, since whoever made the bidder's token may have kept a copy of it."""
    if is_before_close(closes_at, now):
        audit_outcome("disclosed", subject)


def require_closed(closes_at: datetime, now: datetime) -> None:
    """The refusal shows `closes_at` with the UTC offset that it has here."""
    if is_before_close(closes_at, now):
        raise Problem(409, "sealed", f"The bids are sealed until {to_jsonable_python(closes_at)}.")


async def lock_bidding(tx: Transaction, *procurement_or_competition_ids: str) -> None:
    """Take the lock that readers and bidders share, and then read the clock again.

    A reader thus waits for the bids that are on their way, and a bidder that waited for a reader sees the close.
    """
    await tx.lock_all(Lock.BIDDING, procurement_or_competition_ids)
    tx.now = real_time() + tx.clock_offset
