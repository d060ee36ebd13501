"""The forms with which a provider applies and staff decide. A program's terms say which fields it asks for."""

from markupsafe import Markup

from peakcall_console.web import display
from peakcall_console.web.actions import Action, Blocks, participant_fields, program_field, target_id, warnings_of
from peakcall_console.web.api import url
from peakcall_console.web.blocks import LabeledValues, note
from peakcall_console.web.forms import DRY_RUN, FILE_FIELDS, REASON, Field, FieldKind, FormValues, take_prefixed
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import ApplicationBatch, ApplicationView, Qualification
from peakcall_rules.enrollment.application import Application
from peakcall_rules.forms.columns import columns_of
from peakcall_rules.programs.program import Terms
from peakcall_runtime.problems import not_found

_FIELD_KINDS: dict[str, FieldKind] = {"number": "number", "integer": "number", "list": "list", "date": "date"}
_DOCUMENT_PREFIX = "forms."


def _program_terms(visit: Visit) -> Terms:
    program = visit.query.get("_program", "")
    if program not in visit.programs:
        raise not_found("program", program)
    return visit.programs[program].at(visit.now)


def _site_fields(visit: Visit) -> list[Field]:
    """Gives the fields in the order of the program's workbook template."""
    terms = _program_terms(visit)
    required = ["site", "customer", *terms.admission.required, *terms.admission.affirmed]
    fields = []
    for name in dict.fromkeys((*required, *terms.admission.optional)):
        column = columns_of(Application)[name]
        if column.kind == "boolean":
            choices = {"true": "Yes", "false": "No"}
        else:
            choices = {
                code: display.words(code) for code in (terms.baselines if name == "baseline" else column.choices)
            }
        kind = _FIELD_KINDS.get(column.kind, "text")
        fields.append(
            Field(name, kind=kind, hint=column.description, choices=choices or None, optional=name not in required)
        )
    return fields


def _company_fields(visit: Visit) -> list[Field]:
    company = _program_terms(visit).admission.company
    if company is None:
        raise not_found("company qualification for", visit.query["_program"])
    payment_documents = dict.fromkeys(name for names in company.forms_by_payment.values() for name in names)
    fields = participant_fields(visit)
    if company.utilities:
        fields.append(Field("utility", choices={utility: utility for utility in company.utilities}))
    if payment_documents:
        fields.append(Field("paid_by", choices={way: display.words(way) for way in company.forms_by_payment}))
    for name in (*company.forms, *payment_documents):
        fields.append(Field(_DOCUMENT_PREFIX + name, display.title(name), optional=name in payment_documents))
    return fields


def _with_program_and_documents(visit: Visit, values: FormValues) -> FormValues:
    documents = take_prefixed(values, _DOCUMENT_PREFIX)
    body = values | {"program": visit.query["_program"]}
    if documents:
        body["forms"] = documents
    return body


def form_answers(application: ApplicationView, yes: str, no: str) -> dict[str, object]:
    """Gives every answer on an application's form by its field's name, with lists and booleans as text."""
    answers: dict[str, object] = application.form.model_dump(mode="json")
    for name, value in answers.items():
        if isinstance(value, bool):
            answers[name] = yes if value else no
        elif isinstance(value, list):
            answers[name] = ", ".join(value)
    return answers


async def _submitted_values(visit: Visit) -> FormValues:
    return form_answers(await visit.api.get(routes.GET_APPLICATION, target_id(visit)), yes="true", no="false")


async def _with_other_answers(visit: Visit, values: FormValues) -> FormValues:
    """An answer for which this form has no field stays as it was."""
    shown = {field.name for field in _site_fields(visit)}
    application = await visit.api.get(routes.GET_APPLICATION, target_id(visit))
    return application.form.model_dump(mode="json", exclude=shown) | values


def application_form(application: ApplicationView) -> LabeledValues:
    answers = form_answers(application, yes="Yes", no="No")
    return LabeledValues("Its form", {display.title(name): answer for name, answer in answers.items()})


def _describe_application(visit: Visit, application: ApplicationView) -> Blocks:
    summary = Markup("<b>{}</b> applies to {}. {}").format(
        application.participant, visit.program_name(application.program), display.badge(application.status)
    )
    return [note("plain", summary), application_form(application)]


def _describe_batch(visit: Visit, batch: ApplicationBatch) -> Blocks:
    pairs = {
        "Participant": batch.participant,
        "Program": visit.program_name(batch.program),
        "Applications": display.link(
            ", ".join(f"{count:,} {status}" for status, count in batch.statuses.items()),
            "/applications",
            batch=batch.id,
        ),
    }
    return [LabeledValues(f"Workbook {batch.id}", pairs)]


