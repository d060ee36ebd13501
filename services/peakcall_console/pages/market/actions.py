"""What bidders and staff can do in a procurement or a competition."""

from peakcall_console.web.actions import Action, program_field
from peakcall_console.web.api import Item, url
from peakcall_console.web.forms import DRY_RUN, FILE, FILE_OPTIONS, Field
from peakcall_console.web.visit import Visit

_KW, _RATE = Field("kw", kind="number"), Field("rate", "Rate in $ per kW", "number")
_FINAL = "A bidder has one proposal, and it is final. Until the close, only this sign-in can read it."
_ACCEPT_BY = [Field("accept_by", "Offers lapse at?", "moment")]


def _procurement_fields(visit: Visit) -> list[Field]:
    ceilings = [
        Field(f"lot.{name}", f"Ceiling for {text}?", "number", "In $ per kW. Empty leaves it out.")
        for name, text in (program_field(visit, "procurement").choices or {}).items()
    ]
    terms = [
        Field("vintage_year", kind="number"),
        Field("closes_at", kind="moment"),
        Field("benefit_per_kw", "Benefit in $ per kW", "number"),
    ]
    return [Field("name"), *terms, *ceilings]


def _with_lots(_: Visit, values: Item) -> Item:
    lots = [
        {"program": name.removeprefix("lot."), "ceiling": values.pop(name)}
        for name in list(values)
        if name.startswith("lot.")
    ]
    return values | {"lots": lots}


def _competition_fields(visit: Visit) -> list[Field]:
    fitting = {each.id: each.name for each in visit.programs.values() if each.at(visit.now).admission.joins == "assets"}
    return [
        *(
            Field("program", choices=fitting),
            Field("name"),
            Field("utility"),
            Field("area"),
            Field("capacity_kw", kind="number"),
        ),
        *(Field("first", "First day", "date"), Field("last", "Last day", "date")),
        *(Field("from", "Window starts", "time"), Field("until", "Window ends", "time")),
        *(Field("expected_dispatches", kind="number"), Field("min_run_minutes", "Least run, in minutes", "number")),
        Field("guide_price", "Guide price per kW?", "number"),
        *(Field(name, kind="moment", hint="In the program's time zone.") for name in ("opens_at", "closes_at")),
    ]


def _with_window(_: Visit, own: Item) -> Item:
    period, window = (
        {"start": own.pop(a, None), "end": own.pop(b, None)} for a, b in (("first", "last"), ("from", "until"))
    )
    return own | {"period": period, "service_windows": [{"id": "daily", **window}]}


def _one_bid(_: Visit, own: Item) -> Item:
    return {name: own.pop(name) for name in ("id", "dry_run")} | {"bids": [own]}


ISSUE = Action(
    "issue-procurement",
    "Request proposals",
    "POST /procurements",
    "The request is open.",
    _procurement_fields,
    "Bidders never see the ceilings or the benefit.",
    creates=True,
    body=_with_lots,
    then=lambda own: url("/procurements/{}", own["id"]),
)
PROPOSE = Action(
    "send-proposal",
    "Send the proposal",
    "POST /procurements/{id}/proposals",
    "Your proposal is in.",
    lambda visit: [
        program_field(visit, "procurement"),
        Field("aggregation", kind="number"),
        _KW,
        _RATE,
        Field("years", kind="number"),
        DRY_RUN,
    ],
    f"{_FINAL} For several bids, send a workbook.",
    creates=True,
    body=_one_bid,
)
PROPOSE_FILE = Action(
    "send-proposals",
    "Send a workbook",
    "POST /procurements/{id}/proposal-files",
    "Your proposal is in.",
    [FILE, *FILE_OPTIONS, DRY_RUN],
    _FINAL,
    creates=True,
)
AWARD = Action(
    "award-procurement",
    "Award",
    "POST /procurements/{id}/award",
    "The offers are sent.",
    _ACCEPT_BY,
    "Each winner in the evaluation is sent an offer. This cannot be undone.",
    "primary",
)
OPEN = Action(
    "open-competition",
    "Open a competition",
    "POST /competitions",
    "The competition is announced.",
    _competition_fields,
    creates=True,
    body=_with_window,
    then=lambda own: url("/competitions/{}", own["id"]),
)
BID = Action(
    "place-bid",
    "Place a bid",
    "POST /competition-bids",
    "Your bid is in.",
    [
        Field("competition", kind="hidden"),
        _KW,
        _RATE,
        *(Field(name, f"{name.title()}?", "list", "Empty is all of them.") for name in ("windows", "assets")),
        DRY_RUN,
    ],
    creates=True,
)
BID_FILE = Action(
    "place-bids",
    "Send a bid file",
    "POST /competition-bid-files",
    "Your bids are in.",
    [FILE, *FILE_OPTIONS, DRY_RUN],
    creates=True,
)
UNBID = Action(
    "withdraw-bid",
    "Withdraw",
    "DELETE /competition-bids/{id}",
    "The bid is withdrawn.",
    explain="You can bid again until the close.",
    style="danger",
)
CLEAR = Action(
    "award-competition",
    "Award",
    "POST /competitions/{id}/award",
    "The offers are sent.",
    _ACCEPT_BY,
    "The cheapest whole bids that fill it are sent offers. This cannot be undone.",
    "primary",
)
ACCEPT = Action(
    "accept-offer",
    "Accept",
    "POST /offers/{id}/accept",
    "The contracts are signed.",
    explain="This signs all of the offer's contracts.",
    style="primary",
)
DECLINE = Action(
    "decline-offer",
    "Decline",
    "POST /offers/{id}/decline",
    "The offer is declined.",
    explain="This declines all of its contracts, for good.",
    style="danger",
)
