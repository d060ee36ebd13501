"""Apply for sites, one by one or in a workbook."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Form, Response
from pydantic import Field
from pydantic_core import to_json, to_jsonable_python

from peakcall_registry.applications.models import ApplicationBatch, ApplicationView, Status
from peakcall_registry.applications.screening import OPEN, Candidate, screen
from peakcall_registry.participants.api import require_participant
from peakcall_registry.sites.api import account_key
from peakcall_registry.tables import ENROLLING, applications, batches, homes
from peakcall_reports.blank_forms import XLSX_MEDIA_TYPE, blank_form
from peakcall_rules.admission.deadlines import closing_day, last_day_to_correct
from peakcall_rules.basics.fields import Day, Id
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.enrollment.application import Application
from peakcall_rules.forms.columns import columns_of
from peakcall_rules.forms.reader import FilledForm, RowLocation
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_own, find_repeat
from peakcall_runtime.legacy.lookups import matching, update_row
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.problems import Problem, id_taken, invalid_field
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant, Reader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import DryRun, FilledFile, refuse_mistakes
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.paging import Page

router = api_router("Enrollment")

_LONGEST_BATCH_ID = 90


class _Envelope(DryRun):
    id: OptionalId
    program: Id
    participant: Id | None = Field(None, description="For staff to give.")
    applied_on: Day | None = Field(None, description="For staff to give, if it reached them before today.")


class NewApplication(Application, _Envelope):
    pass


class NewBatch(FilledFile, _Envelope):
    pass


def row_of(candidate: Candidate) -> dict[str, Any]:
    """The columns that follow from its form."""
    return {
        "id": candidate.id,
        "site": candidate.form.site,
        "account": account_key(candidate.form.account_number),
        "applied_on": candidate.applied_on,
        "first_day": candidate.first_day,
        "form": candidate.form.model_dump(mode="json", include=set(Application.model_fields), exclude_defaults=True),
        "warnings": [{"code": each.code, "message": f"{each.field}: {each.cause}"} for each in candidate.warnings],
    }


async def _screened(
    tx: Transaction, caller: Caller, envelope: _Envelope, filled: FilledForm[Application], ids: Sequence[str]
) -> list[dict[str, Any]]:
    program, participant = tx.programs[envelope.program], caller.acting_for(envelope.participant)
    today = program.day_of(tx.now)
    if envelope.applied_on and (caller.participant or envelope.applied_on > today):
        raise invalid_field("applied_on", "only staff can give it, and it cannot be in the future.")
    await require_participant(tx, participant)
    candidates = [
        Candidate(name, place, form, envelope.applied_on or today)
        for name, (place, form) in zip(ids, filled.rows, strict=True)
    ]
    await screen(tx, program, participant, candidates, filled)
    refuse_mistakes(filled, "application_refused")
    return [
        row_of(each) | {"participant": participant, "program": program.id, "status": "submitted"} for each in candidates
    ]


@router.post("/applications", status_code=201)
async def apply(
    body: NewApplication, response: Response, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> ApplicationView:
    """A refusal has every reason. A dry run answers 200."""
    body = body.model_copy(update={"participant": caller.acting_for(body.participant)})
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        if row := await find_repeat(tx, applications, "application", body.id, body):
            return ApplicationView(**row._mapping)
        [values] = await _screened(tx, caller, body, FilledForm([(RowLocation(), body)]), [body.id])
        if body.dry_run:
            response.status_code = 200
        else:
            await tx.execute(applications.insert().values(**values, request=body.model_dump(mode="json")))
    return ApplicationView(**values, batch=None)


@router.post("/application-batches", status_code=201)
async def apply_by_workbook(
    form: Annotated[NewBatch, Form(media_type="multipart/form-data")],
    response: Response,
    runtime: CurrentRuntime,
    caller: OperatorOrParticipant,
) -> ApplicationBatch:
    """It is taken whole, or refused with `errors` by row and column. A dry run answers 200."""
    program, participant = runtime.programs[form.program], caller.acting_for(form.participant)
    if len(form.id) > _LONGEST_BATCH_ID:
        raise invalid_field("id", f"a batch's id has at most {_LONGEST_BATCH_ID} characters.")
    filled = await form.rows(Application, program.zone)
    digest = hashlib.sha256(to_json([participant, program.id, [each for _, each in filled.rows]])).hexdigest()
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        if earlier := await tx.legacy.get(batches, form.id):
            if earlier.digest != digest or filled.mistakes:
                raise id_taken("batch", form.id)
            return await batch_view(tx, caller, form.id)
        ids = [f"{form.id}.{n + 1}" for n in range(len(filled.rows))]
        if taken := await tx.legacy.value(sa.select(applications.c.id).where(among(applications.c.id, ids)).limit(1)):
            raise id_taken("application", taken)
        rows = await _screened(tx, caller, form, filled, ids)
        batch = {
            "id": form.id,
            "participant": participant,
            "program": program.id,
            "warnings": list(map(asdict, filled.warnings)),
        }
        if form.dry_run:
            response.status_code = 200
        else:
            await tx.execute(batches.insert().values(**batch, digest=digest))
            await tx.execute(applications.insert().values(batch=form.id), rows)
    return ApplicationBatch(**to_jsonable_python(batch), statuses={"submitted": len(rows)})


async def application_view(tx: Transaction, caller: Caller, application_id: str) -> ApplicationView:
    return ApplicationView(**(await find_own(tx, caller, applications, "application", application_id))._mapping)


async def batch_view(tx: Transaction, caller: Caller, batch_id: str) -> ApplicationBatch:
    row = await find_own(tx, caller, batches, "batch", batch_id)
    counts = await tx.legacy.all(
        sa.select(applications.c.status, sa.func.count()).filter_by(batch=batch_id).group_by(applications.c.status)
    )
    return ApplicationBatch(**row._mapping, statuses={row[0]: row[1] for row in counts})


@router.get("/application-batches/{id}")
async def get_batch(id: Id, runtime: CurrentRuntime, caller: Reader) -> ApplicationBatch:
    async with runtime.transaction() as tx:
        return await batch_view(tx, caller, id)


@router.get("/application-template", response_class=Response)
async def get_application_template(program: Id, runtime: CurrentRuntime, _: Reader) -> Response:
    """A workbook with that program's columns."""
    found = runtime.programs[program]
    async with runtime.transaction() as tx:
        terms = found.at(tx.now)
    needed = ["site", "customer", *terms.admission.required, *terms.admission.affirmed]
    columns = {
        name: replace(columns_of(Application)[name], is_required=name in needed)
        for name in (*needed, *terms.admission.optional)
    }
    if "baseline" in columns:
        columns["baseline"] = replace(columns["baseline"], choices=tuple(terms.baselines))
    return attachment(
        f"{found.id}-applications.xlsx",
        XLSX_MEDIA_TYPE,
        blank_form(f"{found.name}: a row for each site", [*columns.values()], ["Sites"]),
    )


