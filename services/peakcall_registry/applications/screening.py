"""Find every reason against some applications: in the forms themselves, and in what the registry has on record."""

import asyncio
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import NamedTuple

import sqlalchemy as sa

from peakcall_registry.applications.conflicts import Conflict, Conflicts, find_conflicts
from peakcall_registry.applications.models import Candidate
from peakcall_registry.enrollments.queries import pool_of
from peakcall_registry.locks import lock_sites
from peakcall_registry.participants.qualifications import approving_utilities, utility_named
from peakcall_registry.sites.models import account_key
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
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem


async def screen(
    tx: Transaction,
    program: Program,
    participant: str,
    candidates: Sequence[Candidate],
    filled: FilledForm[Application],
    *,
    holding: bool,
) -> None:
    """Note the reasons in `filled`, and set each candidate's first day, contract and warnings.

    With `holding`, the sites and their accounts are locked, so that the result stands until the transaction ends.
    """
    if barred_for := await tx.first(sa.select(ParticipantRow.barred_for).where(ParticipantRow.id == participant)):
        raise Problem(422, "participant_barred", f"{participant} is barred from enrolling: {barred_for}")
    site_ids = [candidate.form.site for candidate in candidates]
    if holding:
        await lock_sites(tx, site_ids, [account_key(candidate.form.account_number) for candidate in candidates])
    screener = _Screener(
        program=program,
        participant=participant,
        today=program.day_of(tx.now),
        conflicts=await find_conflicts(tx, program, participant, candidates),
        site_owners=dict(await tx.rows(sa.select(SiteRow.id, SiteRow.participant).where(among(SiteRow.id, site_ids)))),
        contracts=await _contract_spans(tx, program, participant),
        shared_values=await _shared_values(tx, program, participant),
        approving_utilities=await approving_utilities(tx, participant),
        pool_opens_on=await _pool_opens_on(tx, program, participant),
    )

    def note_reasons() -> None:
        for candidate in candidates:
            for reason in screener.reasons(candidate):
                filled.note(candidate.place, reason)
                if not reason.refuses:
                    candidate.warnings.append(reason)

    await asyncio.to_thread(note_reasons)


class _ContractSpan(NamedTuple):
    contract: ContractRow
    start: date
    end: date


@dataclass
class _Screener:
    """What the registry knows that bears on the candidates. It is read once, however many candidates there are."""

    program: Program
    participant: str
    today: date
    conflicts: Conflicts
    site_owners: dict[str, str]
    contracts: Sequence[_ContractSpan]
    shared_values: dict[str, str]
    """The values that all of a resource's sites must share, by field."""
    approving_utilities: Collection[str]
    pool_opens_on: date | None
    """A participant has one pool at a time, so a site waits for its start, or for a withdrawn one's end."""

    def __post_init__(self) -> None:
        self._first_day = cache(lambda wanted: first_day(self.program, _latest(wanted, self.pool_opens_on), self.today))
        self._season = cache(self.program.season_from)

    def reasons(self, candidate: Candidate) -> Iterator[Reason]:
        form, program = candidate.form, self.program
        wanted = candidate.first_day or form.starts_on
        span = None
        if program.on(self.today).admission.joins == "contract":
            span, reason = self._match_contract(form, self._first_day(wanted))
            if reason:
                yield reason
        day = candidate.first_day = self._first_day(_latest(wanted, span.start if span else None))
        candidate.contract = span.contract.id if span else None
        season = self._season(day)
        admission = program.on(season.start).admission
        yield from application_reasons(program, form, season, candidate.applied_on)
        yield from self._company_reasons(admission, form)
        if self.site_owners.get(form.site, self.participant) != self.participant:
            cause = "this id is another participant's. Staff can move a site that changes aggregator."
            yield Reason("site", "site_taken", cause)
        yield from self._conflict_reasons(candidate, "site", form.site, day)
        account = account_key(form.account_number)
        if account and form.technology not in admission.metered_apart:
            yield from self._conflict_reasons(candidate, "account_number", account, day)
        for name in admission.alike:
            if value := getattr(form, name):
                shared = self.shared_values.setdefault(name, value)
                if as_key(shared) != as_key(value):
                    cause = f"all of a resource's sites share one, and the others have {shared}."
                    yield Reason(name, "not_alike", cause)

    def _conflict_reasons(self, candidate: Candidate, name: str, value: str, day: date) -> Iterator[Reason]:
        """Yields the conflicts over the value, and records the candidate as its holder for those that follow."""
        conflicts = self.conflicts[name, value]
        yield from dict.fromkeys(reason for until, reason in conflicts if until >= day)
        # Only the first row is added, or a column filled with one value would take quadratic time.
        if not conflicts or conflicts[-1].reason.code != "listed_twice":
            where = f"row {candidate.place.row}" if candidate.place.row else f"application {candidate.id}"
            conflicts.append(Conflict(date.max, Reason(name, "listed_twice", f"it is also in {where}.")))

    def _company_reasons(self, admission: Admission, form: Application) -> Iterator[Reason]:
        utility = utility_named(self.program, admission.company, form.utility) if admission.company else None
        if utility and utility not in self.approving_utilities:
            cause = f"{utility} must approve {self.participant} first. See /qualifications."
            yield Reason("", "company_not_qualified", cause)

    def _match_contract(self, form: Application, day: date) -> tuple[_ContractSpan | None, Reason | None]:
        running = [span for span in self.contracts if span.end >= day]
        fitting = [
            span
            for span in running
            if span.contract.aggregation == form.aggregation and form.vintage_year in (None, span.contract.vintage_year)
        ]
        if len(fitting) > 1:
            cause = f"aggregation {form.aggregation} has several vintages, so it is needed."
            return None, Reason("vintage_year", "field_missing", cause)
        if not fitting:
            listed = ", ".join(f"{span.contract.aggregation} of {span.contract.vintage_year}" for span in running)
            cause = f"there is no such contract in {self.program.name}. Yours are: {listed or 'none'}."
            return None, Reason("aggregation", "no_contract", cause)
        area = fitting[0].contract.area
        if area and as_key(area) != as_key(form.area or ""):
            return fitting[0], Reason("area", "outside_area", f"the contract is for sites in {area}.")
        return fitting[0], None


def _latest(*days: date | None) -> date | None:
    return max(filter(None, days), default=None)


async def _contract_spans(tx: Transaction, program: Program, participant: str) -> list[_ContractSpan]:
    """The participant's contracts, each with the first and last days of the seasons that it still has."""
    query = (
        sa.select(ContractRow, sa.func.min(EnrollmentRow.starts_on), sa.func.max(EnrollmentRow.last_day))
        .join_from(ContractRow, EnrollmentRow, EnrollmentRow.series == ContractRow.id)
        .where(ContractRow.participant == participant, ContractRow.program == program.id)
        .where(EnrollmentRow.last_day >= EnrollmentRow.starts_on)
        .group_by(ContractRow.id)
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
    peer = next((site.id for site in pool.sites if site.left_on is None and site.out_of_market_on is None), "")
    details = await tx.first(sa.select(SiteRow.details).where(SiteRow.id == peer)) or {}
    details["customer_class"] = "residential" if pool.residential else "commercial"
    return {name: details[name] for name in names if name in details}
