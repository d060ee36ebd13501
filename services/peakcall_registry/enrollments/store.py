"""An enrollment as it is kept. Each change is a new version, and is published whole."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, Self

import sqlalchemy as sa
from pydantic import Field

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.registry_pb2 import AdjustmentOrdered, EnrollmentRecorded
from peakcall_core.findings import Finding
from peakcall_registry.tables import enrolled_sites, enrollments, sites
from peakcall_rules.admission.requirements import exclude_each_other
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.basics.fields import Day, Id, Period
from peakcall_rules.enrollment.models import MAX_SITES, EnrolledSite, Enrollment
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem

Origin = Literal["staff", "application", "contract"]
_EXTENDED_AHEAD = 90 * ONE_DAY


class Record(Enrollment):
    participant: Id
    program: Id
    period: Period
    rolls_over: bool = Field(False, description="It goes on in each later season, until it is withdrawn.")

    @property
    def last_day(self) -> date:
        return min(self.period.end, (self.withdrawn_on or date.max) - ONE_DAY)

    def stay_of(self, site: EnrolledSite) -> tuple[date, date]:
        """Its first and last days, counting the seasons that it will roll over into."""
        first = max(self.period.start, self.enrolled_on or date.min, site.joined_on or date.min)
        left = [day - ONE_DAY for day in (self.withdrawn_on, site.left_on) if day]
        return first, min([date.max if self.rolls_over else self.period.end, *left])

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class EnrollmentView(Record):
    paperwork: list[Id] = Field([])
    applied_on: Day | None = None
    series: str = Field(description="Its other seasons have the same: its contract's id, or its first season's.")
    origin: Origin
    version: int
    warnings: list[Finding]


def view(row: Row) -> EnrollmentView:
    given = {name: row.request[name] for name in ("paperwork", "applied_on") if row.request}
    return EnrollmentView(
        **row.terms, **given, series=row.series, origin=row.origin, version=row.version, warnings=row.warnings
    )


async def create(tx: Transaction, record: Record, origin: Origin, series: str | None = None, **columns: Any) -> None:
    values = {"series": series or record.id, "origin": origin, "warnings": [], **columns, **_columns(tx, record)}
    await tx.execute(enrollments.insert().values(id=record.id, version=1, **values))
    await _spread(tx, [(record, values["terms"])], 1)


async def create_all(tx: Transaction, records: Sequence[Record], origin: Origin) -> None:
    """Each starts a series."""
    shared: dict[str, Any] = {"version": 1, "origin": origin, "warnings": []}
    if rows := [{"id": each.id, "series": each.id, **shared, **_columns(tx, each)} for each in records]:
        await tx.execute(enrollments.insert(), rows)
        await _spread(tx, [(each, row["terms"]) for each, row in zip(records, rows, strict=True)], 1)


async def save(tx: Transaction, record: Record) -> None:
    values = _columns(tx, record)
    update = enrollments.update().filter_by(id=record.id).returning(enrollments.c.version)
    version = await tx.legacy.value(update.values(**values, version=enrollments.c.version + 1))
    await tx.execute(enrolled_sites.delete().filter_by(enrollment=record.id))
    await _spread(tx, [(record, values["terms"])], version)


def _columns(tx: Transaction, record: Record) -> dict[str, Any]:
    if len(record.sites) > MAX_SITES:
        raise Problem(422, "too_many_sites", f"An enrollment holds at most {MAX_SITES:,} sites.")
    return {
        "participant": record.participant,
        "program": record.program,
        "starts_on": record.period.start,
        "last_day": record.last_day,
        "rolls_over_at": _rolls_over_at(tx.programs[record.program], record),
        "terms": record.model_dump(mode="json", include=set(Record.model_fields), exclude_none=True),
    }


def _rolls_over_at(program: Program, record: Record) -> datetime | None:
    """A program with no season is extended well ahead, so that the new year can be nominated and called."""
    end = record.period.end
    if not record.rolls_over or (record.withdrawn_on or date.max) <= program.season_from(end + ONE_DAY).start:
        return None
    return at_clock(end + ONE_DAY if program.on(end).season else end - _EXTENDED_AHEAD, 0, program.zone)


async def _spread(tx: Transaction, kept: Sequence[tuple[Record, dict[str, Any]]], version: int) -> None:
    """Each record comes with its stored terms."""
    stays = ((site.id, record.id, *record.stay_of(site)) for record, _ in kept for site in record.sites)
    await tx.legacy.copy(
        enrolled_sites.name, enrolled_sites.columns.keys(), [each for each in stays if each[2] <= each[3]]
    )
    for record, terms in kept:
        values = {name: value for name, value in terms.items() if name != "rolls_over"}
        tx.publish(to_message(EnrollmentRecorded, values | {"version": version}), key=record.id)


async def seasons_of(tx: Transaction, series: str, since: date = date.min) -> list[Record]:
    """Those that end on or after `since`, oldest first."""
    query = sa.select(enrollments.c.terms).filter_by(series=series).order_by(enrollments.c.starts_on)
    return [each for each in map(Record.model_validate, await tx.legacy.values(query)) if each.period.end >= since]


async def pool_of(tx: Transaction, participant: str, program: Program) -> Record | None:
    """The participant's one enrollment in a program where all its sites share one."""
    query = sa.select(enrollments.c.terms).filter_by(participant=participant, program=program.id)
    query = query.where(enrollments.c.last_day >= program.day_of(tx.now), ~enrollments.c.terms.has_key("withdrawn_on"))
    terms = await tx.legacy.value(query.order_by(enrollments.c.starts_on.desc()).limit(1))
    return Record(**terms) if terms else None


