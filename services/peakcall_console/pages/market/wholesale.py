"""Resources in a wholesale market: their steps, nominations, hourly bids and awards."""

import asyncio
from datetime import timedelta
from zoneinfo import ZoneInfo

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.market.sealed_bids import KW, TRAIL
from peakcall_console.pages.operations import pending_notes
from peakcall_console.web import display, tables
from peakcall_console.web.actions import (
    Action,
    Blocks,
    program_field,
    warnings_of,
)
from peakcall_console.web.blocks import (
    Figure,
    Figures,
    LabeledValues,
    SideBySide,
    note,
)
from peakcall_console.web.forms import (
    FILE_FIELDS,
    REASON,
    Field,
    titled_choices,
)
from peakcall_console.web.routing import page_router
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.tables import Column, Columns, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import (
    Award,
    CapacityTest,
    HourlyBid,
    MonthsNetBenefits,
    Nomination,
    Part,
    ResourceView,
    TakenAwards,
)
from peakcall_runtime.problems import Problem

router = page_router()

_NEED_DESCRIPTIONS = {"capacity_test": "a capacity test that shows the program's least kW"}
_MONTH = Field("month", kind="month", hint="Like 2027-08.")
_FLOOR_MONTHS_SHOWN = 6


def _market_file_fields(visit: Visit) -> list[Field]:
    return [program_field(visit, lambda terms: terms.wholesale), *FILE_FIELDS]


def _award_columns(zone: ZoneInfo) -> Columns[Award]:
    def when(award: Award) -> Markup:
        times = display.span(award.start, award.end, zone)
        return display.link(times, "/events/{}", award.id) if award.status == "called" else times

    def describe(part: Part) -> str:
        kw = f"{display.number(part.kw)} kW"
        return f"{kw} at {display.money(part.price)}" if part.price else kw

    def remarks(award: Award) -> object:
        if award.status == "requested":
            return "It waits for the notification service."
        if award.warnings:
            return display.joined((warning.message for warning in award.warnings), "<br>")
        return award.refusal

    columns: Columns[Award] = [
        Column("When", when),
        tables.id_link("Resource", lambda award: award.resource, "resources"),
        tables.titled("Market", lambda award: award.market),
        Column("Awarded", lambda award: display.joined(map(describe, award.parts), "<br>")),
        Column("Status", lambda award: display.two_lines(display.badge(award.status), remarks(award))),
    ]
    return columns


def _show_awards(visit: Visit, awards: TakenAwards) -> Blocks:
    refused = sum(award.status == "refused" for award in awards.items)
    pending = sum(award.status == "requested" for award in awards.items)
    unfinished = Markup("{} of these have not been called yet. They go on by themselves: {}.")
    return [
        note("warn", unfinished.format(pending, display.link("follow them", "/operations"))) if pending else None,
        note("bad", f"{refused} of these broke the program's rules, and called nobody.") if refused else None,
        table("Awards", awards.items, _award_columns(visit.zone)),
    ]


def _describe_resource(_: Visit, resource: ResourceView) -> Blocks:
    pairs = {
        "Qualified kW": display.number(resource.qualified_kw),
        "Still needs": display.joined(map(display.words, resource.needs)),
        "Nominated": display.joined(f"{each.month}: {display.number(each.kw)} kW" for each in resource.nominations),
        "Bids": display.link("See the coming bids", "/resources/{}", resource.id),
    }
    return [LabeledValues("The resource", pairs)]


