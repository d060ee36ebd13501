"""Every reason against some applications: those of the form itself, and those that take the registry to see."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import Any

import sqlalchemy as sa

from peakcall_registry.enrollments.store import pool_of, rival_stays, rivals_of
from peakcall_registry.participants.qualifications import approving_utilities, utility_named
from peakcall_registry.sites.api import account_key
from peakcall_registry.tables import applications, assets, contracts, enrolled_sites, enrollments, participants, sites
from peakcall_rules.admission.deadlines import first_day
from peakcall_rules.admission.eligibility import application_reasons
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.reasons import Reason, as_key
from peakcall_rules.enrollment.application import Application
from peakcall_rules.enrollment.terms import Admission
from peakcall_rules.forms.reader import FilledForm, RowLocation
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem

OPEN = ("submitted", "returned", "waiting")


@dataclass
class Candidate:
    id: str
    place: RowLocation
    form: Application
    applied_on: date
    first_day: date | None = None
    """As it was planned, for one that is on record."""
    contract: str | None = None
    warnings: list[Reason] = field(default_factory=list)


async def screen(
    tx: Transaction, program: Program, participant: str, candidates: Sequence[Candidate], found: FilledForm[Any]
) -> None:
    """Notes the reasons in `found`, and sets each candidate's first day and contract."""
    if reason := await tx.legacy.value(sa.select(participants.c.barred_for).filter_by(id=participant)):
        raise Problem(422, "participant_barred", f"{participant} is barred from enrolling: {reason}")
    known = await _Known.load(tx, program, participant, candidates)

    def work() -> None:
        for each in candidates:
            for reason in known.reasons(each):
                found.note(each.place, reason)
                each.warnings += [reason] * (not reason.refuses)

    await asyncio.to_thread(work)


