"""When a VEN has said that it is unavailable."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime

from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.tables import opts


@dataclass(frozen=True, order=True)
class Absence:
    start: datetime
    end: datetime
    program: str
    """Empty for every program."""


def absences_left(schedules: Iterable[tuple[bool, Absence]]) -> list[Absence]:
    """Each time is opted into, or out of. A later optIn takes its time out of the optOuts that it covers."""
    away: list[Absence] = []
    for opts_in, time in schedules:
        if not opts_in:
            away.append(time)
            continue
        hit = [each for each in away if time.program in ("", each.program)]
        parts = [replace(each, end=min(each.end, time.start)) for each in hit]
        parts += [replace(each, start=max(each.start, time.end)) for each in hit]
        away = [each for each in away if time.program not in ("", each.program)]
        away += [part for part in parts if part.start < part.end]
    return sorted(set(away))


async def absences_of(tx: Transaction, ven_ids: Collection[str]) -> dict[str, list[Absence]]:
    schedules: dict[str, list[tuple[bool, Absence]]] = defaultdict(list)
    query = opts.select().where(among(opts.c.ven_id, ven_ids), opts.c.expires_at > tx.now)
    for opt in await tx.legacy.all(query.order_by(opts.c.seq)):
        times = zip(opt.starts, opt.ends, strict=True)
        schedules[opt.ven_id] += [(opt.opts_in, Absence(start, end, opt.program)) for start, end in times]
    return {name: [each for each in absences_left(schedules[name]) if each.end > tx.now] for name in ven_ids}