_RESOURCE = Subject("resource", by_id(routes.GET_RESOURCE), _describe_resource)
_RECORD_STEP = Action(
    "record-step",
    "Record the step",
    routes.RECORD_STEP,
    "The step is recorded.",
    subject=_RESOURCE,
)
_NOMINATE = Action(
    "nominate",
    "Nominate",
    routes.SET_NOMINATION,
    "The nomination is recorded.",
    [_MONTH, KW],
    subject=_RESOURCE,
)
_LOWER_KW = Action(
    "lower-qualified-kw",
    "Lower the qualified kW",
    routes.LOWER_QUALIFIED_KW,
    "The qualified kW are lowered.",
    [KW, REASON],
    explanation="This holds until the next test, and caps the nominations of months that have not begun.",
    subject=_RESOURCE,
)
_RESTORE_KW = Action(
    "restore-qualified-kw",
    "Restore the tested kW",
    routes.RESTORE_QUALIFIED_KW,
    "The tested kW are restored.",
    explanation="This takes back any lowering since the latest test, and restores the nominations that it cut.",
    subject=_RESOURCE,
)
_BID = Action(
    "bid-hours",
    "Bid for hours",
    routes.SUBMIT_ENERGY_BIDS,
    "Your bids are updated.",
    [
        Field("market", choices=titled_choices("day_ahead", "real_time")),
        Field("start", kind="moment"),
        Field("end", kind="moment"),
        KW,
        Field("price", "Price in $ per MWh", "number"),
    ],
    explanation="It replaces any earlier bid for those hours, and 0 kW withdraws one.",
    style="primary",
    body=lambda _, bid: {"bids": [bid]},
    warnings=warnings_of,
    subject=_RESOURCE,
)
_BID_BY_FILE = Action(
    "bid-hours-by-file",
    "Send a bid file",
    routes.SUBMIT_ENERGY_BID_FILE,
    "The bids are in.",
    FILE_FIELDS,
    warnings=warnings_of,
    subject=_RESOURCE,
)
_SEND_AWARDS = Action(
    "send-awards",
    "Send awards",
    routes.RECORD_AWARD_FILE,
    "The awards are read",
    _market_file_fields,
    explanation="Each award becomes an event, and its participant is told.",
    warnings=warnings_of,
    result=_show_awards,
)
_SEND_PRICES = Action(
    "send-prices",
    "Send prices",
    routes.RECORD_PRICE_FILE,
    "The prices are taken.",
    _market_file_fields,
    warnings=warnings_of,
)
_SET_FLOOR_PRICES = Action(
    "set-net-benefits",
    "Set a month's floor prices",
    routes.SET_NET_BENEFITS,
    "The floor prices are set.",
    [
        _MONTH,
        Field("on_peak", kind="number", hint="In $ per MWh."),
        Field("off_peak", kind="number", hint="In $ per MWh."),
    ],
)


async def resource_list(visit: Visit) -> Table | None:
    columns: Columns[ResourceView] = [
        tables.id_link("Resource", lambda resource: resource.id, "resources"),
        tables.participant(visit, sort=""),
        Column("Still needs", lambda resource: display.joined(map(display.words, resource.needs))),
        tables.tenths("Qualified kW", lambda resource: resource.qualified_kw),
    ]
    buttons = [_SEND_PRICES.button(visit), _SEND_AWARDS.button(visit)]
    return await listing(
        visit, "Wholesale resources", routes.LIST_RESOURCES, columns, prefix="resource_", buttons=buttons
    )


async def _this_month(visit: Visit, resource: ResourceView, zone: ZoneInfo) -> Figures | None:
    """Gives None where the API refuses the month, as it does one outside the resource's period."""
    name = f"{visit.now.astimezone(zone):%Y-%m}"
    try:
        month = await visit.api.get(routes.GET_RESOURCE_MONTH, resource.id, name)
    except Problem as problem:
        if problem.status_code >= 500:
            raise
        return None
    progress = month.requirement
    verdict = "Met" if progress.is_met else "Not yet met"
    return Figures(
        [
            Figure("Qualified", display.number(resource.qualified_kw), "kW"),
            Figure(f"Nominated for {name}", display.number(month.nomination_kw), "kW"),
            Figure(
                "Bid days",
                len(progress.bid_days),
                f"of {progress.days_needed}",
                f"{progress.days_still_open} still open",
            ),
            Figure("Or award hours", progress.award_hours, f"of {progress.hours_needed}", verdict),
        ]
    )


