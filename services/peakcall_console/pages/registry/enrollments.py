"""Enrollments, with their sites and statements; and the contracts and fees behind some of them."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.statements.lists import statement_list
from peakcall_console.web import display, tables
from peakcall_console.web.actions import (
    Action,
    Blocks,
    program_names,
    warnings_of,
)
from peakcall_console.web.blocks import LabeledValues, messages
from peakcall_console.web.forms import (
    REASON,
    Field,
)
from peakcall_console.web.routing import page_router
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Contract, DuplicateAccount, EnrolledSite, EnrollmentView, Fee
from peakcall_core.findings import Finding

router = page_router()

_ENROLLMENT = Subject(
    "enrollment", by_id(routes.GET_ENROLLMENT, sites=False), lambda visit, enrollment: [_terms(visit, enrollment)]
)
_WITHOUT_SITES = {"sites": False}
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
    subject=_ENROLLMENT,
    query=_WITHOUT_SITES,
)
_REINSTATE = Action(
    "reinstate-enrollment",
    "Reinstate the enrollment",
    routes.REINSTATE,
    "The enrollment is reinstated.",
    [REASON],
    explanation="This takes the withdrawal back, and its statements are worked out again. The participant is told.",
    warnings=warnings_of,
    subject=_ENROLLMENT,
    query=_WITHOUT_SITES,
)


def _describe_contract(visit: Visit, contract: Contract) -> Blocks:
    seasons = (f"{season.period.start.year}: {display.number(season.committed_kw)} kW" for season in contract.seasons)
    pairs = {
        "Program": visit.program_name(contract.program),
        "Rate per kW": display.money(contract.rate),
        "Seasons": display.joined(seasons),
        "Fees": display.link("See the exits that are declared", "/enrollments"),
    }
    return [LabeledValues("The contract", pairs)]


def _fee_quote(fee: Fee) -> list[Finding]:
    owed = f"The fee is {display.money(fee.amount)} ({fee.arithmetic}), due on {fee.due_on}."
    return [Finding("exit_fee", f"{owed} Once it is paid, the kW come off from {fee.from_day}.")]


_DECLARE_EXIT = Action(
    "declare-exit",
    "Declare an early exit",
    routes.DECLARE_EXIT,
    "The exit is declared.",
    [
        Field("kw", "kW", "number", "Without a figure, all that is left.", optional=True),
        Field("first_year", kind="number", hint="Without one, the coming season.", optional=True),
        Field("dry_run", "Only quote the fee, and store nothing", "check"),
    ],
    explanation="This gives up kW for the seasons that have not started, for a fee.",
    style="danger",
    creates=True,
    warnings=_fee_quote,
    subject=Subject("contract", by_id(routes.GET_CONTRACT), _describe_contract),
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
    subject=_ENROLLMENT,
    query=_WITHOUT_SITES,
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
        tables.money("Outstanding", lambda fee: fee.outstanding),
        tables.buttons(lambda fee: [display.link("Ledger", "/ledger", reference=fee.id)]),
    ]
    return await listing(visit, "Fees", routes.LIST_FEES, columns, prefix="fee_")


async def _duplicate_accounts(visit: Visit) -> Table | None:
    def site_in(site: str, enrollment: str) -> Markup:
        return display.two_lines(display.id_link(site, "sites"), display.id_link(enrollment, "enrollments"))

    if not visit.may(routes.LIST_DUPLICATE_ACCOUNTS):
        return None
    columns: Columns[DuplicateAccount] = [
        Column("Account", lambda duplicate: duplicate.account_number),
        Column("Site and enrollment", lambda duplicate: site_in(duplicate.site, duplicate.enrollment)),
        Column("Also as", lambda duplicate: site_in(duplicate.other_site, duplicate.other_enrollment)),
        Column("From", lambda duplicate: display.day(duplicate.first_day)),
        Column("To", lambda duplicate: display.day(duplicate.last_day)),
    ]
    duplicates = await visit.if_available("Duplicate accounts", visit.api.items(routes.LIST_DUPLICATE_ACCOUNTS))
    return tables.table("Accounts that are enrolled twice", duplicates or (), columns)


@router.get("/enrollments")
async def list_enrollments(visit: SignedIn) -> Response:
    lists = await asyncio.gather(
        _duplicate_accounts(visit), enrollment_list(visit, "All enrollments"), _contract_list(visit), _fee_list(visit)
    )
    return visit.page("Enrollments", *lists)


async def _enrolled_site_list(visit: Visit, enrollment: EnrollmentView) -> Table | None:
    def buttons(site: EnrolledSite) -> list[Markup | None]:
        return (
            []
            if site.left_on
            else [_REMOVE_SITE.button(visit, "Take out", style="", seen=enrollment, _id=enrollment.id, sites=site.id)]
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
    return await listing(visit, "Sites", routes.LIST_ENROLLED_SITES, columns, empty, ids=[enrollment.id])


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


async def _buttons(visit: Visit, enrollment: EnrollmentView) -> list[Markup | None]:
    if enrollment.withdrawn_on:
        return [_REINSTATE.button(visit, "Reinstate", seen=enrollment, _id=enrollment.id)]
    has_exit = enrollment.program in program_names(visit, lambda terms: terms.contracts)
    is_bound = has_exit and (visit.participant or enrollment.origin == "contract") and not enrollment.rolls_over
    can_exit = has_exit and enrollment.origin != "application" and _DECLARE_EXIT.is_allowed(visit)
    contract = await visit.api.get(routes.GET_CONTRACT, enrollment.series) if can_exit else None
    return [
        _DECLARE_EXIT.button(visit, "Early exit", seen=contract, _id=enrollment.series) if contract else None,
        None if is_bound else _WITHDRAW.button(visit, "Withdraw", seen=enrollment, _id=enrollment.id),
    ]


@router.get("/enrollments/{id}")
async def show_enrollment(id: str, visit: SignedIn) -> Response:
    enrollment = await visit.api.get(routes.GET_ENROLLMENT, id, sites=False)
    sites, statements = await asyncio.gather(
        _enrolled_site_list(visit, enrollment),
        visit.if_available("Statements", statement_list(visit, "Statements", enrollment=id)),
    )
    return visit.page(
        id,
        messages(enrollment.warnings),
        _terms(visit, enrollment),
        *(statements or ()),
        sites,
        trail=[("Enrollments", "/enrollments")],
        buttons=await _buttons(visit, enrollment),
    )
