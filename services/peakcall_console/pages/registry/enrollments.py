"""Enrollments, with their sites and statements; and the contracts and fees behind some of them."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.statements.lists import statement_list
from peakcall_console.web import display, tables
from peakcall_console.web.actions import (
    Action,
    warnings_of,
)
from peakcall_console.web.blocks import LabeledValues, messages
from peakcall_console.web.forms import (
    Field,
)
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Contract, EnrolledSite, EnrollmentView, Fee

router = page_router()

_FROM_DAY = Field("on", "From", "date", "Without one, as soon as the program allows.", optional=True)
_WITHDRAW = Action(
    "withdraw-enrollment",
    "Withdraw the enrollment",
    routes.WITHDRAW,
    "The enrollment is withdrawn.",
    [_FROM_DAY],
    explanation="It is called no more. In some programs, leaving during a season forfeits that season's payment.",
    style="danger",
    warnings=warnings_of,
)
_REMOVE_SITE = Action(
    "remove-site",
    "Take the site out",
    routes.REMOVE_SITES,
    "The site leaves the enrollment.",
    [Field("sites", kind="list"), _FROM_DAY],
    explanation="Events before that day are still settled with it.",
    style="danger",
    warnings=warnings_of,
)


def _period(enrollment: EnrollmentView) -> Markup:
    withdrawal = f"Withdrawn from {enrollment.withdrawn_on}" if enrollment.withdrawn_on else None
    return display.two_lines(display.period(enrollment.period), withdrawal)


async def enrollment_list(visit: Visit, title: str, participant: str | None = None) -> Table | None:
    columns: Columns[EnrollmentView] = [
        tables.id_link("Enrollment", lambda enrollment: enrollment.id, "enrollments", "id"),
        None if participant else tables.participant(visit),
        tables.program(visit),
        Column("Period", _period, "starts_on"),
        tables.tenths("Committed kW", lambda enrollment: enrollment.committed_kw),
        tables.money("Rate per kW", lambda enrollment: enrollment.rate),
    ]
    empty = Markup("There are none yet. An enrollment begins with {} or {}.").format(
        display.link("an application", "/applications"), display.link("a bid", "/bids")
    )
    filters = {"sites": False, "participant": participant}
    return await listing(
        visit, title, routes.LIST_ENROLLMENTS, columns, empty, filters=filters, prefix="enrollment_", sort="id"
    )


async def _contract_list(visit: Visit) -> Table | None:
    def seasons(contract: Contract) -> Markup:
        return display.joined(
            display.link(season.period.start.year, "/enrollments/{}", season.enrollment) for season in contract.seasons
        )

    columns: Columns[Contract] = [
        Column("Contract", lambda contract: contract.id, "id"),
        tables.participant(visit),
        tables.program(visit),
        Column("Seasons", seasons),
        tables.tenths("kW", lambda contract: contract.kw),
        tables.money("Rate per kW", lambda contract: contract.rate),
    ]
    return await listing(visit, "Contracts", routes.LIST_CONTRACTS, columns, prefix="contract_")


async def _fee_list(visit: Visit) -> Table | None:
    columns: Columns[Fee] = [
        tables.participant(visit, sort=""),
        Column("For", lambda fee: display.two_lines(display.title(fee.kind), fee.arithmetic)),
        Column("Due", lambda fee: display.day(fee.due_on)),
        tables.badge("Status", lambda fee: fee.status),
        tables.money("Amount", lambda fee: fee.amount),
    ]
    return await listing(visit, "Fees", routes.LIST_FEES, columns, prefix="fee_")


@router.get("/enrollments")
async def list_enrollments(visit: SignedIn) -> Response:
    lists = await asyncio.gather(enrollment_list(visit, "All enrollments"), _contract_list(visit), _fee_list(visit))
    return visit.page("Enrollments", *lists)


async def _enrolled_site_list(visit: Visit, enrollment_id: str) -> Table | None:
    def buttons(site: EnrolledSite) -> list[Markup | None]:
        return (
            [] if site.left_on else [_REMOVE_SITE.button(visit, "Take out", style="", _id=enrollment_id, sites=site.id)]
        )

    columns: Columns[EnrolledSite] = [
        tables.id_link("Site", lambda site: site.id, "sites", "id"),
        tables.tenths("Pledged kW", lambda site: site.pledged_kw, "pledged_kw"),
        Column("Baseline", lambda site: site.baseline or "The program's default"),
        Column("Joined", lambda site: display.day(site.joined_on)),
        Column("Left", lambda site: display.day(site.left_on)),
        tables.buttons(buttons),
    ]
    empty = Markup("It has no sites yet. {} for them.").format(display.link("Apply", "/applications"))
    return await listing(visit, "Sites", routes.LIST_ENROLLED_SITES, columns, empty, ids=[enrollment_id])


def _terms(visit: Visit, enrollment: EnrollmentView) -> LabeledValues:
    pairs = {
        "Participant": display.id_link(enrollment.participant, "participants"),
        "Program": display.link(visit.program_name(enrollment.program), "/programs/{}", enrollment.program),
        "Period": display.period(enrollment.period),
        "Committed": f"{display.number(enrollment.committed_kw)} kW",
        "Rate per kW": display.money(enrollment.rate),
        "Technology": display.title(enrollment.technology),
        "Enrolled": display.day(enrollment.enrolled_on),
        "Withdrawn from": display.day(enrollment.withdrawn_on),
        "Rolls over": "Each season" if enrollment.rolls_over else None,
        "Service windows": display.joined(f"{window.start} to {window.end}" for window in enrollment.service_windows),
        "Payees": display.joined(f"{payee.name} {payee.percent}%" for payee in enrollment.payees),
        "Made by": display.title(enrollment.origin),
    }
    return LabeledValues("Terms", pairs)


@router.get("/enrollments/{id}")
async def show_enrollment(id: str, visit: SignedIn) -> Response:
    enrollment, sites, statements = await asyncio.gather(
        visit.api.get(routes.GET_ENROLLMENT, id, sites=False),
        _enrolled_site_list(visit, id),
        visit.if_available("Statements", statement_list(visit, "Statements", enrollment=id)),
    )
    return visit.page(
        id,
        messages(enrollment.warnings),
        _terms(visit, enrollment),
        *(statements or ()),
        sites,
        trail=[("Enrollments", "/enrollments")],
        buttons=[] if enrollment.withdrawn_on else [_WITHDRAW.button(visit, "Withdraw", _id=id)],
    )