@dataclass
class _Known:
    program: Program
    participant: str
    today: date
    utilities: Collection[str]
    owners: dict[str, str]
    contracts: Sequence[Row]
    claims: dict[tuple[str, str | None], list[tuple[date, Reason]]]
    """By site or account: what holds it, until when."""
    alike: dict[str, str]
    not_before: date | None
    """A participant has one pool at a time, so a site waits for its start, or for a withdrawn one's end."""

    def __post_init__(self) -> None:
        self._first_day = cache(lambda wanted: first_day(self.program, _latest(wanted, self.not_before), self.today))
        self._season = cache(self.program.season_from)

    @classmethod
    async def load(
        cls, tx: Transaction, program: Program, participant: str, candidates: Sequence[Candidate]
    ) -> "_Known":
        ids, today = [each.form.site for each in candidates], program.day_of(tx.now)
        accounts = {account_key(each.form.account_number) for each in candidates} - {None}
        claims: dict[tuple[str, str | None], list[tuple[date, Reason]]] = defaultdict(list)

        def claim(row: Row, until: date, code: str, what: str) -> None:
            where = what if row.participant == participant else "with another participant"
            claims["site", row.site].append((until, Reason("site", code, f"it is already {where}.")))
            # Each utility numbers its own accounts.
            is_same_utility = tx.programs[row.program].utility == program.utility
            if row.account and is_same_utility and row.site not in passed_over:
                claims["account", row.account].append(
                    (until, Reason("account_number", code, f"it is already {where}."))
                )

        c = applications.c
        apart = among(c.form["technology"].astext, program.on(today).admission.metered_apart)
        sharing = sa.select(c.site).where(apart, among(c.account, accounts), c.status.in_((*OPEN, "approved")))
        passed_over = {*ids, *await tx.legacy.values(sharing)}
        either = among(enrolled_sites.c.site, ids) | among(sites.c.account, accounts)
        for row in (row for rows in (await rival_stays(tx, program, today, either)).values() for row in rows):
            claim(row, row.last_day, "site_already_enrolled", f"in enrollment {row.enrollment} ({row.program})")
        pending = sa.select(c.id, c.site, c.account, c.participant, c.program).where(
            c.status.in_(OPEN), among(c.program, rivals_of(tx, program, today))
        )
        own = {each.id for each in candidates}
        for row in await tx.legacy.all(pending.where(among(c.site, ids) | among(c.account, accounts))):
            if row.id not in own:
                claim(row, date.max, "already_applied", f"in application {row.id}")
        qualified = sa.select(assets.c.site, assets.c.participant, assets.c.program, sites.c.account).join(
            sites, sites.c.id == assets.c.site
        )
        for row in await tx.legacy.all(
            qualified.where(
                assets.c.program == program.id,
                assets.c.kw > 0,
                among(assets.c.site, ids) | among(sites.c.account, accounts),
            )
        ):
            claim(row, date.max, "already_applied", "a qualified asset")
        owners = {
            row.id: row.participant
            for row in await tx.legacy.all(sa.select(sites.c.id, sites.c.participant).where(among(sites.c.id, ids)))
        }
        seasons = sa.select(
            contracts,
            sa.func.min(enrollments.c.starts_on).label("start"),
            sa.func.max(enrollments.c.last_day).label("end"),
        )
        seasons = seasons.join(enrollments, enrollments.c.series == contracts.c.id).group_by(contracts.c.id)
        seasons = seasons.where(enrollments.c.last_day >= enrollments.c.starts_on)
        held = await tx.legacy.all(
            seasons.where(contracts.c.participant == participant, contracts.c.program == program.id)
        )
        alike = await _shared_values(tx, program, participant)
        utilities, not_before = await approving_utilities(tx, participant), await _pool_opens(tx, program, participant)
        return cls(program, participant, today, utilities, owners, held, claims, alike, not_before)

    def reasons(self, candidate: Candidate) -> Iterator[Reason]:
        form, program = candidate.form, self.program
        wanted = candidate.first_day or form.starts_on
        contract = None
        if program.on(self.today).admission.joins == "contract":
            contract, cause = self._contract(form, self._first_day(wanted))
            if cause:
                yield cause
        day = candidate.first_day = self._first_day(_latest(wanted, contract.start if contract else None))
        candidate.contract = contract.id if contract else None
        season: Period = self._season(day)
        admission = program.on(season.start).admission
        yield from application_reasons(program, form, season, candidate.applied_on)
        yield from self._company(admission, form)
        if self.owners.get(form.site, self.participant) != self.participant:
            yield Reason(
                "site", "site_taken", "this id is another participant's. Staff can move a site that changes aggregator."
            )
        account = None if form.technology in admission.metered_apart else account_key(form.account_number)
        for key, name in ((("site", form.site), "site"), (("account", account), "account_number")):
            if key[1]:
                claims = self.claims[key]
                yield from dict.fromkeys(reason for until, reason in claims if until >= day)
                # Only the first row claims it, or a column filled with one value would take quadratic time.
                if not claims or claims[-1][1].code != "listed_twice":
                    where = f"row {candidate.place.row}" if candidate.place.row else f"application {candidate.id}"
                    claims.append((date.max, Reason(name, "listed_twice", f"it is also in {where}.")))
        for name in (name for name in admission.alike if getattr(form, name)):
            if as_key(usual := self.alike.setdefault(name, getattr(form, name))) != as_key(getattr(form, name)):
                yield Reason(name, "not_alike", f"all of a resource's sites share one, and the others have {usual}.")

    def _company(self, admission: Admission, form: Application) -> Iterator[Reason]:
        utility = admission.company and utility_named(self.program, admission.company, form.utility)
        if utility and utility not in self.utilities:
            yield Reason(
                "", "company_not_qualified", f"{utility} must approve {self.participant} first. See /qualifications."
            )

    def _contract(self, form: Application, day: date) -> tuple[Row | None, Reason | None]:
        running = [each for each in self.contracts if each.end >= day]
        fitting = [
            each
            for each in running
            if each.aggregation == form.aggregation and form.vintage_year in (None, each.vintage_year)
        ]
        if len(fitting) > 1:
            return None, Reason(
                "vintage_year",
                "field_missing",
                f"aggregation {form.aggregation} has several vintages, so it is needed.",
            )
        if not fitting:
            have = ", ".join(f"{each.aggregation} of {each.vintage_year}" for each in running) or "none"
            return None, Reason(
                "aggregation", "no_contract", f"there is no such contract in {self.program.name}. Yours are: {have}."
            )
        if (area := fitting[0].area) and as_key(area) != as_key(form.area or ""):
            return fitting[0], Reason("area", "outside_area", f"the contract is for sites in {area}.")
        return fitting[0], None


def _latest(*days: date | None) -> date | None:
    return max(filter(None, days), default=None)


async def _pool_opens(tx: Transaction, program: Program, participant: str) -> date | None:
    """Homes are dated by their sample instead."""
    if (terms := program.at(tx.now)).admission.joins != "pool" or terms.sampling:
        return None
    c = enrollments.c
    edge = sa.func.coalesce(c.terms["withdrawn_on"].astext, c.terms["enrolled_on"].astext, c.starts_on.cast(sa.Text))
    days = await tx.legacy.values(sa.select(edge).where(c.participant == participant, c.program == program.id))
    return _latest(*map(date.fromisoformat, days))


async def _shared_values(tx: Transaction, program: Program, participant: str) -> dict[str, str]:
    names, today = program.at(tx.now).admission.alike, program.day_of(tx.now)
    if not names or (pool := await pool_of(tx, participant, program)) is None:
        return {}
    peer = next((site.id for site in pool.sites if site.left_on is None and site.out_of_market_on is None), "")
    details = await tx.legacy.value(sa.select(sites.c.details).filter_by(id=peer)) or {}
    details["customer_class"] = "residential" if pool.as_on(today).residential else "commercial"
    return {name: details[name] for name in names if name in details}
