"""Applying for sites, singly or in a workbook, and staff's review."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.web import cells, tables
from peakcall_console.web.actions import Action, participant_field, program_field
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Beside, Facts, Notes, messages
from peakcall_console.web.forms import DRY_RUN, FILE, FILE_OPTIONS, REASON, Field, Kind
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_rules.enrollment.application import Application
from peakcall_rules.enrollment.terms import Admission
from peakcall_rules.forms.columns import columns_of
from peakcall_runtime.problems import not_found

router = page_router()

_KINDS: dict[str, Kind] = {"number": "number", "integer": "number", "list": "list", "date": "date"}
_TRAIL = [("Applications", "/applications")]


def _admission(visit: Visit) -> Admission:
    if (name := visit.query.get("_program", "")) not in visit.programs:
        raise not_found("program", name)
    return visit.programs[name].at(visit.now).admission


def _site_fields(visit: Visit) -> list[Field]:
    """The program's own, as its template has them."""
    admission, fields = _admission(visit), []
    needed = ["site", "customer", *admission.required, *admission.affirmed]
    for name in dict.fromkeys((*needed, *admission.optional)):
        column = columns_of(Application)[name]
        codes = (
            visit.programs[visit.query["_program"]].at(visit.now).baselines if name == "baseline" else column.choices
        )
        choices = (
            {"true": "Yes", "false": "No"} if column.kind == "boolean" else {code: cells.words(code) for code in codes}
        )
        label = cells.title(name) + "?" * (name not in needed)
        fields.append(Field(name, label, _KINDS.get(column.kind, "text"), column.description, choices or None))
    return fields


def _company_fields(visit: Visit) -> list[Field]:
    if (company := _admission(visit).company) is None:
        raise not_found("company qualification for", visit.query["_program"])
    further = dict.fromkeys(name for names in company.forms_by_payment.values() for name in names)
    return [
        *participant_field(visit),
        *[Field("utility", choices={each: each for each in company.utilities})] * bool(company.utilities),
        *[Field("paid_by", choices={each: cells.words(each) for each in company.forms_by_payment})] * bool(further),
        *(Field(f"forms.{name}", cells.title(name) + "?" * (name in further)) for name in (*company.forms, *further)),
    ]


def _with_program(visit: Visit, values: Item) -> Item:
    forms = {name.removeprefix("forms."): values.pop(name) for name in list(values) if name.startswith("forms.")}
    return values | {"program": visit.query["_program"]} | ({"forms": forms} if forms else {})


async def _as_sent(visit: Visit) -> Item:
    form = (await visit.api.get("/applications/{}", visit.query.get("_id", "")))["form"]
    return {
        name: ", ".join(v) if isinstance(v, list) else str(v).lower() if isinstance(v, bool) else v
        for name, v in form.items()
    }


async def _corrected(visit: Visit, values: Item) -> Item:
    """What this form has no field for stays as it was."""
    shown, old = (
        {each.name for each in _site_fields(visit)},
        await visit.api.get("/applications/{}", visit.query["_id"]),
    )
    return {name: value for name, value in old["form"].items() if name not in shown} | values


_APPLY = Action(
    "send-application",
    "Apply for the site",
    "POST /applications",
    "The application is submitted.",
    lambda visit: [*participant_field(visit), *_site_fields(visit), DRY_RUN],
    creates=True,
    body=_with_program,
    then=lambda application: url("/applications/{}", application["id"]),
)
_CORRECT = Action(
    "correct-application",
    "Correct the application",
    "PUT /applications/{id}",
    "It is submitted again.",
    _site_fields,
    start=_as_sent,
    body=_corrected,
)
_SEND_BATCH = Action(
    "send-batch",
    "Send a workbook",
    "POST /application-batches",
    "The applications are submitted.",
    lambda visit: [program_field(visit), *participant_field(visit), FILE, *FILE_OPTIONS, DRY_RUN],
    "It is taken whole, or each mistake is shown by row and column.",
    creates=True,
    then=lambda batch: url("/applications", batch=batch["id"]),
)
_QUALIFY = Action(
    "send-qualification",
    "Qualify the company",
    "POST /qualifications",
    "The qualification is submitted.",
    _company_fields,
    "For each document, say where the utility finds it, such as its reference or the date that it was sent.",
    creates=True,
    body=_with_program,
)
_APPROVAL = [
    Field("rate", "Rate in $ per kW?", "number", "Where the program pays a contract's own."),
    Field("reason", "Remarks?", "remark"),
]
_APPROVE = Action(
    "approve-application", "Approve", "POST /applications/{id}/approve", "It is approved.", _APPROVAL, style="primary"
)
_RETURN = Action(
    "return-application", "Return for correction", "POST /applications/{id}/return", "It is returned.", [REASON]
)
_REJECT = Action(
    "reject-application", "Reject", "POST /applications/{id}/reject", "It is rejected.", [REASON], style="danger"
)
_PERMIT = Action("record-permit", "Record its permit", "POST /applications/{id}/permit", "The permit is recorded.")
_WITHDRAW = Action(
    "withdraw-application",
    "Withdraw",
    "POST /applications/{id}/withdraw",
    "It is withdrawn.",
    explain="The site does not join.",
    style="danger",
)
_APPROVE_ALL = Action(
    "approve-batch",
    "Approve them all",
    "POST /application-batches/{id}/approve",
    "They are approved.",
    _APPROVAL,
    style="primary",
)
_REJECT_ALL = Action(
    "reject-batch",
    "Reject them all",
    "POST /application-batches/{id}/reject",
    "They are rejected.",
    [REASON],
    style="danger",
)
_ADMIT = Action("approve-company", "Approve", "POST /qualifications/{id}/approve", "The company is approved.")
_TURN_AWAY = Action(
    "reject-company", "Reject", "POST /qualifications/{id}/reject", "The company is rejected.", [REASON], style="danger"
)


