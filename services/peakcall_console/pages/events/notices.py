"""The messages that an event sent, and each participant's proof of notice."""

from zoneinfo import ZoneInfo

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.events.actions import event_title, say_change
from peakcall_console.pages.events.details import TRAIL
from peakcall_console.pages.events.resending import resend_button
from peakcall_console.web import display, tables
from peakcall_console.web.api import url
from peakcall_console.web.blocks import Notes, note
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, listing, table
from peakcall_console.web.visit import SignedIn, Trail, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import DeliveryAttempt, Escalation, GivenAnswer, Judgment, Notice, Proof

router = page_router()


def _trail(visit: Visit, event_id: str, program: str, kind: str) -> Trail:
    return [*TRAIL, (event_title(visit, program, kind), url("/events/{}", event_id))]


@router.get("/events/{id}/messages")
async def list_messages(id: str, visit: SignedIn) -> Response:
    event = await visit.api.get(routes.GET_EVENT, id)
    changes = {revision.revision: revision.change for revision in await visit.api.items(routes.LIST_REVISIONS, id)}

    def about(notice: Notice) -> str:
        change = say_change(changes[notice.revision]) if notice.revision in changes else None
        return display.two_lines(f"{display.title(notice.purpose)}, revision {notice.revision}", change)

    columns: Columns[Notice] = [
        Column("To", lambda notice: display.two_lines(notice.name, notice.address), "name"),
        tables.participant(visit),
        tables.titled("Channel", lambda notice: notice.channel, "channel"),
        Column("About", about),
        tables.badge("Status", lambda notice: notice.status, "status"),
        tables.moment(
            "Sent", lambda notice: notice.sent_at, visit.program_zone(event.program), "sent_at", seconds=True
        ),
        Column("Last word", lambda notice: notice.detail),
    ]
    title = "E-mail, texts, calls and webhooks"
    notices = await listing(visit, title, routes.LIST_NOTICES, columns, "None is due yet.", ids=[id])
    trail = _trail(visit, id, event.program, event.kind)
    return visit.page("Messages", notices, trail=trail, buttons=[resend_button(visit, event)])


def _latest_news(proof: Proof, zone: ZoneInfo) -> Notes | None:
    """The verdict is about the notice rule alone, so the page says apart from it whether a later change was told."""
    news = proof.news
    if news.revision == 1:
        return None
    what = f"Latest news: event {say_change(news.change).lower()}, revision {news.revision}."
    if news.state == "told":
        return note("plain", Markup("{} The participant was told {}.").format(what, display.moment(news.told_at, zone)))
    told = "It is not known whether the participant was" if news.state == "unknown" else "The participant has not been"
    if proof.may_still_shed:
        return note("bad", f"{what} {told} told. It may still shed.")
    return note("plain", f"{what} {told} told.")


@router.get("/events/{id}/proofs/{participant}")
async def show_proof(id: str, participant: str, visit: SignedIn) -> Response:
    proof = await visit.api.get(routes.GET_PROOF, id, participant)
    zone = visit.program_zone(proof.program)
    rules: Columns[Judgment] = [
        tables.titled("Rule", lambda judgment: judgment.rule),
        tables.moment("Deadline", lambda judgment: judgment.deadline, zone, seconds=True),
        Column("Counts from", lambda judgment: f"Revision {judgment.from_revision}"),
        tables.moment("Told", lambda judgment: judgment.told_at, zone, seconds=True),
        tables.badge("Verdict", lambda judgment: judgment.verdict),
    ]
    shared: Columns[DeliveryAttempt | GivenAnswer] = [
        tables.moment("When", lambda message: message.at, zone, seconds=True),
        Column("About", lambda message: display.two_lines(message.about, f"Revision {message.revision}")),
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
        _latest_news(proof, zone),
        table("The rules", proof.rules, rules),
        table("Attempts", proof.attempts, attempts, "None yet."),
        table("Answers", proof.answers, answers, "None yet."),
        table("Escalations", proof.escalations, escalations),
        trail=_trail(visit, id, proof.program, proof.kind),
        state=proof.verdict,
        lead=display.span(proof.start, proof.end, zone),
        buttons=[display.download("PDF", routes.GET_PROOF, id, participant, format="pdf")],
    )
