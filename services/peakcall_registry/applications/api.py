"""Apply for sites, one by one or in a workbook."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Annotated

import sqlalchemy as sa
from fastapi import Form, Response
from pydantic import Field
from pydantic_core import to_json

from peakcall_registry.applications.models import (
    OPEN_STATUSES,
    ApplicationBatch,
    ApplicationView,
    Candidate,
    application_view,
    batch_view,
)
from peakcall_registry.applications.screening import Screening
from peakcall_registry.applications.store import add_applications, find_application, load_batch_view, lock_application
from peakcall_registry.participants.store import require_participant
from peakcall_registry.sites.models import account_key
from peakcall_registry.tables.applications import ApplicationRow, ApplicationStatus, BatchRow
from peakcall_registry.tables.strata import HOME_IS_PRESENT, HomeRow
from peakcall_reports.blank_forms import XLSX_MEDIA_TYPE, blank_form
from peakcall_rules.admission.deadlines import closing_day, last_day_to_correct
from peakcall_rules.basics.fields import Day, Id
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.enrollment.application import Application
from peakcall_rules.forms.columns import columns_of
from peakcall_rules.forms.reader import FilledForm, RowLocation
from peakcall_rules.programs.program import Program
from peakcall_runtime.concurrency.pacing import emptying, paced, slices
from peakcall_runtime.db.filters import among, matching
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.stored_findings import to_stored
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import OWN
from peakcall_runtime.problems import Problem, id_taken, invalid_field
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant, Reader
from peakcall_runtime.web.creates import OptionalId, find_repeat, id_lock_key
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import DryRun, FilledFile, refuse_mistakes
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_runtime.web.revisions import STEP

router = api_router("Enrollment", when_behind=OWN)

_LONGEST_BATCH_ID = 90


class _Applicant(DryRun):
    id: OptionalId
    program: Id
    participant: Id | None = Field(None, description="For staff to give.")
    applied_on: Day | None = Field(None, description="For staff to give, if the application reached them before today.")


class NewApplication(Application, _Applicant):
    pass


class NewBatch(FilledFile, _Applicant):
    pass


def _submitted_values(candidate: Candidate) -> Values:
    """The columns that follow from a screened form."""
    return {
        ApplicationRow.id: candidate.id,
        ApplicationRow.status: "submitted",
        ApplicationRow.site: candidate.form.site,
        ApplicationRow.account: candidate.account,
        ApplicationRow.applied_on: candidate.applied_on,
        ApplicationRow.first_day: candidate.first_day,
        ApplicationRow.form: candidate.stored_form(),
        ApplicationRow.warnings: candidate.stored_warnings(),
    }


async def _screen_new(
    tx: Transaction, caller: Caller, applicant: _Applicant, filled: FilledForm[Application], ids: Sequence[str]
) -> list[Candidate]:
    """Refuse the forms with every reason, or return them with their first days and warnings."""
    program, participant = tx.programs[applicant.program], caller.acting_for(applicant.participant)
    today = program.day_of(tx.now)
    if applicant.applied_on and (caller.participant or applicant.applied_on > today):
        raise invalid_field("applied_on", "only staff can give it, and it cannot be in the future.")
    await require_participant(tx, participant)
    candidates = [
        Candidate(application_id, place, form, applicant.applied_on or today)
        async for application_id, (place, form) in paced(zip(ids, filled.rows, strict=True))
    ]
    screening = Screening(tx, program, participant, candidates, filled)
    await screening.judge()
    if not (applicant.dry_run or filled.mistakes):
        await screening.hold()
    screening.refuse_mistakes()
    return candidates


async def _lock_id(tx: Transaction, application_id: str) -> None:
    """A batch's lock stands for the ids of all its applications, which are its own id, a dot and a number."""
    keys = [id_lock_key(ApplicationRow, application_id)]
    batch_id, _, number = application_id.rpartition(".")
    if batch_id and number.isdigit():
        keys.append(id_lock_key(BatchRow, batch_id))
    await tx.lock_all(Lock.RECORD_ID, keys)


