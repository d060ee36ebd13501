"""Competitions for capacity in one area: opening one, bidding in it, and awarding it."""

from zoneinfo import ZoneInfo

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.market.sealed_bids import (
    ACCEPT_BY,
    KW,
    NONE_OPENED,
    RATE,
    TRAIL,
    closing_time,
    describe_bidding,
    kw_and_rate,
)
from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, Blocks, program_field, warnings_of
from peakcall_console.web.api import url
from peakcall_console.web.blocks import LabeledValues
from peakcall_console.web.forms import DRY_RUN, FILE_FIELDS, Field, FormValues
from peakcall_console.web.routing import page_router
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Competition, CompetitionBid

router = page_router()


def _competition_fields(visit: Visit) -> list[Field]:
    return [
        program_field(visit, lambda terms: terms.admission.joins == "assets"),
        Field("name"),
        Field("utility"),
        Field("area"),
        Field("capacity_kw", kind="number"),
        Field("first", "First day", "date"),
        Field("last", "Last day", "date"),
        Field("from", "Window starts", "time"),
        Field("until", "Window ends", "time"),
        Field("expected_dispatches", kind="number"),
        Field("min_run_minutes", "Least run, in minutes", "number"),
        Field("guide_price", "Guide price per kW", "number", optional=True),
        Field("opens_at", kind="moment", hint="In the program's time zone."),
        Field("closes_at", kind="moment", hint="In the program's time zone."),
    ]


def _with_period_and_window(_: Visit, values: FormValues) -> FormValues:
    period = {"start": values.pop("first", None), "end": values.pop("last", None)}
    window = {"id": "daily", "start": values.pop("from", None), "end": values.pop("until", None)}
    return values | {"period": period, "service_windows": [window]}


def _figures(entry: CompetitionBid) -> str:
    return kw_and_rate(entry.bid) if entry.bid else display.badge("sealed")


def _describe_bid(_: Visit, entry: CompetitionBid) -> Blocks:
    return [LabeledValues("The bid", {"Bid": _figures(entry), "Status": display.badge(entry.status)})]


_OPEN = Action(
    "open-competition",
    "Open a competition",
    routes.ANNOUNCE_COMPETITION,
    "The competition is announced.",
    _competition_fields,
    creates=True,
    body=_with_period_and_window,
    next_page=lambda competition: url("/competitions/{}", competition.id),
)
_BID = Action(
    "place-bid",
    "Place a bid",
    routes.PLACE_BID,
    "Your bid is in.",
    [
        Field("competition", kind="hidden"),
        KW,
        RATE,
        Field("windows", kind="list", hint="Empty is all of them.", optional=True),
        Field("assets", kind="list", hint="Empty is all of them.", optional=True),
        DRY_RUN,
    ],
    creates=True,
)
_BID_BY_FILE = Action(
    "place-bids",
    "Send a bid file",
    routes.PLACE_BIDS_BY_FILE,
    "Your bids are in.",
    FILE_FIELDS,
    creates=True,
    warnings=warnings_of,
)
_WITHDRAW_BID = Action(
    "withdraw-bid",
    "Withdraw",
    routes.WITHDRAW_BID,
    "The bid is withdrawn.",
    explanation="You can bid again until the close.",
    style="danger",
    subject=Subject("bid", by_id(routes.GET_COMPETITION_BID), _describe_bid),
)
_AWARD = Action(
    "award-competition",
    "Award",
    routes.AWARD_COMPETITION,
    "The offers are sent.",
    [ACCEPT_BY],
    explanation="The cheapest whole bids that fill it are sent offers. This cannot be undone.",
    warnings=warnings_of,
    style="primary",
    subject=Subject("competition", by_id(routes.GET_COMPETITION), describe_bidding),
)


async def competition_list(visit: Visit) -> Table | None:
    def closes(competition: Competition) -> Markup:
        return display.moment(competition.closes_at, visit.program_zone(competition.program))

    columns: Columns[Competition] = [
        Column("Name", lambda competition: display.link(competition.name, "/competitions/{}", competition.id), "name"),
        Column("Area", lambda competition: competition.area),
        tables.tenths("kW sought", lambda competition: competition.capacity_kw),
        tables.badge("Status", lambda competition: competition.status),
        Column("Closes", closes, "closes_at"),
    ]
    return await listing(
        visit,
        "Competitions",
        routes.LIST_COMPETITIONS,
        columns,
        NONE_OPENED,
        prefix="competition_",
        sort="-closes_at",
        buttons=[_OPEN.button(visit)],
    )


def _may_bid(visit: Visit, competition: Competition) -> bool:
    return competition.status == "open" and bool(visit.participant)


def _terms(competition: Competition, zone: ZoneInfo) -> LabeledValues:
    windows = [f"{window.id}: {window.start} to {window.end}, {zone.key}" for window in competition.service_windows]
    pairs = {
        "Where": f"{competition.area}, {competition.utility}",
        "Sought": f"{display.number(competition.capacity_kw)} kW",
        "Period": display.period(competition.period),
        "Windows": display.joined(windows),
        "Dispatches": f"About {competition.expected_dispatches}, of at least {competition.min_run_minutes} minutes",
        "Guide price": display.money(competition.guide_price),
        "Opens": display.moment(competition.opens_at, zone),
    }
    return LabeledValues("Terms", pairs)


async def _bid_list(visit: Visit, competition: Competition) -> Table | None:
    def buttons(entry: CompetitionBid) -> list[Markup | None]:
        if _may_bid(visit, competition) and entry.status == "submitted":
            return [_WITHDRAW_BID.button(visit, seen=entry, _id=entry.id)]
        return []

    columns: Columns[CompetitionBid] = [
        tables.participant(visit, sort=""),
        Column("Bid", _figures),
        Column("Status", lambda entry: display.two_lines(display.badge(entry.status), entry.reason)),
        tables.moment("Submitted", lambda entry: entry.submitted_at, visit.zone),
        tables.buttons(buttons),
    ]
    return await listing(visit, "Bids", routes.LIST_COMPETITION_BIDS, columns, "None has come.", ids=[competition.id])


@router.get("/competitions/{id}")
async def show_competition(id: str, visit: SignedIn) -> Response:
    competition = await visit.api.get(routes.GET_COMPETITION, id)
    zone = visit.program_zone(competition.program)
    buttons: list[Markup | None] = []
    if competition.status == "closed":
        buttons = [_AWARD.button(visit, seen=competition, _id=id)]
    elif _may_bid(visit, competition):
        buttons = [
            display.download("Template", routes.GET_COMPETITION_BID_TEMPLATE),
            _BID_BY_FILE.button(visit),
            _BID.button(visit, style="primary", competition=id),
        ]
    return visit.page(
        competition.name,
        _terms(competition, zone),
        await _bid_list(visit, competition),
        trail=TRAIL,
        state=competition.status,
        lead=closing_time(visit, competition, zone),
        buttons=buttons,
    )
