"""Keep this service's copies of bids and of excluded days."""

from collections.abc import Sequence
from datetime import date

from peakcall_contracts.convert import to_values
from peakcall_contracts.v1.market_pb2 import BidsRecorded
from peakcall_contracts.v1.registry_pb2 import DayExcluded
from peakcall_runtime.copies.declarations import AnyCopy, Copy, Stored
from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.inputs.changes import baseline_day_changed, own_terms_changed
from peakcall_settlement.inputs.enrollments import ENROLLMENTS
from peakcall_settlement.tables.inputs import (
    BidDayRow,
    ExcludedDayRow,
)


def _bid_day_row(day: BidsRecorded) -> BidDayRow:
    return BidDayRow(enrollment=day.enrollment, day=day.day, version=day.version, bids=to_values(day)["bids"])


async def _note_bids(tx: Transaction, stored: Sequence[Stored[BidsRecorded, BidDayRow]]) -> None:
    for enrollment in {each.message.enrollment for each in stored}:
        own_terms_changed(tx, enrollment)


def _excluded_day_row(day: DayExcluded) -> ExcludedDayRow:
    return ExcludedDayRow(
        id=day.id,
        version=day.version,
        program=day.program if day.HasField("program") else None,
        date=date.fromisoformat(day.date),
        reason=day.reason,
        sites=list(day.sites),
        removed=day.removed,
    )


async def _note_excluded_days(tx: Transaction, stored: Sequence[Stored[DayExcluded, ExcludedDayRow]]) -> None:
    for each in stored:
        for day in filter(None, (each.before, _excluded_day_row(each.message))):
            baseline_day_changed(tx, day.program, day.date, day.sites)


COPIES: list[AnyCopy] = [
    Copy(BidsRecorded, BidDayRow.version, _bid_day_row, after=_note_bids),
    Copy(DayExcluded, ExcludedDayRow.version, _excluded_day_row, after=_note_excluded_days),
    *ENROLLMENTS,
]