@router.put("/applications/{id}")
async def correct_application(
    id: Id, body: Application, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> ApplicationView:
    """One that is not decided, or was returned. It keeps the date of its first submission."""
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        row = await find_own(tx, caller, applications, "application", id)
        if row.status not in ("submitted", "returned"):
            raise Problem(
                409, "already_decided", f"The application is {row.status}. Change its enrollment, or apply again."
            )
        program, filled = runtime.programs[row.program], FilledForm[Application]()
        candidate = Candidate(id, RowLocation(), body, row.applied_on)
        await screen(tx, program, row.participant, [candidate], filled)
        _check_correction(program, tx, Application(**row.form), row.status, candidate, filled)
        refuse_mistakes(filled, "application_refused")
        row = await update_row(tx, applications, id, **row_of(candidate), status="submitted")
    return ApplicationView(**row._mapping)


def _check_correction(
    program: Program, tx: Transaction, old: Application, status: str, new: Candidate, filled: FilledForm[Application]
) -> None:
    assert new.first_day
    season, today = program.season_from(new.first_day), program.day_of(tx.now)
    if (last := last_day_to_correct(program, season)) and today > last:
        filled.note(new.place, Reason("", "corrections_closed", f"corrections for this season closed on {last}."))
    # An application that was on time must not become a way in for another customer, or for another pledge.
    changed = [
        name
        for name in ("pledged_kw", "generator_kw", "baseline", "aggregation")
        if getattr(old, name) != getattr(new.form, name) and status != "returned"
    ]
    is_other = old.site != new.form.site and account_key(old.account_number) != account_key(new.form.account_number)
    closed = closing_day(program, season)
    if closed and today > closed and program.on(season.start).admission.late == "refused":
        for name in changed + ["site"] * is_other:
            filled.note(new.place, Reason(name, "enrollment_closed", f"it could be changed until {closed}."))


@router.post("/applications/{id}/withdraw")
async def withdraw_application(id: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> ApplicationView:
    """One whose site has not joined an enrollment."""
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        if (row := await find_own(tx, caller, applications, "application", id)).status not in (*OPEN, "withdrawn"):
            raise Problem(409, "already_decided", f"The application is {row.status}. A site leaves by its enrollment.")
        await tx.execute(homes.update().filter_by(application=id, left_at=None).values(left_at=tx.now))
        row = await update_row(tx, applications, id, status="withdrawn")
    return ApplicationView(**row._mapping)


@router.get("/applications")
async def list_applications(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    program: Id | None = None,
    batch: Id | None = None,
    site: Id | None = None,
    status: Status | None = None,
) -> Page[ApplicationView]:
    wanted = matching(applications, program=program, batch=batch, site=site, status=status)
    async with runtime.transaction() as tx:
        query = applications.select().where(wanted, caller.own(applications.c.participant))
        return await paging.by(
            "site", "participant", "program", "status", "applied_on", customer=applications.c.form["customer"].astext
        ).of(tx, ApplicationView, query, applications.c.seq)


@router.get("/applications/{id}")
async def get_application(id: Id, runtime: CurrentRuntime, caller: Reader) -> ApplicationView:
    async with runtime.transaction() as tx:
        return await application_view(tx, caller, id)
