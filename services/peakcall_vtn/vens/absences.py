"""The times for which a VEN has said, in its opt schedules, that it is unavailable."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime

import sqlalchemy as sa

from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.vens.tables import OptRow


@dataclass(frozen=True, order=True)
class Absence:
    start: datetime
    end: datetime
    program: str
    """The program is empty if the absence is from every program."""


def absences_after_opt_ins(schedules: Iterable[tuple[bool, Absence]]) -> list[Absence]:
    """Each span is opted into (True) or out of, oldest first. An optIn takes its span out of earlier optOuts."""
    absences: list[Absence] = []
    for opts_in, span in schedules:
        if not opts_in:
            absences.append(span)
            continue
        affected = [absence for absence in absences if span.program in ("", absence.program)]
        before = [replace(absence, end=min(absence.end, span.start)) for absence in affected]
        after = [replace(absence, start=max(absence.start, span.end)) for absence in affected]
        absences = [absence for absence in absences if span.program not in ("", absence.program)]
        absences += [part for part in (*before, *after) if part.start < part.end]
    return sorted(set(absences))


async def absences_of(tx: Transaction, ven_ids: Collection[str]) -> dict[str, list[Absence]]:
    """Give each VEN's absences that are not over yet."""
    schedules: dict[str, list[tuple[bool, Absence]]] = defaultdict(list)
    query = sa.select(OptRow).where(among(OptRow.ven_id, ven_ids), OptRow.expires_at > tx.now)
    for opt in await tx.all(query.order_by(OptRow.seq)):
        spans = zip(opt.starts, opt.ends, strict=True)
        schedules[opt.ven_id] += [(opt.opts_in, Absence(start, end, opt.program)) for start, end in spans]
    return {
        id: [absence for absence in absences_after_opt_ins(schedules[id]) if absence.end > tx.now] for id in ven_ids
    }
