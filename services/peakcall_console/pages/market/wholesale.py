"""Resources in a wholesale market: their steps, nominations, hourly bids and awards."""

import asyncio
from datetime import timedelta
from zoneinfo import ZoneInfo

from starlette.responses import Response

from peakcall_console.web import cells, tables
from peakcall_console.web.actions import Action, program_field
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Beside, Figure, Figures, Notes
from peakcall_console.web.forms import DRY_RUN, FILE, FILE_OPTIONS, Field, choice
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_runtime.problems import Problem

router = page_router()

_NEEDS = {"capacity_test": "a capacity test that shows the program's least kW"}
_KW = Field("kw", kind="number")


def _market_file(visit: Visit) -> list[Field]:
    return [program_field(visit, "wholesale"), FILE, *FILE_OPTIONS, DRY_RUN]


def _award_columns(zone: ZoneInfo) -> list[Column]:
    def when(award: Item) -> object:
        return (
            cells.link(cells.span(award, zone), "/events/{}", award["id"])
            if award["status"] == "called"
            else cells.span(award, zone)
        )

    def parts(award: Item) -> object:
        return cells.joined(
            (
                f"{cells.number(e['kw'])} kW" + f" at {cells.money(e['price'])}" * bool(e["price"])
                for e in award["parts"]
            ),
            "<br>",
        )

    return [
        Column("When", when),
        tables.linked("Resource", "resource", "resources"),
        tables.titled("Market", "market"),
        Column("Awarded", parts),
        Column("Status", lambda each: cells.below(cells.state(each["status"]), each["refusal"])),
    ]


def _taken(visit: Visit, taken: Item) -> list[object]:
    refused = sum(each["status"] == "refused" for each in taken["items"])
    alarm = Notes("bad", [f"{refused} of these broke the program's rules, and called nobody."] * bool(refused))
    return [alarm, table("Awards", taken["items"], _award_columns(visit.zone))]


_STEP = Action("record-step", "Record the step", "PUT /resources/{id}/steps/{step}", "The step is recorded.")
_NOMINATE = Action(
    "nominate",
    "Nominate",
    "PUT /resources/{id}/nominations/{month}",
    "The nomination is recorded.",
    [Field("month", kind="month", hint="Like 2027-08."), _KW],
)
_BID = Action(
    "bid-hours",
    "Bid for hours",
    "POST /resources/{id}/bids",
    "Your bids are updated.",
    [
        choice("market", "", "day_ahead", "real_time"),
        Field("start", kind="moment"),
        Field("end", kind="moment"),
        _KW,
        Field("price", "Price in $ per MWh", "number"),
    ],
    style="primary",
    body=lambda _, bid: {"bids": [bid]},
    explain="It replaces any earlier bid for those hours, and 0 kW withdraws one.",
)
_BID_FILE = Action(
    "bid-hours-by-file",
    "Send a bid file",
    "POST /resources/{id}/bid-files",
    "The bids are in.",
    [FILE, *FILE_OPTIONS, DRY_RUN],
)
_AWARDS = Action(
    "send-awards",
    "Send awards",
    "POST /award-files",
    "The awards are read",
    _market_file,
    "Each award becomes an event, and its participant is told.",
    shows=_taken,
)
_PRICES = Action("send-prices", "Send prices", "POST /market-price-files", "The prices are taken.", _market_file)
_FLOORS = Action(
    "set-net-benefits",
    "Set a month's floor prices",
    "PUT /programs/{id}/net-benefits/{month}",
    "The floor prices are set.",
    [
        Field("month", kind="month", hint="Like 2027-08."),
        *(Field(name, kind="number", hint="In $ per MWh.") for name in ("on_peak", "off_peak")),
    ],
)


async def resource_list(visit: Visit) -> Table | None:
    columns = [
        tables.linked("Resource", "id", "resources"),
        tables.owner(visit, ""),
        Column("Still needs", lambda each: cells.joined(map(cells.words, each["needs"]))),
        tables.tenths(">Qualified kW", "qualified_kw"),
    ]
    return await listing(
        visit,
        "Wholesale resources",
        "/resources",
        columns,
        key="resource_",
        buttons=[_PRICES.button(visit), _AWARDS.button(visit)],
    )


async def _progress(visit: Visit, resource: Item) -> Figures | None:
    month = f"{visit.now.astimezone(visit.zone_of(resource['program'])):%Y-%m}"
    try:
        own = await visit.api.get("/resources/{}/months/{}", resource["id"], month)
    except Problem as problem:
        if problem.status_code >= 500:
            raise
        return None
    figures = [
        Figure("Qualified", cells.number(resource["qualified_kw"]), "kW"),
        Figure(f"Nominated for {month}", cells.number(own["nomination_kw"]), "kW"),
    ]
    if need := own["requirement"]:
        figures.append(
            Figure(
                "Bid days", len(need["bid_days"]), f"of {need['days_needed']}", f"{need['days_still_open']} still open"
            )
        )
        figures.append(
            Figure(
                "Or award hours",
                need["award_hours"],
                f"of {need['hours_needed']}",
                "Met" if need["is_met"] else "Not yet met",
            )
        )
    return Figures(figures)


@router.get("/resources/{id}")
async def show_resource(id: str, visit: SignedIn) -> Response:
    own = await visit.api.get("/resources/{}", id)
    zone, kw = visit.zone_of(own["program"]), tables.tenths(">kW", "kw")
    market = tables.titled("Market", "market")
    bids = [
        Column("Hour from", lambda each: cells.moment(each["start"], zone)),
        market,
        kw,
        tables.money(">$ per MWh", "price"),
    ]
    since = (visit.now - timedelta(hours=1)).replace(minute=0, second=0, microsecond=0).isoformat()
    progress, *lists = await asyncio.gather(
        _progress(visit, own),
        listing(
            visit,
            "Coming bids",
            url("/resources/{}/bids", id),
            bids,
            "None. Bid for hours, or send a file.",
            key="bid_",
            start=since,
        ),
        listing(visit, "Awards", "/awards", _award_columns(zone), "None yet.", key="award_", resource=id),
    )
    floors = [Column("Month", "month"), tables.money(">On peak", "on_peak"), tables.money(">Off peak", "off_peak")]
    lowest = (await visit.api.items("/net-benefits", program=own["program"]))[-6:]
    tests = [
        tables.linked("Test", "event_id", "events"),
        Column("When", lambda each: cells.moment(each["at"], zone)),
        kw,
    ]
    needs = ", ".join(_NEEDS.get(each) or cells.words(each) for each in own["needs"])
    ids = {"_id": id, "_program": own["program"]}
    return visit.page(
        id,
        Notes("warn", [f"It still needs: {needs}."] * bool(own["needs"])),
        progress,
        Beside(
            [
                table("Nominations", own["nominations"], [Column("Month", "month"), kw], "None yet."),
                table("Capacity tests", own["capacity_tests"], tests, "None yet."),
            ]
        ),
        *lists,
        table("Floor prices, per MWh", lowest, floors),
        trail=[("Bids", "/bids")],
        lead=visit.name_of(own["program"]),
        buttons=[
            *(
                _STEP.button(visit, f"Record {cells.words(step)}", _id=id, _step=step)
                for step in own["needs"][:1]
                if step != "capacity_test"
            ),
            _FLOORS.button(visit, "Floor prices", _id=own["program"]),
            cells.download("Template", "/energy-bid-template"),
            *(each.button(visit, "", None, **ids) for each in (_NOMINATE, _BID_FILE, _BID)),
        ],
    )
