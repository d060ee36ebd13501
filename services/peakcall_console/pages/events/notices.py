"""The messages that an event sent, and each participant's proof of notice."""

from starlette.responses import Response

from peakcall_console.pages.events.actions import event_title
from peakcall_console.pages.events.details import TRAIL
from peakcall_console.web import display, tables
from peakcall_console.web.api import url
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, listing, table
from peakcall_console.web.visit import SignedIn, Trail, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import DeliveryAttempt, Escalation, GivenAnswer, Judgment, Notice

router = page_router()


def _trail(visit: Visit, event_id: str, program: str, kind: str) -> Trail:
    return [*TRAIL, (event_title(visit, program, kind), url("/events/{}", event_id))]


@router.get("/events/{id}/messages")
async def list_messages(id: str, visit: SignedIn) -> Response:
    event = await visit.api.get(routes.GET_EVENT, id)
    columns: Columns[Notice] = [
        Column("To", lambda notice: display.two_lines(notice.name, notice.address), "name"),
        tables.participant(visit),
        tables.titled("Channel", lambda notice: notice.channel, "channel"),
        Column("About", lambda notice: f"{display.title(notice.purpose)}, revision {notice.revision}"),
        tables.badge("Status", lambda notice: notice.status, "status"),
        tables.moment(
            "Sent", lambda notice: notice.sent_at, visit.program_zone(event.program), "sent_at", seconds=True
        ),
        Column("Last word", lambda notice: notice.detail),
    ]
    title = "E-mail, texts, calls and webhooks"
    notices = await listing(visit, title, routes.LIST_NOTICES, columns, "None is due yet.", ids=[id])
    return visit.page("Messages", notices, trail=_trail(visit, id, event.program, event.kind))


@router.get("/events/{id}/proofs/{participant}")
async def show_proof(id: str, participant: str, visit: SignedIn) -> Response:
    proof = await visit.api.get(routes.GET_PROOF, id, participant)
    zone = visit.program_zone(proof.program)
    rules: Columns[Judgment] = [
        tables.titled("Rule", lambda judgment: judgment.rule),
        tables.moment("Deadline", lambda judgment: judgment.deadline, zone, seconds=True),
        tables.moment("Told", lambda judgment: judgment.told_at, zone, seconds=True),
        tables.badge("Verdict", lambda judgment: judgment.verdict),
    ]
    shared: Columns[DeliveryAttempt | GivenAnswer] = [
        tables.moment("When", lambda message: message.at, zone, seconds=True),
        tables.number("Revision", lambda message: message.revision),
        tables.titled("Channel", lambda message: message.channel),
        Column("Address", lambda message: message.address),
    ]
    attempts: Columns[DeliveryAttempt] = [
        *shared,
        tables.badge("Outcome", lambda attempt: attempt.outcome),
        Column("Detail", lambda attempt: attempt.detail),
    ]
    answers: Columns[GivenAnswer] = [*shared, tables.badge("Answer", lambda given: given.answer)]
    escalations: Columns[Escalation] = [
        tables.moment("When", lambda escalation: escalation.at, zone, seconds=True),
        tables.titled("To", lambda escalation: escalation.step),
    ]
    return visit.page(
        f"Proof of notice: {proof.participant_name}",
        table("The rules", proof.rules, rules),
        table("Attempts", proof.attempts, attempts, "None yet."),
        table("Answers", proof.answers, answers, "None yet."),
        table("Escalations", proof.escalations, escalations),
        trail=_trail(visit, id, proof.program, proof.kind),
        state=proof.verdict,
        lead=display.span(proof.start, proof.end, zone),
        buttons=[display.download("PDF", routes.GET_PROOF, id, participant, format="pdf")],
    )