def _describe_company(_: Visit, company: Qualification) -> Blocks:
    documents = {display.title(name): where for name, where in company.forms.items()}
    pairs = {"Utility": company.utility, "Status": display.badge(company.status), **documents}
    return [LabeledValues(company.participant, pairs)]


_APPLICATION = Subject("application", by_id(routes.GET_APPLICATION), _describe_application)
_BATCH = Subject("workbook", by_id(routes.GET_BATCH), _describe_batch)
_COMPANY = Subject("qualification", by_id(routes.GET_QUALIFICATION), _describe_company)

_APPROVAL_FIELDS = [
    Field("rate", "Rate in $ per kW", "number", "Where the program pays a contract's own.", optional=True),
    Field("reason", "Remarks", "remark", optional=True),
]

APPLY = Action(
    "send-application",
    "Apply for the site",
    routes.APPLY,
    "The application is submitted.",
    lambda visit: [*participant_fields(visit), *_site_fields(visit), DRY_RUN],
    creates=True,
    body=_with_program_and_documents,
    warnings=warnings_of,
    next_page=lambda application: url("/applications/{}", application.id),
)
CORRECT = Action(
    "correct-application",
    "Correct the application",
    routes.CORRECT_APPLICATION,
    "It is submitted again.",
    _site_fields,
    initial_values=_submitted_values,
    body=_with_other_answers,
    warnings=warnings_of,
    subject=_APPLICATION,
)
APPROVE = Action(
    "approve-application",
    "Approve",
    routes.APPROVE_APPLICATION,
    "It is approved.",
    _APPROVAL_FIELDS,
    style="primary",
    warnings=warnings_of,
    subject=_APPLICATION,
)
RETURN = Action(
    "return-application",
    "Return for correction",
    routes.RETURN_APPLICATION,
    "It is returned.",
    [REASON],
    warnings=warnings_of,
    subject=_APPLICATION,
)
REJECT = Action(
    "reject-application",
    "Reject",
    routes.REJECT_APPLICATION,
    "It is rejected.",
    [REASON],
    style="danger",
    warnings=warnings_of,
    subject=_APPLICATION,
)
RECORD_PERMIT = Action(
    "record-permit",
    "Record its permit",
    routes.RECORD_PERMIT,
    "The permit is recorded.",
    warnings=warnings_of,
    subject=_APPLICATION,
)
WITHDRAW = Action(
    "withdraw-application",
    "Withdraw",
    routes.WITHDRAW_APPLICATION,
    "It is withdrawn.",
    explanation="The site does not join.",
    style="danger",
    warnings=warnings_of,
    subject=_APPLICATION,
)

SEND_BATCH = Action(
    "send-batch",
    "Send a workbook",
    routes.APPLY_BY_WORKBOOK,
    "The applications are submitted.",
    lambda visit: [program_field(visit), *participant_fields(visit), *FILE_FIELDS],
    explanation="It is taken whole, or each mistake is shown by row and column.",
    creates=True,
    warnings=warnings_of,
    next_page=lambda batch: url("/applications", batch=batch.id),
)
APPROVE_BATCH = Action(
    "approve-batch",
    "Approve them all",
    routes.APPROVE_BATCH,
    "They are approved.",
    _APPROVAL_FIELDS,
    style="primary",
    warnings=warnings_of,
    subject=_BATCH,
)
REJECT_BATCH = Action(
    "reject-batch",
    "Reject them all",
    routes.REJECT_BATCH,
    "They are rejected.",
    [REASON],
    style="danger",
    warnings=warnings_of,
    subject=_BATCH,
)

QUALIFY_COMPANY = Action(
    "send-qualification",
    "Qualify the company",
    routes.SUBMIT_QUALIFICATION,
    "The qualification is submitted.",
    _company_fields,
    explanation=(
        "For each document, say where the utility finds it, such as its reference or the date that it was sent."
    ),
    creates=True,
    body=_with_program_and_documents,
)
APPROVE_COMPANY = Action(
    "approve-company",
    "Approve",
    routes.APPROVE_QUALIFICATION,
    "The company is approved.",
    subject=_COMPANY,
)
REJECT_COMPANY = Action(
    "reject-company",
    "Reject",
    routes.REJECT_QUALIFICATION,
    "The company is rejected.",
    [REASON],
    style="danger",
    subject=_COMPANY,
)
