"""Applying for sites, singly or in a workbook, and staff's review."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.registry import application_actions as actions
from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action
from peakcall_console.web.blocks import LabeledValues, SideBySide, messages, note
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import ApplicationView, Qualification
from peakcall_rules.programs.program import Program

router = page_router()

_TRAIL = [("Applications", "/applications")]


async def _application_list(visit: Visit, batch: str | None, status: str | None) -> Table | None:
    columns: Columns[ApplicationView] = [
        Column(
            "Site", lambda application: display.link(application.form.site, "/applications/{}", application.id), "site"
        ),
        Column("Customer", lambda application: application.form.customer, "customer"),
        tables.participant(visit),
        tables.program(visit),
        tables.badge("Status", lambda application: application.status, "status"),
        Column("Applied", lambda application: display.day(application.applied_on), "applied_on"),
        tables.tenths("Pledged kW", lambda application: application.form.pledged_kw),
    ]
    if status or batch:
        switch = display.button("Show all", "/applications")
    else:
        switch = display.button("Show only the undecided", "/applications?status=submitted")
    title = f"Workbook {batch}" if batch else "Sites"
    empty, filters = "There are none. Start with Apply.", {"batch": batch, "status": status}
    return await listing(
        visit, title, routes.LIST_APPLICATIONS, columns, empty, filters=filters, sort="-", buttons=[switch]
    )


async def _company_list(visit: Visit) -> Table | None:
    def documents(company: Qualification) -> Markup:
        return display.joined((f"{display.title(name)}: {where}" for name, where in company.forms.items()), "<br>")

    def buttons(company: Qualification) -> list[Markup | None]:
        if company.status != "submitted":
            return []
        return [
            action.button(visit, seen=company, _id=company.id)
            for action in (actions.APPROVE_COMPANY, actions.REJECT_COMPANY)
        ]

    columns: Columns[Qualification] = [
        tables.participant(visit),
        Column("Utility", lambda company: company.utility, "utility"),
        Column("Documents", documents),
        Column("Status", lambda company: display.two_lines(display.badge(company.status), company.reason), "status"),
        tables.buttons(buttons),
    ]
    return await listing(
        visit, "Companies", routes.LIST_QUALIFICATIONS, columns, prefix="company_", sort="-submitted_at"
    )


@router.get("/applications")
async def list_applications(visit: SignedIn, batch: str | None = None, status: str | None = None) -> Response:
    # The workbook is read before its rows, so that its tag is never newer than what the page shows.
    workbook = await visit.api.get(routes.GET_BATCH, batch) if batch else None
    applications, companies = await asyncio.gather(_application_list(visit, batch, status), _company_list(visit))
    buttons = [display.button("Apply", "/apply", "primary") if visit.may(routes.APPLY) else None]
    if workbook and "submitted" in workbook.statuses:
        buttons = [
            action.button(visit, seen=workbook, _id=batch) for action in (actions.REJECT_BATCH, actions.APPROVE_BATCH)
        ]
    return visit.page("Applications", applications, None if batch else companies, buttons=buttons)


@router.get("/apply")
async def choose_program(visit: SignedIn) -> Response:
    def buttons(program: Program) -> list[Markup | None]:
        must_qualify = program.at(visit.now).admission.company is not None
        return [
            actions.QUALIFY_COMPANY.button(visit, _program=program.id) if must_qualify else None,
            actions.APPLY.button(visit, "One site", _program=program.id),
            display.download("Template", routes.GET_APPLICATION_TEMPLATE, program=program.id),
            actions.SEND_BATCH.button(visit, program=program.id),
        ]

    columns: Columns[Program] = [
        Column("Program", lambda program: program.name),
        Column("Utility", lambda program: program.utility),
        tables.buttons(buttons),
    ]
    lead = "Where a company must qualify, that comes first. For many sites, fill in the template and send it."
    return visit.page("Apply", table("Programs", visit.programs.values(), columns), trail=_TRAIL, lead=lead)


def _offered_actions(visit: Visit, application: ApplicationView) -> list[Action[ApplicationView]]:
    match application.status:
        case "submitted" if visit.participant:
            return [actions.WITHDRAW, actions.CORRECT, actions.REJECT, actions.RETURN, actions.APPROVE]
        case "submitted":
            return [actions.REJECT, actions.CORRECT, actions.RETURN, actions.APPROVE]
        case "returned":
            return [actions.WITHDRAW, actions.CORRECT]
        case "waiting" if application.form.permit == "applied":
            return [actions.WITHDRAW, actions.RECORD_PERMIT]
        case "waiting":
            return [actions.WITHDRAW]
    return []


def _summary(visit: Visit, application: ApplicationView) -> LabeledValues:
    batch, decided_by = application.batch, application.decided_by
    pairs = {
        "Participant": display.id_link(application.participant, "participants"),
        "Program": visit.program_name(application.program),
        "Applied": display.day(application.applied_on),
        "First day": display.day(application.first_day),
        "Workbook": display.link(batch, "/applications", batch=batch) if batch else None,
        "Decided": display.joined([decided_by, display.moment(application.decided_at, visit.zone)])
        if decided_by
        else None,
        "Enrollment": display.id_link(application.enrollment, "enrollments"),
    }
    return LabeledValues("The application", pairs)


@router.get("/applications/{id}")
async def show_application(id: str, visit: SignedIn) -> Response:
    application = await visit.api.get(routes.GET_APPLICATION, id)
    offered = _offered_actions(visit, application)
    return visit.page(
        application.form.customer,
        note("plain", f"The reviewer wrote: {application.reason}") if application.reason else None,
        messages(application.warnings),
        SideBySide([_summary(visit, application), actions.application_form(application)]),
        trail=_TRAIL,
        state=application.status,
        buttons=[action.button(visit, seen=application, _id=id, _program=application.program) for action in offered],
    )
