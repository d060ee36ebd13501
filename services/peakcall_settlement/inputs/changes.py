"""Note that an input has changed, in the transaction that stores it.

A note says what changed, and never which statements that bears on. `stale/reach.py` works that out after the commit,
when it can see what every other replica has committed too.
"""

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from itertools import chain

from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.tables.staleness import ChangeRow

DaySpan = tuple[int, int]
"""A first and a last UTC day, counted from 1970."""
ALL_DAYS: DaySpan = (0, 1_000_000)
_EPOCH = date(1970, 1, 1)


def enrollment_changed(tx: Transaction, enrollment: str, former_sites: Iterable[str]) -> None:
    tx.gather(_store, ChangeRow(kind="enrollment", subject=enrollment, sites=sorted(former_sites)))


def own_terms_changed(tx: Transaction, enrollment: str) -> None:
    """Something that bears on one enrollment's payment alone has changed, such as a bid or an adjustment."""
    tx.gather(_store, ChangeRow(kind="own_terms", subject=enrollment))


def event_changed(tx: Transaction, event_id: str, ends_at: datetime | None = None) -> None:
    """A revision gives its end, since an event counts only from then on."""
    tx.gather(_store, ChangeRow(kind="event", subject=event_id, due_at=ends_at))


def answer_changed(tx: Transaction, event_id: str) -> None:
    tx.gather(_store, ChangeRow(kind="answer", subject=event_id))


def baseline_day_changed(tx: Transaction, program: str | None, day: date, sites: Iterable[str]) -> None:
    """With no program or no sites, the day has changed for all of them."""
    days = [(day - _EPOCH).days]
    tx.gather(_store, ChangeRow(kind="baseline_day", subject=program or "", sites=sorted(sites), first_days=days))


def review_changed(tx: Transaction, site: str) -> None:
    tx.gather(_store, ChangeRow(kind="review", subject=site))


def readings_changed(tx: Transaction, days_by_site: Mapping[str, DaySpan]) -> None:
    tx.gather(_store_readings, days_by_site)


async def _store(tx: Transaction, changes: list[ChangeRow]) -> None:
    await tx.insert_all(ChangeRow, changes)
    tx.wakes_jobs = True


async def _store_readings(tx: Transaction, batches: list[Mapping[str, DaySpan]]) -> None:
    spans = list(chain.from_iterable(batch.items() for batch in batches))
    change = ChangeRow(
        kind="readings",
        sites=[site for site, _ in spans],
        first_days=[first for _, (first, _) in spans],
        last_days=[last for _, (_, last) in spans],
    )
    await _store(tx, [change])
