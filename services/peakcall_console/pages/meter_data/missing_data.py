"""The readings that settlement lacks, and estimates for them."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.meter_data.upload_form import upload_button
from peakcall_console.pages.operations import pending_notes
from peakcall_console.web import display, tables
from peakcall_console.web.actions import (
    Action,
    Blocks,
)
from peakcall_console.web.api import url
from peakcall_console.web.blocks import (
    LabeledValues,
    note,
)
from peakcall_console.web.forms import (
    Field,
    local_time,
)
from peakcall_console.web.routing import page_router
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.tables import Column, Columns, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Estimate, MissingData, Run

router = page_router()


def _describe_estimate(_: Visit, estimate: Estimate) -> Blocks:
    pairs = {"Status": display.badge(estimate.status), "Decided by": estimate.decided_by}
    return [LabeledValues(f"Estimate for {estimate.site}", pairs)]


_ESTIMATE = Subject("estimate", by_id(routes.GET_ESTIMATE), _describe_estimate)
_PROPOSE = Action(
    "propose-estimate",
    "Propose an estimate",
    routes.PROPOSE_ESTIMATE,
    "It is proposed, and counts once an analyst accepts it.",
    [Field("site"), Field("start", kind="moment"), Field("end", kind="moment")],
    explanation="The gaps between these times are filled by a straight line, or from like days.",
    creates=True,
    next_page=lambda estimate: url("/estimates/{}", estimate.id),
)
_ACCEPT = Action(
    "accept-estimate",
    "Accept",
    routes.ACCEPT_ESTIMATE,
    "The estimate is accepted.",
    style="primary",
    subject=_ESTIMATE,
)
_REJECT = Action(
    "reject-estimate",
    "Reject",
    routes.REJECT_ESTIMATE,
    "The estimate is rejected.",
    style="danger",
    subject=_ESTIMATE,
)


async def _gap_list(visit: Visit) -> Table | None:
    def latest_gap(missing: MissingData) -> Markup | None:
        if not missing.intervals:
            return None
        latest, *earlier = missing.intervals
        more = f"and {len(earlier)} earlier" if earlier else None
        return display.two_lines(display.span(latest.start, latest.end, visit.zone), more)

    def buttons(missing: MissingData) -> list[Markup | None]:
        if not missing.intervals:
            return []
        gap = missing.intervals[0]
        start, end = local_time(gap.start, visit.zone), local_time(gap.end, visit.zone)
        return [_PROPOSE.button(visit, "Estimate", site=gap.site, start=start, end=end)]

    columns: Columns[MissingData] = [
        tables.id_link("Site", lambda missing: missing.site, "sites", "site"),
        tables.participant(visit),
        tables.id_link("Event", lambda missing: missing.event_id, "events", "event_id"),
        tables.badge("Cause", lambda missing: missing.cause, "cause"),
        Column("Latest gap", latest_gap),
        tables.tenths("kW at stake", lambda missing: missing.kw_at_stake, "kw_at_stake"),
        tables.buttons(buttons),
    ]
    title = "Sites that count for nothing until readings come"
    empty = "Nothing is missing: every site was measured in every event."
    return await listing(visit, title, routes.LIST_MISSING_DATA, columns, empty)


async def _estimate_list(visit: Visit) -> Table | None:
    def covers(estimate: Estimate) -> Markup | None:
        if not estimate.runs:
            return None
        return display.span(min(run.start for run in estimate.runs), max(run.end for run in estimate.runs), visit.zone)

    def proposed(estimate: Estimate) -> Markup:
        return display.two_lines(estimate.proposed_by, display.moment(estimate.proposed_at, visit.zone))

    def buttons(estimate: Estimate) -> list[Markup]:
        return [display.button("Review", url("/estimates/{}", estimate.id))] if estimate.status == "proposed" else []

    columns: Columns[Estimate] = [
        Column("Site", lambda estimate: display.link(estimate.site, "/estimates/{}", estimate.id), "site"),
        Column("Covers", covers),
        tables.badge("Status", lambda estimate: estimate.status, "status"),
        Column("Proposed", proposed, "proposed_at"),
        tables.buttons(buttons),
    ]
    empty = "None. Propose one from a gap above."
    return await listing(visit, "Estimates", routes.LIST_ESTIMATES, columns, empty, prefix="estimate_", sort="-")


@router.get("/missing-data")
async def list_missing_data(visit: SignedIn) -> Response:
    lists = await asyncio.gather(pending_notes(visit, "settlement"), _gap_list(visit), _estimate_list(visit))
    return visit.page("Missing data", *lists, buttons=[upload_button(visit)])


@router.get("/estimates/{id}")
async def show_estimate(id: str, visit: SignedIn) -> Response:
    estimate = await visit.api.get(routes.GET_ESTIMATE, id)
    columns: Columns[Run] = [
        Column("Meter", lambda run: run.meter),
        Column("Gap", lambda run: display.span(run.start, run.end, visit.zone)),
        tables.titled("Method", lambda run: run.method),
        Column("From the days", lambda run: display.joined(map(display.day, run.source_days), "; ")),
        tables.tenths("kWh", lambda run: sum(run.kwh)),
    ]
    decides_payment = any(run.on_event_day for run in estimate.runs)
    offered = [_REJECT, _ACCEPT] if estimate.status == "proposed" else []
    lead = f"Proposed by {estimate.proposed_by}"
    if estimate.decided_by:
        lead += f"; {estimate.status} by {estimate.decided_by}"
    return visit.page(
        f"Estimate for {estimate.site}",
        await pending_notes(visit, "settlement", subject=id),
        note("warn", "It fills time on an event's day, so it decides what is paid.") if decides_payment else None,
        table("What it fills", estimate.runs, columns, "It finds no gap."),
        trail=[("Missing data", "/missing-data")],
        state=estimate.status,
        lead=lead,
        buttons=[action.button(visit, seen=estimate, _id=id) for action in offered],
    )