async def _coming_bid_list(visit: Visit, resource: ResourceView, zone: ZoneInfo) -> Table | None:
    columns: Columns[HourlyBid] = [
        tables.moment("Hour from", lambda bid: bid.start, zone),
        tables.titled("Market", lambda bid: bid.market),
        tables.tenths("kW", lambda bid: bid.kw),
        tables.money("$ per MWh", lambda bid: bid.price),
    ]
    since = (visit.now - timedelta(hours=1)).replace(minute=0, second=0, microsecond=0)
    return await listing(
        visit,
        "Coming bids",
        routes.LIST_ENERGY_BIDS,
        columns,
        "None. Bid for hours, or send a file.",
        ids=[resource.id],
        filters={"start": since.isoformat()},
        prefix="bid_",
    )


async def _award_list(visit: Visit, resource: ResourceView, zone: ZoneInfo) -> Table | None:
    columns, filters = _award_columns(zone), {"resource": resource.id}
    return await listing(visit, "Awards", routes.LIST_AWARDS, columns, "None yet.", filters=filters, prefix="award_")


async def _floor_prices(visit: Visit, resource: ResourceView) -> Table | None:
    columns: Columns[MonthsNetBenefits] = [
        Column("Month", lambda floor: floor.month),
        tables.money("On peak", lambda floor: floor.on_peak),
        tables.money("Off peak", lambda floor: floor.off_peak),
    ]
    floors = await visit.api.items(routes.LIST_NET_BENEFITS, program=resource.program)
    return table("Floor prices, per MWh", floors[-_FLOOR_MONTHS_SHOWN:], columns)


def _nominations_and_tests(visit: Visit, resource: ResourceView, zone: ZoneInfo) -> SideBySide:
    nominations: Columns[Nomination] = [
        Column("Month", lambda nomination: nomination.month),
        tables.tenths("Asked kW", lambda nomination: nomination.asked_kw),
        tables.tenths("kW", lambda nomination: nomination.kw),
    ]
    tests: Columns[CapacityTest] = [
        tables.id_link("Test", lambda test: test.event_id, "events"),
        tables.moment("When", lambda test: test.at, zone),
        tables.tenths("kW", lambda test: test.kw),
    ]
    buttons = []
    if resource.qualified_kw is not None:
        buttons = [
            _LOWER_KW.button(visit, "Lower kW", seen=resource, _id=resource.id),
            _RESTORE_KW.button(visit, "Restore kW", seen=resource, _id=resource.id),
        ]
    return SideBySide(
        [
            table("Nominations", resource.nominations, nominations, "None yet."),
            table("Capacity tests", resource.capacity_tests, tests, "None yet.", buttons),
        ]
    )


def _buttons(visit: Visit, resource: ResourceView) -> list[Markup | None]:
    buttons = []
    # A capacity test is called like an event, and is not recorded by hand.
    if resource.needs and resource.needs[0] != "capacity_test":
        step = resource.needs[0]
        buttons.append(
            _RECORD_STEP.button(visit, f"Record {display.words(step)}", seen=resource, _id=resource.id, _step=step)
        )
    return [
        *buttons,
        _SET_FLOOR_PRICES.button(visit, "Floor prices", _id=resource.program),
        display.download("Template", routes.GET_ENERGY_BID_TEMPLATE),
        _NOMINATE.button(visit, seen=resource, _id=resource.id, _program=resource.program),
        _BID_BY_FILE.button(visit, seen=resource, _id=resource.id, _program=resource.program),
        _BID.button(visit, seen=resource, _id=resource.id, _program=resource.program),
    ]


@router.get("/resources/{id}")
async def show_resource(id: str, visit: SignedIn) -> Response:
    resource = await visit.api.get(routes.GET_RESOURCE, id)
    zone = visit.program_zone(resource.program)
    this_month, bids, awards = await asyncio.gather(
        _this_month(visit, resource, zone), _coming_bid_list(visit, resource, zone), _award_list(visit, resource, zone)
    )
    needs = ", ".join(_NEED_DESCRIPTIONS.get(need) or display.words(need) for need in resource.needs)
    return visit.page(
        id,
        await pending_notes(visit, "market", participant=resource.participant),
        note("warn", f"It still needs: {needs}.") if needs else None,
        this_month,
        _nominations_and_tests(visit, resource, zone),
        bids,
        awards,
        await _floor_prices(visit, resource),
        trail=TRAIL,
        lead=visit.program_name(resource.program),
        buttons=_buttons(visit, resource),
    )
