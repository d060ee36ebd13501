"""An approval checks each application again, registers its site, and enrolls the site as its program says."""

from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from datetime import date
from decimal import Decimal

import sqlalchemy as sa

from peakcall_registry.applications.assets import qualify_assets
from peakcall_registry.applications.models import Candidate
from peakcall_registry.applications.screening import Screening
from peakcall_registry.applications.store import update_applications
from peakcall_registry.enrollments.duplicates import ALREADY_ENROLLED, stored_duplicates
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.pools import add_to_pool, require_rate
from peakcall_registry.enrollments.queries import seasons_of
from peakcall_registry.enrollments.store import add_enrollment, add_single_site_enrollments, add_sites
from peakcall_registry.sites.models import Site
from peakcall_registry.sites.store import save_sites
from peakcall_registry.strata.homes import add_homes
from peakcall_registry.tables.applications import ApplicationRow, BatchRow
from peakcall_registry.tables.enrollments import EnrolledSiteRow, EnrollmentRow
from peakcall_registry.tables.participants import ParticipantRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_rules.enrollment.application import Application
from peakcall_rules.enrollment.models import EnrolledSite, Payee
from peakcall_rules.forms.reader import FilledForm, RowLocation
from peakcall_rules.programs.program import Program
from peakcall_runtime.concurrency.pacing import emptying, paced, slices
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import at_field, refused
from peakcall_runtime.web.creates import readable_unused_id

_SITE_FIELDS = Site.model_fields.keys() & Application.model_fields.keys()
_NO_HEADINGS: Mapping[str, str] = {}


@asynccontextmanager
async def screening_stored(
    tx: Transaction, under_review: ApplicationRow | BatchRow, ids: Sequence[str]
) -> AsyncIterator[Screening]:
    """Read and judge applications that are on record. This takes no lock."""
    program, participant = tx.programs[under_review.program], under_review.participant
    candidates: list[Candidate] = []
    row = ApplicationRow
    async with emptying(candidates):
        for some in slices(ids):
            query = sa.select(row.id, row.form, row.applied_on, row.first_day).where(among(row.id, some))
            async for name, form, applied_on, day in paced(await tx.rows(query.order_by(row.seq))):
                place = RowLocation(item=name, headings=_NO_HEADINGS)
                candidates.append(Candidate(name, place, Application.model_validate(form), applied_on, day))
        screening = Screening(tx, program, participant, candidates, FilledForm[Application]())
        await screening.judge()
        yield screening


async def approve(screening: Screening, decision: Values, rate: Decimal | None) -> None:
    """The caller holds the portfolio's lock. The applications that cannot join yet get the status waiting."""
    tx, program, participant, candidates = screening.tx, screening.program, screening.participant, screening.candidates
    await screening.hold()
    screening.refuse_mistakes()
    for some in slices(candidates):
        await save_sites(tx, [_as_site(candidate.form, participant) async for candidate in paced(some)])
        await tx.flush()
    if program.at(tx.now).sampling:
        homes = {candidate.id: candidate.form async for candidate in paced(candidates)}
        await update_applications(tx, list(homes), {**decision, ApplicationRow.status: "waiting"})
        await add_homes(tx, program, participant, homes, rate)
    else:
        ready = [candidate async for candidate in paced(candidates) if not _awaits_permit(candidate)]
        enrollment_ids = await _enroll(tx, program, participant, ready, rate)
        for some in slices(candidates):
            changes: list[Values] = [
                {
                    **decision,
                    ApplicationRow.id: candidate.id,
                    ApplicationRow.status: "waiting" if _awaits_permit(candidate) else "approved",
                    ApplicationRow.rate: rate if _awaits_permit(candidate) else None,
                    ApplicationRow.first_day: candidate.first_day,
                    ApplicationRow.enrollment: enrollment_ids.get(candidate.id),
                }
                async for candidate in paced(some)
            ]
            await tx.update_all(ApplicationRow, changes)
    await tx.note_growth(len(candidates), SiteRow, EnrollmentRow, EnrolledSiteRow)
    await _refuse_shared_accounts(tx, program, candidates)


def _awaits_permit(candidate: Candidate) -> bool:
    return any(reason.code == "permit_pending" for reason in candidate.warnings)


async def _refuse_shared_accounts(tx: Transaction, program: Program, candidates: Sequence[Candidate]) -> None:
    """Screening sees only the forms. A known site keeps its account if a form has none, and has other enrollments."""
    for some in slices(candidates):
        sites = among(SiteRow.id, [candidate.form.site for candidate in some])
        if duplicates := await stored_duplicates(tx, sites, program.day_of(tx.now)):
            violations = [at_field(["account_number"], each.cause(), ALREADY_ENROLLED) for each in duplicates]
            raise refused("application_refused", violations)


