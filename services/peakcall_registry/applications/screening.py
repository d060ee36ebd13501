"""Find every reason against some applications: in the forms themselves, and in what the registry has on record."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import NamedTuple

import sqlalchemy as sa

from peakcall_registry.applications.conflicts import Conflicts, find_conflicts
from peakcall_registry.applications.models import Candidate
from peakcall_registry.enrollments.memberships import LEFT_ON, OUT_OF_MARKET_ON, first_site
from peakcall_registry.enrollments.queries import pool_of
from peakcall_registry.locks import lock_sites
from peakcall_registry.participants.qualifications import approving_utilities, utility_named
from peakcall_registry.tables.contracts import ContractRow
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_registry.tables.participants import ParticipantRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.admission.deadlines import first_day
from peakcall_rules.admission.eligibility import application_reasons
from peakcall_rules.basics.reasons import Reason, as_key
from peakcall_rules.enrollment.application import Application
from peakcall_rules.enrollment.terms import Admission
from peakcall_rules.forms.reader import FilledForm
from peakcall_rules.programs.program import Program
from peakcall_runtime.concurrency.pacing import paced, slices
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.forms import refuse_mistakes


class Screening:
    """The candidates are judged with no lock held, and again under their locks only if the record has changed."""

    def __init__(
        self,
        tx: Transaction,
        program: Program,
        participant: str,
        candidates: Sequence[Candidate],
        filled: FilledForm[Application],
    ) -> None:
        self.tx, self.program, self.participant, self.candidates = tx, program, participant, candidates
        self._filled = filled
        self._from_reading = list(filled.mistakes), list(filled.warnings)
        self._facts: _Facts | None = None

    async def judge(self) -> None:
        """Note the reasons in `filled`, and set each candidate's first day, contract and warnings."""
        facts = await _load_facts(self.tx, self.program, self.participant, self.candidates)
        if facts == self._facts:
            return
        self._facts, filled = facts, self._filled
        filled.mistakes[:], filled.warnings[:] = self._from_reading
        screener = _Screener(self.program, self.participant, self.program.day_of(self.tx.now), facts)
        async for candidate in paced(self.candidates):
            reasons = list(screener.reasons(candidate))
            candidate.warnings = tuple(reason for reason in reasons if not reason.refuses)
            for reason in reasons:
                filled.note(candidate.place, reason)

    async def hold(self) -> None:
        """Lock the sites and accounts, so that the judgment stands until the transaction ends."""
        site_ids = [candidate.form.site async for candidate in paced(self.candidates)]
        await lock_sites(self.tx, site_ids, [candidate.account async for candidate in paced(self.candidates)])
        await self.judge()

    def refuse_mistakes(self) -> None:
        refuse_mistakes(self._filled, "application_refused")


class _ContractSpan(NamedTuple):
    """A contract, with the first and last days of the seasons that it still has."""

    id: str
    aggregation: int | None
    vintage_year: int
    area: str | None
    start: date
    end: date


@dataclass(frozen=True)
class _Facts:
    """All that the registry knows that bears on the candidates."""

    conflicts: Conflicts
    sites_of_others: set[str]
    contracts: Sequence[_ContractSpan]
    shared_values: dict[str, str]
    """The values that all of a resource's sites must share, by field."""
    approving_utilities: set[str]
    pool_opens_on: date | None
    """A participant has one pool at a time, so a site waits for its start, or for a withdrawn one's end."""


async def _load_facts(tx: Transaction, program: Program, participant: str, candidates: Sequence[Candidate]) -> _Facts:
    if barred_for := await tx.first(sa.select(ParticipantRow.barred_for).where(ParticipantRow.id == participant)):
        raise Problem(422, "participant_barred", f"{participant} is barred from enrolling: {barred_for}")
    sites_of_others = set()
    for some in slices(candidates):
        is_named = among(SiteRow.id, [candidate.form.site for candidate in some])
        sites_of_others.update(await tx.all(sa.select(SiteRow.id).where(is_named, SiteRow.participant != participant)))
    return _Facts(
        conflicts=await find_conflicts(tx, program, participant, candidates),
        sites_of_others=sites_of_others,
        contracts=await _contract_spans(tx, program, participant),
        shared_values=await _shared_values(tx, program, participant),
        approving_utilities=set(await approving_utilities(tx, participant)),
        pool_opens_on=await _pool_opens_on(tx, program, participant),
    )