@router.post("/applications", status_code=201)
async def apply(
    body: NewApplication, response: Response, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> ApplicationView:
    """A refusal has every reason. A dry run answers 200."""
    participant = caller.acting_for(body.participant)
    body = body.model_copy(update={"participant": participant})
    async with runtime.transaction() as tx:
        if not body.dry_run:
            await _lock_id(tx, body.id)
        if row := await find_repeat(tx, ApplicationRow, "application", body.id, body):
            return application_view(row)
        [candidate] = await _screen_new(tx, caller, body, FilledForm([(RowLocation(), body)]), [body.id])
        assert candidate.first_day
        row = ApplicationRow(
            id=body.id,
            participant=participant,
            batch=None,
            program=tx.programs[body.program].id,
            status="submitted",
            site=body.site,
            account=candidate.account,
            applied_on=candidate.applied_on,
            first_day=candidate.first_day,
            form=candidate.stored_form(),
            warnings=candidate.stored_warnings(),
            request=body.model_dump(mode="json"),
        )
        if body.dry_run:
            response.status_code = 200
        else:
            await tx.insert(row)
    return application_view(row)


@router.post("/application-batches", status_code=201)
async def apply_by_workbook(
    form: Annotated[NewBatch, Form(media_type="multipart/form-data")],
    response: Response,
    runtime: CurrentRuntime,
    caller: OperatorOrParticipant,
) -> ApplicationBatch:
    """The file is taken whole, or refused with `errors` by row and column. A dry run answers 200."""
    program, participant = runtime.programs[form.program], caller.acting_for(form.participant)
    if len(form.id) > _LONGEST_BATCH_ID:
        raise invalid_field("id", f"a batch's id has at most {_LONGEST_BATCH_ID} characters.")
    filled = await form.rows(Application, program.zone)
    digest = await _digest(participant, program, filled)
    async with emptying(filled.rows), runtime.transaction() as tx:
        if not form.dry_run:
            await tx.lock(Lock.RECORD_ID, id_lock_key(BatchRow, form.id))
        if earlier := await tx.get(BatchRow, form.id):
            # The digest covers the participant, so a batch with the same digest is the caller's own.
            if earlier.digest != digest or filled.mistakes:
                raise id_taken("batch", form.id)
            return await load_batch_view(tx, earlier)
        ids = [f"{form.id}.{number}" for number in range(1, len(filled.rows) + 1)]
        for some in slices(ids):
            if taken := await tx.first(sa.select(ApplicationRow.id).where(among(ApplicationRow.id, some)).limit(1)):
                raise id_taken("application", taken)
        candidates = await _screen_new(tx, caller, form, filled, ids)
        batch = BatchRow(
            id=form.id, participant=participant, program=program.id, warnings=to_stored(filled.warnings), digest=digest
        )
        async with emptying(candidates):
            if form.dry_run:
                response.status_code = 200
                return batch_view(batch, {"submitted": len(candidates)})
            await tx.insert(batch)
            await add_applications(tx, batch, candidates)
        return await load_batch_view(tx, batch)


async def _digest(participant: str, program: Program, filled: FilledForm[Application]) -> str:
    """The hash of the JSON array `[participant, program, rows]`, which is never built whole."""
    digest = hashlib.sha256(to_json([participant, program.id, []]).removesuffix(b"]]"))
    separator = b""
    async for _, row in paced(filled.rows):
        digest.update(separator + to_json(row))
        separator = b","
    digest.update(b"]]")
    return digest.hexdigest()


@router.get("/application-batches/{id}")
async def get_batch(id: Id, runtime: CurrentRuntime, caller: Reader) -> ApplicationBatch:
    async with runtime.transaction() as tx:
        return await load_batch_view(tx, await find_own(tx, caller, BatchRow, "batch", id))


@router.get("/application-template", response_class=Response)
async def get_application_template(program: Id, runtime: CurrentRuntime, _: Reader) -> Response:
    """Get an empty workbook with the program's columns."""
    chosen = runtime.programs[program]
    async with runtime.transaction() as tx:
        rules = chosen.at(tx.now)
    needed = ["site", "customer", *rules.admission.required, *rules.admission.affirmed]
    columns = {
        name: replace(columns_of(Application)[name], is_required=name in needed)
        for name in (*needed, *rules.admission.optional)
    }
    if "baseline" in columns:
        columns["baseline"] = replace(columns["baseline"], choices=tuple(rules.baselines))
    workbook = blank_form(f"{chosen.name}: a row for each site", [*columns.values()], ["Sites"])
    return attachment(f"{chosen.id}-applications.xlsx", XLSX_MEDIA_TYPE, workbook)


@router.put("/applications/{id}", dependencies=STEP)
async def correct_application(
    id: Id, body: Application, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> ApplicationView:
    """Correct an application that is undecided or was returned. It keeps the date of its first submission."""
    async with runtime.transaction() as tx:
        row = await lock_application(tx, caller, id)
        if row.status not in ("submitted", "returned"):
            message = f"The application is {row.status}. Change its enrollment, or apply again."
            raise Problem(409, "already_decided", message)
        program, filled = runtime.programs[row.program], FilledForm[Application]()
        candidate = Candidate(id, RowLocation(), body, row.applied_on)
        await Screening(tx, program, row.participant, [candidate], filled).hold()
        for reason in _reasons_against_correction(program, program.day_of(tx.now), row, candidate):
            filled.note(candidate.place, reason)
        refuse_mistakes(filled, "application_refused")
        return application_view(await tx.update(ApplicationRow, id, _submitted_values(candidate)))


def _reasons_against_correction(
    program: Program, today: date, row: ApplicationRow, corrected: Candidate
) -> Iterator[Reason]:
    assert corrected.first_day
    season = program.season_from(corrected.first_day)
    deadline = last_day_to_correct(program, season)
    if deadline and today > deadline:
        yield Reason("", "corrections_closed", f"corrections for this season closed on {deadline}.")
    # An application that was on time must not become a way in for another customer, or for another pledge.
    old, new = Application.model_validate(row.form), corrected.form
    changed = []
    if row.status != "returned":
        frozen = ("pledged_kw", "generator_kw", "baseline", "aggregation")
        changed = [name for name in frozen if getattr(old, name) != getattr(new, name)]
    if old.site != new.site and account_key(old.account_number) != account_key(new.account_number):
        changed.append("site")
    closed_on = closing_day(program, season)
    if closed_on and today > closed_on and program.on(season.start).admission.late == "refused":
        for name in changed:
            yield Reason(name, "enrollment_closed", f"it could be changed until {closed_on}.")


@router.post("/applications/{id}/withdraw", dependencies=STEP)
async def withdraw_application(id: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> ApplicationView:
    """Withdraw an application whose site has not joined an enrollment."""
    async with runtime.transaction() as tx:
        row = await lock_application(tx, caller, id)
        if row.status not in (*OPEN_STATUSES, "withdrawn"):
            raise Problem(409, "already_decided", f"The application is {row.status}. A site leaves by its enrollment.")
        home = sa.update(HomeRow).where(HomeRow.application == id, HOME_IS_PRESENT)
        await tx.execute(home.values({HomeRow.left_at: tx.now}))
        return application_view(await tx.update(ApplicationRow, id, {ApplicationRow.status: "withdrawn"}))


@router.get("/applications")
async def list_applications(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    program: Id | None = None,
    batch: Id | None = None,
    site: Id | None = None,
    status: ApplicationStatus | None = None,
    participant: Id | None = None,
) -> Page[ApplicationView]:
    wanted: Values = {
        ApplicationRow.program: program,
        ApplicationRow.batch: batch,
        ApplicationRow.site: site,
        ApplicationRow.status: status,
        ApplicationRow.participant: participant,
    }
    query = sa.select(ApplicationRow).where(matching(wanted), caller.own(ApplicationRow.participant))
    ordered = paging.by(
        site=ApplicationRow.site,
        participant=ApplicationRow.participant,
        program=ApplicationRow.program,
        status=ApplicationRow.status,
        applied_on=ApplicationRow.applied_on,
        customer=ApplicationRow.form["customer"].astext,
    )
    async with runtime.transaction() as tx:
        return await ordered.of(tx, application_view, query, ApplicationRow.seq)


@router.get("/applications/{id}")
async def get_application(id: Id, runtime: CurrentRuntime, caller: Reader) -> ApplicationView:
    async with runtime.transaction() as tx:
        return application_view(await find_application(tx, caller, id))
