"""One event's measured relief as bytes, and back, with every digit."""

import io
import zlib
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import orjson

from peakcall_core.findings import Finding
from peakcall_rules.basics.hours import Hours
from peakcall_rules.events import PastEvent
from peakcall_rules.payments.relief import Relief
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.statements.models import AdjustmentResult, SiteResult

_ARRAYS = ("owed_kw", "baseline_kw", "load_kw", "kw", "uncapped_kw", "peak_kw", "unmeasured", "absent")


def pack_relief(relief: Relief) -> bytes:
    """Pack the relief before it is paid for, since paying writes into its evidence."""
    # Most sites share the very same lists of days, so each list is written once.
    day_lists: dict[int, Any] = {}

    def shared(days: list[date] | dict[date, str]) -> int:
        return day_lists.setdefault(id(days), (len(day_lists), days))[0] if days else -1

    sites = [
        (
            *(site.id, site.status, site.baseline, shared(site.baseline_days), shared(site.skipped_days)),
            *(site.adjustment, site.baseline_kw, site.load_kw, site.fit, site.warnings),
        )
        for site in relief.evidence
    ]
    document = str(relief.committed_kw), [days for _, days in day_lists.values()], sites
    packed = io.BytesIO()
    packed.write(orjson.dumps(document, option=orjson.OPT_NON_STR_KEYS | orjson.OPT_APPEND_NEWLINE))
    for name in _ARRAYS:
        np.save(packed, getattr(relief, name), allow_pickle=False)
    return zlib.compress(packed.getvalue(), 1)


def unpack_relief(packed: bytes, facts: Facts, event: PastEvent) -> Relief:
    """`facts` must hold the enrollment as it was when the relief was measured."""
    stream = io.BytesIO(zlib.decompress(packed))
    committed_kw, spelled_days, sites = orjson.loads(stream.readline())
    day_lists: list[Any] = [
        {date.fromisoformat(day): reason for day, reason in days.items()}
        if isinstance(days, dict)
        else list(map(date.fromisoformat, days))
        for days in spelled_days
    ]
    evidence = [
        SiteResult(
            id=site_id,
            performance_kw=0.0,
            status=status,
            baseline=baseline,
            baseline_days=day_lists[used] if used >= 0 else [],
            skipped_days=day_lists[skipped] if skipped >= 0 else {},
            adjustment=AdjustmentResult(**adjustment) if adjustment else None,
            baseline_kw=baseline_kw,
            load_kw=load_kw,
            fit=fit,
            warnings=[Finding(**warning) for warning in warnings],
        )
        for site_id, status, baseline, used, skipped, adjustment, baseline_kw, load_kw, fit, warnings in sites
    ]
    hours = Hours.of_event(event.start, event.end, facts.program.zone)
    enrolled = {site.id: site for site in facts.enrollments[0].sites if site.is_in_on(hours.day)}
    arrays = {name: np.load(stream, allow_pickle=False) for name in _ARRAYS}
    return Relief(event, hours, [enrolled[site.id] for site in evidence], evidence, Decimal(committed_kw), **arrays)
