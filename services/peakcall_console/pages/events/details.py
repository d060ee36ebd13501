"""Events: the list, one event, and each participant's proof of notice."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.events.actions import PHONED, control_buttons, is_open
from peakcall_console.pages.events.progress import Watch, event_address, event_title
from peakcall_console.web import cells, tables
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Beside, Facts, messages
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit

router = page_router()

_TRAIL = [("Events", "/events")]


def event_columns(visit: Visit) -> list[Column]:
    return [
        Column(
            "When", lambda e: cells.link(cells.span(e, visit.zone_of(e["program"])), "/events/{}", e["id"]), "start"
        ),
        tables.program(visit),
        tables.titled("Kind", "kind", "kind"),
        tables.status(sort="status"),
        tables.tenths(">Called kW", "committed_kw"),
    ]


@router.get("/events")
async def list_events(visit: SignedIn) -> Response:
    may_call = visit.may("POST", "/events")
    empty = "No event has been called. " + ("Call the first one." if may_call else "Each will be listed here.")
    found = await listing(
        visit, "All events", "/events", [*event_columns(visit), Column("ID", "id", "id")], empty, sort="-start"
    )
    return visit.page("Events", found, buttons=[may_call and cells.button("Call an event", "/call", "primary")])


async def _answers(visit: Visit, event: Item) -> Table | None:
    zone, name = visit.zone_of(event["program"]), event["id"]

    def told(each: Item) -> Markup:
        if not each["delivered_at"]:
            return cells.state("not_delivered")
        return cells.below(
            cells.joined(map(cells.title, each["delivered_by"])), cells.moment(each["delivered_at"], zone)
        )

    def answered(each: Item) -> object:
        if not (answer := each["last_answer"]):
            return each["escalated_to"] and f"Escalated to {cells.words(each['escalated_to'])}"
        how = (
            f"Phoned in to {answer['address']}"
            if answer["channel"] == "operator"
            else "Console or API"
            if answer["channel"] == "api"
            else cells.title(answer["channel"])
        )
        earlier = f", to revision {answer['revision']}" * (each["state"] in ("pending", "overdue"))
        return cells.below(how + earlier, cells.moment(answer["at"], zone))

    def state(each: Item) -> Markup:
        marks = [f"{step} {cells.words(each[step]['state'])}" for step in ("start", "stop") if each[step]]
        return cells.below(cells.state(each["state"]), ", ".join(marks))

    def offered(each: Item) -> list[Markup | None]:
        phoned = PHONED.button(
            visit, "Record answer", _id=name, participant=each["participant"], revision=event["revision"]
        )
        return [
            phoned if is_open(event) else None,
            cells.button("Proof", url("/events/{}/proofs/{}", name, each["participant"])),
        ]

    columns = [
        Column("Participant", lambda each: cells.link(each["name"], "/participants/{}", each["participant"]), "name"),
        Column("Answer", state, "urgency"),
        tables.tenths(">kW", "committed_kw", "committed_kw"),
        Column("Told by", told),
        Column("Answered by", answered),
        tables.buttons(offered),
    ]
    path, empty = url("/events/{}/acknowledgements", name), "It calls nobody: no enrollment was in force on its day."
    return await listing(visit, "Who was told, and who answered", path, columns, empty, sort="urgency")


async def _timeline(visit: Visit, event: Item) -> Table | None:
    zone, entries = visit.zone_of(event["program"]), list[Item]()
    if visit.may("GET", "/events/{id}/revisions"):
        for each in await visit.api.items("/events/{}/revisions", event["id"]):
            what = f"{cells.title(each['change'])} by {each['by']}, revision {each['revision']}"
            times = cells.span(each, zone) if each["change"] in ("called", "moved", "extended", "ended") else ""
            entries.append(
                {
                    "at": each["at"],
                    "what": cells.below(
                        what, (times or each["reason"]) and cells.joined([times, each["reason"]], ". ")
                    ),
                }
            )
    else:
        entries.append({"at": event["notify_at"], "what": "Called"})
    marks = {"notice_deadline": "Notice due", "confirm_by": "Confirmation due", "start": "Start", "end": "End"}
    if event["status"] not in ("cancelled", "lapsed"):
        entries += [{"at": event[name], "what": what} for name, what in marks.items() if event[name]]
    columns = [Column("When", lambda each: cells.moment(each["at"], zone)), Column("What", "what")]
    return table("Timeline", sorted(entries, key=lambda each: cells.instant(each["at"])), columns)


@router.get("/events/{id}")
async def show_event(id: str, visit: SignedIn) -> Response:
    event = await visit.api.get("/events/{}", id)
    watch, timeline = await asyncio.gather(Watch.of(visit, event), _timeline(visit, event))
    own = visit.participant
    facts = {
        "ID": id,
        "Reason": event["reason"],
        "Revision": f"{event['revision']}, {event['change']}{' late' * event['late']}",
        "Called by the confirmation of": cells.named(event["linked_to"], "events"),
        "Enrollments": f"{len(event['enrollments']):,}",
        "Only these sites": event["sites"] and ", ".join(event["sites"][:20]) + " …" * (len(event["sites"]) > 20),
    }
    papers = [
        cells.button("Messages", url("/events/{}/messages", id)),
        cells.button("Proof of notice", url("/events/{}/proofs/{}", id, own))
        if own
        else cells.download("Proofs of notice, PDF", "/events/{}/proofs", id, format="pdf", limit=1000),
    ]
    return visit.page(
        event_title(visit, event),
        messages(event["warnings"]),
        watch.card(has_heading=False),
        watch.chart(),
        None if own else await visit.attempt("Answers", _answers(visit, event)),
        Beside([timeline, Facts("Details", facts, papers)]),
        trail=_TRAIL,
        state=event["status"],
        lead=cells.span(event, visit.zone_of(event["program"])),
        buttons=control_buttons(visit, event),
        is_live=is_open(event),
    )


@router.get("/events/{id}/messages")
async def list_messages(id: str, visit: SignedIn) -> Response:
    event = await visit.api.get("/events/{}", id)
    columns = [
        Column("To", lambda each: cells.below(each["name"], each["address"]), "name"),
        tables.owner(visit),
        tables.titled("Channel", "channel", "channel"),
        Column("About", lambda each: f"{cells.title(each['purpose'])}, revision {each['revision']}"),
        tables.status(sort="status"),
        Column(
            "Sent", lambda each: cells.moment(each["sent_at"], visit.zone_of(event["program"]), seconds=True), "sent_at"
        ),
        Column("Last word", "detail"),
    ]
    found = await listing(
        visit, "E-mail, texts, calls and webhooks", url("/events/{}/notices", id), columns, "None is due yet."
    )
    return visit.page("Messages", found, trail=[*_TRAIL, (event_title(visit, event), event_address(event))])


@router.get("/events/{id}/proofs/{participant}")
async def show_proof(id: str, participant: str, visit: SignedIn) -> Response:
    proof = await visit.api.get("/events/{}/proofs/{}", id, participant)
    zone = visit.zone_of(proof["program"])

    def at(heading: str, name: str = "at") -> Column:
        return Column(heading, lambda each: cells.moment(each[name], zone, seconds=True))

    way = [
        at("When"),
        Column(">Revision", "revision"),
        tables.titled("Channel", "channel"),
        Column("Address", "address"),
    ]
    rules = [
        tables.titled("Rule", "rule"),
        at("Deadline", "deadline"),
        at("Told", "told_at"),
        tables.status("verdict", "Verdict"),
    ]
    return visit.page(
        f"Proof of notice: {proof['participant_name']}",
        table("The rules", proof["rules"], rules),
        table(
            "Attempts",
            proof["attempts"],
            [*way, tables.status("outcome", "Outcome"), Column("Detail", "detail")],
            "None yet.",
        ),
        table("Answers", proof["answers"], [*way, tables.status("answer", "Answer")], "None yet."),
        table("Escalations", proof["escalations"], [at("When"), tables.titled("To", "step")]),
        trail=[*_TRAIL, (event_title(visit, proof), url("/events/{}", id))],
        state=proof["verdict"],
        lead=cells.span(proof, zone),
        buttons=[cells.download("PDF", "/events/{}/proofs/{}", id, participant, format="pdf")],
    )