class _Screener:
    """Judges candidates in their order, against the facts and against those before them."""

    def __init__(self, program: Program, participant: str, today: date, facts: _Facts) -> None:
        self.program, self.participant, self.today, self.facts = program, participant, today, facts
        self._shared_values = dict(facts.shared_values)
        self._first_listed: dict[str, dict[str, Candidate]] = {"site": {}, "account_number": {}}
        self._first_day = cache(lambda wanted: first_day(program, _latest(wanted, facts.pool_opens_on), today))
        self._season = cache(program.season_from)

    def reasons(self, candidate: Candidate) -> Iterator[Reason]:
        form, program = candidate.form, self.program
        wanted = candidate.planned_day or form.starts_on
        span = None
        if program.on(self.today).admission.joins == "contract":
            span, reason = self._match_contract(form, self._first_day(wanted))
            if reason:
                yield reason
        day = candidate.first_day = self._first_day(_latest(wanted, span.start if span else None))
        candidate.contract = span.id if span else None
        season = self._season(day)
        admission = program.on(season.start).admission
        yield from application_reasons(program, form, season, candidate.applied_on)
        yield from self._company_reasons(admission, form)
        if form.site in self.facts.sites_of_others:
            cause = "this id is another participant's. Staff can move a site that changes aggregator."
            yield Reason("site", "site_taken", cause)
        yield from self._conflict_reasons(candidate, "site", form.site, day)
        if (account := candidate.account) and form.technology not in admission.metered_apart:
            yield from self._conflict_reasons(candidate, "account_number", account, day)
        for name in admission.alike:
            if value := getattr(form, name):
                shared = self._shared_values.setdefault(name, value)
                if as_key(shared) != as_key(value):
                    cause = f"all of a resource's sites share one, and the others have {shared}."
                    yield Reason(name, "not_alike", cause)

    def _conflict_reasons(self, candidate: Candidate, name: str, value: str, day: date) -> Iterator[Reason]:
        if conflicts := self.facts.conflicts.get((name, value)):
            yield from sorted({reason for until, reason in conflicts if until >= day})
        first = self._first_listed[name].setdefault(value, candidate)
        if first is not candidate:
            where = f"row {first.place.row}" if first.place.row else f"application {first.id}"
            yield Reason(name, "listed_twice", f"it is also in {where}.")

    def _company_reasons(self, admission: Admission, form: Application) -> Iterator[Reason]:
        utility = utility_named(self.program, admission.company, form.utility) if admission.company else None
        if utility and utility not in self.facts.approving_utilities:
            cause = f"{utility} must approve {self.participant} first. See /qualifications."
            yield Reason("", "company_not_qualified", cause)

    def _match_contract(self, form: Application, day: date) -> tuple[_ContractSpan | None, Reason | None]:
        running = [span for span in self.facts.contracts if span.end >= day]
        fitting = [
            span
            for span in running
            if span.aggregation == form.aggregation and form.vintage_year in (None, span.vintage_year)
        ]
        if len(fitting) > 1:
            cause = f"aggregation {form.aggregation} has several vintages, so it is needed."
            return None, Reason("vintage_year", "field_missing", cause)
        if not fitting:
            listed = ", ".join(f"{span.aggregation} of {span.vintage_year}" for span in running)
            cause = f"there is no such contract in {self.program.name}. Yours are: {listed or 'none'}."
            return None, Reason("aggregation", "no_contract", cause)
        area = fitting[0].area
        if area and as_key(area) != as_key(form.area or ""):
            return fitting[0], Reason("area", "outside_area", f"the contract is for sites in {area}.")
        return fitting[0], None


def _latest(*days: date | None) -> date | None:
    return max(filter(None, days), default=None)


async def _contract_spans(tx: Transaction, program: Program, participant: str) -> list[_ContractSpan]:
    terms = ContractRow.id, ContractRow.aggregation, ContractRow.vintage_year, ContractRow.area
    query = (
        sa.select(*terms, sa.func.min(EnrollmentRow.starts_on), sa.func.max(EnrollmentRow.last_day))
        .join_from(ContractRow, EnrollmentRow, EnrollmentRow.series == ContractRow.id)
        .where(ContractRow.participant == participant, ContractRow.program == program.id)
        .where(EnrollmentRow.last_day >= EnrollmentRow.starts_on)
        .group_by(ContractRow.id)
        .order_by(ContractRow.vintage_year, ContractRow.aggregation, ContractRow.id)
    )
    return [_ContractSpan(*row) for row in await tx.rows(query)]


async def _pool_opens_on(tx: Transaction, program: Program, participant: str) -> date | None:
    """Homes get None, since their sample decides when they join."""
    rules = program.at(tx.now)
    if rules.admission.joins != "pool" or rules.sampling:
        return None
    terms = EnrollmentRow.terms
    day = sa.func.coalesce(
        terms["withdrawn_on"].astext, terms["enrolled_on"].astext, EnrollmentRow.starts_on.cast(sa.Text)
    )
    query = sa.select(day).where(EnrollmentRow.participant == participant, EnrollmentRow.program == program.id)
    return _latest(*map(date.fromisoformat, await tx.all(query)))


async def _shared_values(tx: Transaction, program: Program, participant: str) -> dict[str, str]:
    """What the pool's sites have in the fields that the program wants alike."""
    names = program.at(tx.now).admission.alike
    pool = await pool_of(tx, participant, program) if names else None
    if pool is None:
        return {}
    peer = await first_site(tx, pool.id, LEFT_ON.is_(None), OUT_OF_MARKET_ON.is_(None))
    details = await tx.first(sa.select(SiteRow.details).where(SiteRow.id == peer)) or {}
    details["customer_class"] = "residential" if pool.residential else "commercial"
    return {name: details[name] for name in names if name in details}