def _as_site(form: Application, participant: str) -> Site:
    """The form has been validated, so the site need not be."""
    fields = {name: getattr(form, name) for name in _SITE_FIELDS}
    return Site.model_construct(id=form.site, participant=participant, name=form.customer, **fields)


def _as_enrolled_site(form: Application, day: date) -> EnrolledSite:
    technology = None if form.technology == "curtailment" else form.technology
    return EnrolledSite(
        id=form.site, pledged_kw=form.total_kw, baseline=form.baseline, technology=technology, joined_on=day
    )


async def _enroll(
    tx: Transaction, program: Program, participant: str, candidates: Sequence[Candidate], rate: Decimal | None
) -> dict[str, str]:
    """Returns each application's enrollment, by the application's id. An asset has none."""
    joins = program.at(tx.now).admission.joins
    if joins == "assets":
        await qualify_assets(tx, program, participant, [candidate.form for candidate in candidates])
        return {}
    enrollment_ids: dict[str, str] = {}
    if joins == "own":
        for some in slices(candidates):
            enrollment_ids |= await _enroll_separately(tx, program, participant, some, rate)
        return enrollment_ids
    by_contract = defaultdict(list)
    async for candidate in paced(candidates):
        by_contract[candidate.contract].append(candidate)
    for contract, group in by_contract.items():
        sites = [_as_enrolled_site(each.form, each.first_day) async for each in paced(group) if each.first_day]
        async with emptying(sites):
            if contract:
                enrollment_id = await _add_to_contract(tx, contract, sites)
            else:
                residential = group[0].form.customer_class == "residential"
                enrollment_id = await add_to_pool(tx, program, participant, sites, rate, residential=residential)
        enrollment_ids |= {candidate.id: enrollment_id async for candidate in paced(group)}
    return enrollment_ids


async def _add_to_contract(tx: Transaction, contract: str, sites: Sequence[EnrolledSite]) -> str:
    """Returns the enrollment of the first season that the sites join."""
    seasons = await seasons_of(tx, contract, min(site.joined_on or date.min for site in sites))
    for season in seasons:
        joining = [site for site in sites if (site.joined_on or date.min) <= season.period.end]
        await add_sites(tx, season, joining)
    return seasons[0].id


async def _enroll_separately(
    tx: Transaction, program: Program, participant: str, candidates: Sequence[Candidate], rate: Decimal | None
) -> dict[str, str]:
    """Each site gets an enrollment of its own. All are stored in bulk, except any whose usual id is taken."""
    owner = await tx.one(sa.select(ParticipantRow).where(ParticipantRow.id == participant))
    enrollments = [_single_site_terms(program, owner, candidate, rate) async for candidate in paced(candidates)]
    wanted = [terms.id for terms in enrollments]
    clashing = set(await tx.all(sa.select(EnrollmentRow.id).where(among(EnrollmentRow.id, wanted))))
    clashing |= {enrollment_id for enrollment_id, count in Counter(wanted).items() if count > 1}
    await add_single_site_enrollments(tx, [terms for terms in enrollments if terms.id not in clashing], "application")
    enrollment_ids = {}
    for candidate, terms in zip(candidates, enrollments, strict=True):
        if terms.id in clashing:
            terms = terms.replace(id=await readable_unused_id(tx, EnrollmentRow.id, terms.id))
            await add_enrollment(tx, terms, "application")
        enrollment_ids[candidate.id] = terms.id
    return enrollment_ids


def _single_site_terms(
    program: Program, owner: ParticipantRow, candidate: Candidate, rate: Decimal | None
) -> EnrollmentTerms:
    form, day = candidate.form, candidate.first_day
    assert day
    season = program.season_from(day)
    terms = EnrollmentTerms(
        id=f"{form.site[:50]}-{program.id}-{season.start.year}"[-90:].strip(),
        participant=owner.id,
        program=program.id,
        period=season,
        rolls_over=program.on(day).admission.rolls_over,
        committed_kw=form.total_kw,
        technology=form.technology,
        residential=form.customer_class == "residential",
        enrolled_on=day if day > season.start else None,
        sites=[EnrolledSite(id=form.site, pledged_kw=form.total_kw, baseline=form.baseline)],
        payees=_payees(owner, form),
    )
    # A batch's one rate is for those of its sites for which the program has none.
    payment = program.on(season.start).payment
    if not payment or payment.rate_for(terms) is None:
        terms = terms.replace(rate=rate)
    require_rate(program, terms)
    return terms


def _payees(owner: ParticipantRow, form: Application) -> list[Payee]:
    """An empty list means that the participant is paid everything."""
    if form.payee == "customer":
        return [Payee(name=form.customer, percent=Decimal(100))]
    if form.payee == "split" and form.customer_percent:
        percent = form.customer_percent
        return [Payee(name=owner.name, percent=100 - percent), Payee(name=form.customer, percent=percent)]
    return []