async def rival_stays(
    tx: Transaction, program: Program, day: date, *conditions: sa.ColumnElement[bool]
) -> dict[str, list[Row]]:
    """By site: its stays from `day` on, in this program and in those that exclude it."""
    query = sa.select(enrolled_sites, enrollments.c.program, enrollments.c.participant, sites.c.account)
    query = query.join(enrollments, enrollments.c.id == enrolled_sites.c.enrollment).join(
        sites, sites.c.id == enrolled_sites.c.site
    )
    found = defaultdict(list)
    for row in await tx.legacy.all(
        query.where(
            among(enrollments.c.program, rivals_of(tx, program, day)), enrolled_sites.c.last_day >= day, *conditions
        )
    ):
        found[row.site].append(row)
    return found


def rivals_of(tx: Transaction, program: Program, day: date) -> list[str]:
    return [each.id for each in tx.programs if exclude_each_other(each, program, day)]


def without(stays: Sequence[EnrolledSite], leaving: set[str], day: date, period: Period) -> list[EnrolledSite]:
    """With these sites gone from `day` on. A stay that has not begun by then is dropped."""
    return [
        site.model_copy(update={"left_on": min(day, site.left_on or day)}) if site.id in leaving else site
        for site in stays
        if site.id not in leaving or max(site.joined_on or date.min, period.start) < day
    ]


async def enrollment_holding(tx: Transaction, site: str, day: date, programs: Sequence[str]) -> list[Row]:
    """Those of these programs that have the site on `day`, or will."""
    query = sa.select(enrollments.c.id, enrollments.c.program, enrolled_sites.c.first_day)
    query = query.join(enrolled_sites, enrolled_sites.c.enrollment == enrollments.c.id)
    own = enrolled_sites.c.site == site, enrolled_sites.c.last_day >= day, among(enrollments.c.program, programs)
    return list(await tx.legacy.all(query.where(*own).order_by(enrolled_sites.c.first_day, enrollments.c.id)))


async def order_adjustment(tx: Transaction, name: str, enrollment_id: str, amount: Decimal, reason: str) -> None:
    """On the statement for today; or on the enrollment's first or last, if today is outside them."""
    record = Record(**await tx.legacy.value(sa.select(enrollments.c.terms).filter_by(id=enrollment_id)))
    program = tx.programs[record.program]
    periods = program.statement_periods(record.period)
    on = next((each for each in periods if each.end >= program.day_of(tx.now)), periods[-1]).start
    tx.publish(
        AdjustmentOrdered(id=name, enrollment=record.id, on=str(on), amount=str(amount), reason=reason), key=record.id
    )
