"""When the bids of a procurement or a competition may be read, and by whom."""

from datetime import datetime

from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import Caller


def is_open(row: Row, now: datetime) -> bool:
    """A bid in the closing time's own second is in time."""
    return bool(now.replace(microsecond=0) <= row.closes_at)


def is_sealed_for(caller: Caller, bid: Row, row: Row, now: datetime) -> bool:
    """Also for the bidder's other tokens, since an admin can make one."""
    return is_open(row, now) and caller.id != bid.credential


def require_closed(row: Row, now: datetime) -> None:
    if is_open(row, now):
        raise Problem(409, "sealed", f"The bids are sealed until {row.request['closes_at']}.")


async def lock_out_bids(tx: Transaction, row: Row) -> None:
    """Whoever reads the bids first waits for those on their way, and whoever bids reads the clock after that."""
    await tx.lock(f"bidding/{row.id}")
    tx.now = real_time() + tx.clock_offset
