"""Copy, from each enrollment, whose meter its program takes as the record for each of its sites."""

from collections.abc import Iterable
from datetime import date

import sqlalchemy as sa

from peakcall_contracts.v1.enrollments_pb2 import EnrollmentRevised
from peakcall_ingest.store.stale import mark_record_stale
from peakcall_ingest.tables.sites import EnrollmentRow, RecordTermRow
from peakcall_runtime.copies.declarations import Copy
from peakcall_runtime.copies.enrollments.declaration import SiteChange, enrollment_copies
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

_EPOCH = date(1970, 1, 1)
_TERM_COLUMNS = (RecordTermRow.site, RecordTermRow.first_day, RecordTermRow.last_day, RecordTermRow.own_meter_is_record)
_Term = tuple[str, int, int, bool]
"""The values are in the order of `_TERM_COLUMNS`."""


def _enrollment_row(head: EnrollmentRevised) -> EnrollmentRow:
    return EnrollmentRow(id=head.id, version=head.version)


def _shared_terms(head: EnrollmentRevised) -> tuple[str, ...]:
    """What every site's row depends on."""
    return head.period.start, head.period.end, head.withdrawn_on, head.technology


async def _store_terms(tx: Transaction, change: SiteChange) -> None:
    head = change.head
    if change.switch and change.switch.previous and _shared_terms(change.switch.previous) != _shared_terms(head):
        change = change.in_full()
    delete = sa.delete(RecordTermRow).where(await change.outdated(RecordTermRow.enrollment, RecordTermRow.site))
    old = {tuple(row) for row in await tx.many_rows(delete.returning(*_TERM_COLUMNS))}
    written: dict[tuple[str, int], _Term] = {}
    async for part in change.new_parts():
        # Sites in several parts may share a generator.
        terms = {key: term for key, term in _terms(tx, head, part.sites).items() if key not in written}
        await tx.copy((*_TERM_COLUMNS, RecordTermRow.enrollment), [(*term, head.id) for term in terms.values()])
        written |= terms
    new = set(written.values())
    # A site's rank can change only if one of its programs takes the participant's own meter, or did.
    changed = {str(site) for site, *_ in old ^ new}
    with_own_meter = sa.select(RecordTermRow.site).where(
        among(RecordTermRow.site, changed), RecordTermRow.own_meter_is_record
    )
    sites = {site for (site,) in await tx.many_rows(with_own_meter)}
    sites.update(str(site) for site, _, _, is_own in old - new if is_own)
    await mark_record_stale(tx, sites, head.participant)


def _terms(
    tx: Transaction, head: EnrollmentRevised, sites: Iterable[EnrollmentRevised.Site]
) -> dict[tuple[str, int], _Term]:
    """The key is a site and its first day."""
    # A past enrollment's program may have lost its file, and the utility's meter is then the record.
    program = next((each for each in tx.programs if each.id == head.program), None)
    own_meter_for = program.on(date.fromisoformat(head.period.start)).own_meter_is_record if program else []
    first_day, last_day = _day(head.period.start), _day(head.period.end)
    if head.withdrawn_on:
        last_day = min(last_day, _day(head.withdrawn_on))
    terms = {}
    for site in sites:
        first = max(first_day, _day(site.joined_on)) if site.joined_on else first_day
        last = min(last_day, _day(site.left_on) - 1) if site.left_on else last_day
        is_own = (site.technology or head.technology) in own_meter_for
        if first <= last:
            for site_id in filter(None, (site.id, site.generator_site)):
                terms[site_id, first] = (site_id, first, last, is_own)
    return terms


def _day(text: str) -> int:
    return (date.fromisoformat(text) - _EPOCH).days


ENROLLMENTS = enrollment_copies(
    Copy(EnrollmentRevised, EnrollmentRow.version, _enrollment_row), _store_terms, site_tables=[RecordTermRow]
)
