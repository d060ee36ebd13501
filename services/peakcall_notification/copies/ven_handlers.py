"""This service's copy of which VENs are silent or have opted out. Operators are told when a VEN falls silent."""

import sqlalchemy as sa

from peakcall_contracts.convert import instant, instant_or_none
from peakcall_contracts.v1.vens_pb2 import VenStatusChanged
from peakcall_notification.notices.operator_alerts import SilentVen, alert_silent_vens
from peakcall_notification.tables.copies import VenAbsenceRow, VenRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction


async def keep_ven(tx: Transaction, message: VenStatusChanged) -> None:
    """The messages of a batch are applied together, so that VENs that fall silent together make one e-mail."""
    tx.gather(_keep_vens, message)


async def _keep_vens(tx: Transaction, messages: list[VenStatusChanged]) -> None:
    query = sa.select(VenRow.id, VenRow.version, VenRow.silent)
    stored = await tx.rows(query.where(among(VenRow.id, [message.id for message in messages])))
    versions = {ven_id: version for ven_id, version, _ in stored}
    already_silent = {ven_id for ven_id, _, silent in stored if silent}
    newest = {message.id: message for message in sorted(messages, key=lambda message: message.version)}
    changed = [ven for ven in newest.values() if ven.id not in versions or ven.version > versions[ven.id]]

    rows: list[Values] = [
        {
            VenRow.id: ven.id,
            VenRow.version: ven.version,
            VenRow.participant: ven.participant,
            VenRow.silent: ven.silent,
            VenRow.last_contact: instant_or_none(ven, "last_contact"),
        }
        for ven in changed
    ]
    await tx.upsert(VenRow, rows)
    absences: list[Values] = [
        {
            VenAbsenceRow.ven_id: ven.id,
            VenAbsenceRow.start: instant(absence.start),
            VenAbsenceRow.end: instant(absence.end),
            VenAbsenceRow.program: absence.program,
        }
        for ven in changed
        for absence in ven.absences
    ]
    await tx.execute(sa.delete(VenAbsenceRow).where(among(VenAbsenceRow.ven_id, [ven.id for ven in changed])))
    await tx.insert_all(VenAbsenceRow, absences)

    newly_silent = [
        SilentVen(ven.id, ven.participant, instant_or_none(ven, "last_contact"))
        for ven in changed
        if ven.silent and ven.id not in already_silent
    ]
    if newly_silent:
        await alert_silent_vens(tx, newly_silent)
