"""Whom an event calls, and which standing events already call them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import fsum
from typing import Any

import sqlalchemy as sa

from peakcall_core.findings import Finding, some_of
from peakcall_notification.tables import commitments, enrolled_sites, enrollments, events, recipients, sites
from peakcall_rules.notice.check import ExistingEvent
from peakcall_rules.notice.kinds import Kind, Window
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction

STANDING = events.c.status.in_(["advisory", "scheduled"])
_A_SEASON = timedelta(days=370)


def is_in_on(day: date) -> sa.ColumnElement[bool]:
    return (enrolled_sites.c.joined_on <= day) & (day < enrolled_sites.c.left_on)


def enrollments_on(day: date) -> sa.Select[*tuple[Any, ...]]:
    dated = sa.select(commitments.c.committed_kw).where(
        commitments.c.enrollment == enrollments.c.id, commitments.c.on <= day
    )
    kw = sa.func.coalesce(
        dated.order_by(commitments.c.on.desc()).limit(1).scalar_subquery(), enrollments.c.committed_kw
    )
    return sa.select(*(each for each in enrollments.c if each.name != "committed_kw"), kw.label("committed_kw"))


@dataclass
class Audience:
    day: date
    enrollments: Sequence[Row]
    """Each with that day's commitment."""
    sites: Sequence[Row] | None = None
    """Each with its enrollment and its share of that one's commitment. None: all of the enrollments' sites."""
    narrowed: bool = False
    window: Window | None = None
    excused: list[str] = field(default_factory=list)
    violations: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)

    def leave_out(self, unfit: Collection[str], code: str, why: str) -> None:
        if names := [each.id for each in self.enrollments if each.id in unfit]:
            self.enrollments = [each for each in self.enrollments if each.id not in unfit]
            self.warnings.append(Finding(code, f"Not called: {some_of(names)}. {why}"))
            self.narrowed = True
            if self.sites is not None:
                self.sites = [site for site in self.sites if site.enrollment not in names]

    def keep_sites(self, kept: Sequence[Row]) -> None:
        owners = {site.enrollment for site in kept}
        self.sites, self.enrollments = kept, [each for each in self.enrollments if each.id in owners]

    async def site_rows(self, tx: Transaction, *conditions: sa.ColumnElement[bool]) -> Sequence[Row]:
        c, pledged = (
            enrolled_sites.c,
            sa.func.sum(enrolled_sites.c.pledged_kw).over(partition_by=enrolled_sites.c.enrollment),
        )
        share = sa.func.coalesce(
            c.pledged_kw / sa.func.nullif(pledged, 0), 1.0 / sa.func.count().over(partition_by=c.enrollment)
        )
        stays = sa.select(c.enrollment, c.site, sa.cast(share, sa.Double).label("share")).where(is_in_on(self.day))
        then = stays.where(among(c.enrollment, [each.id for each in self.enrollments])).subquery()
        query = then.select().outerjoin(sites, sites.c.id == then.c.site).where(*conditions)
        return await tx.legacy.all(
            query if self.sites is None else query.where(among(then.c.site, [each.site for each in self.sites]))
        )

    def recipients(self) -> list[dict[str, Any]]:
        called: dict[str, list[Row]] = defaultdict(list)
        for site in self.sites or ():
            called[site.enrollment].append(site)
        rows: dict[str, dict[str, Any]] = {}
        for each in self.enrollments:
            empty: dict[str, Any] = {"enrollments": [], "sites": None if self.sites is None else [], "committed_kw": 0}
            row = rows.setdefault(each.participant, {"participant": each.participant, **empty})
            row["enrollments"].append(each.id)
            row["committed_kw"] += each.committed_kw * (
                1 if self.sites is None else fsum(s.share for s in called[each.id])
            )
            if self.sites is not None:
                row["sites"] += sorted(site.site for site in called[each.id])
        return list(rows.values())


async def enrolled(tx: Transaction, program: str, kind: Kind, day: date) -> Sequence[Row]:
    """A communication test also reaches enrollments that have yet to begin, since it is how they prepare."""
    c = enrollments.c
    query = enrollments_on(day).where(
        c.program == program, c.period_end >= day, sa.func.coalesce(c.withdrawn_on > day, True)
    )
    if kind != "communication_test":
        query = query.where(c.period_start <= day, sa.func.coalesce(c.enrolled_on <= day, True))
    return await tx.legacy.all(query.order_by(c.id))


async def sites_called(tx: Transaction, event_id: str, day: date, *conditions: sa.ColumnElement[bool]) -> set[str]:
    own = sa.and_(recipients.c.event_id == event_id, *conditions)
    whole = sa.select(sa.func.unnest(recipients.c.enrollments)).where(own, recipients.c.sites.is_(None))
    listed = sa.select(sa.func.unnest(recipients.c.sites)).where(own)
    return set(
        await tx.legacy.values(
            listed.union(sa.select(enrolled_sites.c.site).where(enrolled_sites.c.enrollment.in_(whole), is_in_on(day)))
        )
    )


async def history(tx: Transaction, program: str, only: Collection[str] | None, without: str) -> list[ExistingEvent]:
    """The program's standing events, less `without`; with `only`, those that call any of these sites."""
    query = sa.select(events.c.id, events.c.kind, events.c.start, events.c.end, events.c.narrowed)
    query = query.where(
        events.c.program == program, STANDING, events.c.id != without, events.c.end > tx.now - _A_SEASON
    )
    found = []
    for row in await tx.legacy.all(query.order_by(events.c.start)):
        shared = None
        if row.narrowed:
            theirs = await sites_called(tx, row.id, tx.programs[program].day_of(row.start))
            shared = frozenset(theirs if only is None else theirs.intersection(only))
        if shared is None or shared:
            found.append(ExistingEvent(row.id, row.kind, row.start, row.end, shared))
    return found
