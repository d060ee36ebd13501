"""The readings that settlement lacks, and estimates for them."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.meter_data.upload_form import upload_button
from peakcall_console.web import cells, tables
from peakcall_console.web.actions import Action
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Notes
from peakcall_console.web.forms import Field, as_local
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, listing, table
from peakcall_console.web.visit import SignedIn

router = page_router()


_PROPOSE = Action(
    "propose-estimate",
    "Propose an estimate",
    "POST /estimates",
    "It is proposed, and counts once an analyst accepts it.",
    [Field("site"), Field("start", kind="moment"), Field("end", kind="moment")],
    "The gaps between these times are filled by a straight line, or from like days.",
    creates=True,
    then=lambda estimate: url("/estimates/{}", estimate["id"]),
)
_ACCEPT = Action(
    "accept-estimate", "Accept", "POST /estimates/{id}/accept", "The estimate is accepted.", style="primary"
)
_REJECT = Action(
    "reject-estimate", "Reject", "POST /estimates/{id}/reject", "The estimate is rejected.", style="danger"
)


def _extent(runs: list[Item]) -> Item:
    return {name: pick(cells.instant(each[name]) for each in runs) for name, pick in (("start", min), ("end", max))}


@router.get("/missing-data")
async def list_missing_data(visit: SignedIn) -> Response:
    def propose(each: Item) -> list[Markup | None]:
        if not each["intervals"]:
            return []
        gap = each["intervals"][0]
        return [
            _PROPOSE.button(
                visit, "Estimate", site=gap["site"], **{n: as_local(gap[n], visit.zone) for n in ("start", "end")}
            )
        ]

    def gaps(each: Item) -> object:
        more = len(each["intervals"]) - 1
        return (
            each["intervals"]
            and cells.below(cells.span(each["intervals"][0], visit.zone), more and f"and {more} earlier")
        ) or None

    missing = [
        tables.linked("Site", "site", "sites", "site"),
        tables.owner(visit),
        tables.linked("Event", "event_id", "events", "event_id"),
        tables.status("cause", "Cause", "cause"),
        Column("Latest gap", gaps),
        tables.tenths(">kW at stake", "kw_at_stake", "kw_at_stake"),
        tables.buttons(propose),
    ]
    estimates = [
        Column("Site", lambda each: cells.link(each["site"], "/estimates/{}", each["id"]), "site"),
        Column("Covers", lambda each: cells.span(_extent(each["runs"]), visit.zone) if each["runs"] else None),
        tables.status(sort="status"),
        Column(
            "Proposed",
            lambda e: cells.below(e["proposed_by"], cells.moment(e["proposed_at"], visit.zone)),
            "proposed_at",
        ),
        tables.buttons(
            lambda each: [cells.button("Review", url("/estimates/{}", each["id"]))] * (each["status"] == "proposed")
        ),
    ]
    found = await asyncio.gather(
        listing(
            visit,
            "Sites that count for nothing until readings come",
            "/missing-data",
            missing,
            "Nothing is missing: every site was measured in every event.",
        ),
        listing(
            visit,
            "Estimates",
            "/estimates",
            estimates,
            "None. Propose one from a gap above.",
            key="estimate_",
            sort="-",
        ),
    )
    return visit.page("Missing data", *found, buttons=[upload_button(visit)])


@router.get("/estimates/{id}")
async def show_estimate(id: str, visit: SignedIn) -> Response:
    estimate = await visit.api.get("/estimates/{}", id)
    columns = [
        Column("Meter", "meter"),
        Column("Gap", lambda run: cells.span(run, visit.zone)),
        tables.titled("Method", "method"),
        Column("From the days", lambda run: cells.joined(map(cells.day, run["source_days"]), "; ")),
        Column(">kWh", lambda run: cells.tenths(sum(run["kwh"]))),
    ]
    decided = estimate["decided_by"] and f"; {estimate['status']} by {estimate['decided_by']}"
    return visit.page(
        f"Estimate for {estimate['site']}",
        Notes(
            "warn",
            ["It fills time on an event's day, so it decides what is paid."]
            * any(run["on_event_day"] for run in estimate["runs"]),
        ),
        table("What it fills", estimate["runs"], columns, "It finds no gap."),
        trail=[("Missing data", "/missing-data")],
        state=estimate["status"],
        lead=f"Proposed by {estimate['proposed_by']}{decided or ''}",
        buttons=[each.button(visit, _id=id) for each in (_REJECT, _ACCEPT) if estimate["status"] == "proposed"],
    )
