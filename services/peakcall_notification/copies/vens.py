"""This service's copy of which VENs are silent or have opted out. Operators are told when a VEN falls silent."""

from collections.abc import Iterator, Sequence

from peakcall_contracts.convert import instant, instant_or_none
from peakcall_contracts.v1.vens_pb2 import VenStatusChanged
from peakcall_notification.notices.operator_alerts import SilentVen, alert_silent_vens
from peakcall_notification.tables.copies import VenAbsenceRow, VenRow
from peakcall_runtime.copies.declarations import Copy, Part, Stored
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction


def _ven_row(ven: VenStatusChanged) -> Values:
    return {
        VenRow.id: ven.id,
        VenRow.version: ven.version,
        VenRow.participant: ven.participant,
        VenRow.silent: ven.silent,
        VenRow.last_contact: instant_or_none(ven, "last_contact"),
    }


def _absences(ven: VenStatusChanged) -> Iterator[Values]:
    for absence in ven.absences:
        yield {
            VenAbsenceRow.start: instant(absence.start),
            VenAbsenceRow.end: instant(absence.end),
            VenAbsenceRow.program: absence.program,
        }


async def _alert_of_silence(tx: Transaction, stored: Sequence[Stored[VenStatusChanged, VenRow]]) -> None:
    """VENs that fall silent together make one e-mail."""
    newly_silent = [
        SilentVen(each.message.id, each.message.participant, instant_or_none(each.message, "last_contact"))
        for each in stored
        if each.is_news and not each.is_removed and each.message.silent and not (each.before and each.before.silent)
    ]
    if newly_silent:
        await alert_silent_vens(tx, newly_silent)


VENS = Copy(
    VenStatusChanged, VenRow.version, _ven_row, parts=[Part(VenAbsenceRow.ven_id, _absences)], after=_alert_of_silence
)