@router.get("/applications")
async def list_applications(visit: SignedIn, batch: str | None = None, status: str | None = None) -> Response:
    sites = [
        Column("Site", lambda each: cells.link(each["form"]["site"], "/applications/{}", each["id"]), "site"),
        Column("Customer", lambda each: each["form"]["customer"], "customer"),
        tables.owner(visit),
        tables.program(visit),
        tables.status(sort="status"),
        Column("Applied", lambda each: cells.day(each["applied_on"]), "applied_on"),
        Column(">Pledged kW", lambda each: cells.tenths(each["form"]["pledged_kw"])),
    ]
    companies = [
        tables.owner(visit),
        Column("Utility", "utility", "utility"),
        Column(
            "Documents",
            lambda e: cells.joined((f"{cells.title(name)}: {where}" for name, where in e["forms"].items()), "<br>"),
        ),
        Column("Status", lambda each: cells.below(cells.state(each["status"]), each["reason"]), "status"),
        tables.buttons(
            lambda e: [each.button(visit, _id=e["id"]) for each in (_ADMIT, _TURN_AWAY) if e["status"] == "submitted"]
        ),
    ]
    switch = [
        cells.button("Show all", "/applications")
        if status or batch
        else cells.button("Show only the undecided", "/applications?status=submitted")
    ]
    title, empty = f"Workbook {batch}" if batch else "Sites", "There are none. Start with Apply."
    found, qualified = await asyncio.gather(
        listing(visit, title, "/applications", sites, empty, sort="-", buttons=switch, batch=batch, status=status),
        listing(visit, "Companies", "/qualifications", companies, key="company_", sort="-submitted_at"),
    )
    buttons = [visit.may("POST", "/applications") and cells.button("Apply", "/apply", "primary")]
    if batch and "submitted" in (await visit.api.get("/application-batches/{}", batch))["statuses"]:
        buttons = [each.button(visit, _id=batch) or False for each in (_REJECT_ALL, _APPROVE_ALL)]
    return visit.page("Applications", found, None if batch else qualified, buttons=buttons)


@router.get("/apply")
async def choose_program(visit: SignedIn) -> Response:
    def ways(each: Item) -> list[Markup | None]:
        own, has_company = each["program"], visit.programs[each["program"]].at(visit.now).admission.company
        return [
            _QUALIFY.button(visit, _program=own) if has_company else None,
            _APPLY.button(visit, "One site", _program=own),
            cells.download("Template", "/application-template", program=own),
            _SEND_BATCH.button(visit, program=own),
        ]

    rows = [{"program": each.id, "utility": each.utility} for each in visit.programs.values()]
    columns = [tables.program(visit), Column("Utility", "utility"), tables.buttons(ways)]
    lead = "Where a company must qualify, that comes first. For many sites, fill in the template and send it."
    return visit.page("Apply", table("Programs", rows, columns), trail=_TRAIL, lead=lead)


@router.get("/applications/{id}")
async def show_application(id: str, visit: SignedIn) -> Response:
    own = await visit.api.get("/applications/{}", id)
    standing = {
        "Participant": cells.named(own["participant"], "participants"),
        "Program": visit.name_of(own["program"]),
        "Applied": cells.day(own["applied_on"]),
        "First day": cells.day(own["first_day"]),
        "Workbook": own["batch"] and cells.link(own["batch"], "/applications", batch=own["batch"]),
        "Decided": own["decided_by"] and cells.joined([own["decided_by"], cells.moment(own["decided_at"], visit.zone)]),
        "Enrollment": cells.named(own["enrollment"], "enrollments"),
    }
    answers = {
        cells.title(name): ("No", "Yes")[value]
        if isinstance(value, bool)
        else ", ".join(value)
        if isinstance(value, list)
        else value
        for name, value in own["form"].items()
    }
    offered = {
        "submitted": [_WITHDRAW, _CORRECT, _REJECT, _RETURN, _APPROVE]
        if visit.participant
        else [_REJECT, _CORRECT, _RETURN, _APPROVE],
        "returned": [_WITHDRAW, _CORRECT],
        "waiting": [_WITHDRAW, *[_PERMIT] * (own["form"]["permit"] == "applied")],
    }.get(own["status"], [])
    return visit.page(
        own["form"]["customer"],
        Notes("plain", [f"The reviewer wrote: {own['reason']}"] * bool(own["reason"])),
        messages(own["warnings"]),
        Beside([Facts("The application", standing), Facts("Its form", answers)]),
        trail=_TRAIL,
        state=own["status"],
        buttons=[each.button(visit, _id=id, _program=own["program"]) for each in offered],
    )
