"""Copy, from each enrollment, whose meter its program takes as the record for each of its sites."""

from datetime import date

import sqlalchemy as sa

from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded
from peakcall_ingest.store.stale import mark_record_stale
from peakcall_ingest.tables.sites import EnrollmentRow, RecordTermRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

_EPOCH = date(1970, 1, 1)
_TERM_COLUMNS = (RecordTermRow.site, RecordTermRow.first_day, RecordTermRow.last_day, RecordTermRow.own_meter_is_record)


async def keep_enrollment(tx: Transaction, message: EnrollmentRecorded) -> None:
    if not await tx.keep_newer(EnrollmentRow.version, EnrollmentRow(id=message.id, version=message.version)):
        return
    delete = sa.delete(RecordTermRow).where(RecordTermRow.enrollment == message.id)
    old, new = {tuple(row) for row in await tx.rows(delete.returning(*_TERM_COLUMNS))}, _terms(tx, message)
    await tx.copy((*_TERM_COLUMNS, RecordTermRow.enrollment), [(*term, message.id) for term in new])
    # A site's rank can change only if one of its programs takes the participant's own meter, or did.
    changed = {str(site) for site, *_ in old ^ new}
    with_own_meter = sa.select(RecordTermRow.site).where(
        among(RecordTermRow.site, changed), RecordTermRow.own_meter_is_record
    )
    sites = {*await tx.all(with_own_meter), *(str(site) for site, _, _, is_own in old - new if is_own)}
    await mark_record_stale(tx, sites, message.participant)


def _terms(tx: Transaction, message: EnrollmentRecorded) -> set[tuple[str, int, int, bool]]:
    """The values are in the order of `_TERM_COLUMNS`."""
    # A past enrollment's program may have lost its file, and the utility's meter is then the record.
    program = next((each for each in tx.programs if each.id == message.program), None)
    own_meter_for = program.on(date.fromisoformat(message.period.start)).own_meter_is_record if program else []
    first_day, last_day = _day(message.period.start), _day(message.period.end)
    if message.withdrawn_on:
        last_day = min(last_day, _day(message.withdrawn_on))
    terms = {}
    for site in message.sites:
        first = max(first_day, _day(site.joined_on)) if site.joined_on else first_day
        last = min(last_day, _day(site.left_on) - 1) if site.left_on else last_day
        is_own = (site.technology or message.technology) in own_meter_for
        if first <= last:
            for site_id in filter(None, (site.id, site.generator_site)):
                terms[site_id, first] = (site_id, first, last, is_own)
    return set(terms.values())


def _day(text: str) -> int:
    return (date.fromisoformat(text) - _EPOCH).days
