"""The page behind a notice's link. Opening the page changes nothing, since mail scanners open links."""

from functools import partial
from typing import Annotated, Any, NamedTuple
from urllib.parse import quote
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Form, Request
from jinja2 import Environment, PackageLoader
from starlette.responses import HTMLResponse

from peakcall_acknowledgement.answers.holding import hold_answer, last_held_answer
from peakcall_acknowledgement.answers.models import Reply
from peakcall_acknowledgement.answers.recording import lock_answers, take_answer
from peakcall_acknowledgement.answers.stale_presses import choices_made, is_stale
from peakcall_acknowledgement.answers.states import load_acknowledgements, takes_answers
from peakcall_acknowledgement.contacts import is_former_contact
from peakcall_acknowledgement.events import find_event, find_recipient, may_lack_events
from peakcall_acknowledgement.tables import HeldAnswerRow
from peakcall_contracts.convert import instant
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_rules.basics.phrases import say_kind, say_moment, say_number, say_span
from peakcall_runtime.db.failures import is_database_disk_full, is_outage
from peakcall_runtime.db.lanes import in_lane
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.signing import AnswerLink
from peakcall_runtime.messaging.lag import ANSWER, lagging
from peakcall_runtime.problems import Problem
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.dependencies import CurrentRuntime

router = APIRouter(tags=["Acknowledgements"], default_response_class=HTMLResponse)

_TEMPLATES = Environment(loader=PackageLoader("peakcall_acknowledgement"), autoescape=True, trim_blocks=True)
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'"
    ),
    # The page's address is its credential, and must not leak.
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class _Press(NamedTuple):
    reply: Reply
    revision: int
    seen: int | None


@router.get("/answer/{token}")
async def open_answer_page(token: str, runtime: CurrentRuntime) -> HTMLResponse:
    """The signed link in a notice is its own credential."""
    return await _answer_page(runtime, token, None)


@router.post("/answer/{token}")
async def press_answer_button(
    token: str,
    request: Request,
    runtime: CurrentRuntime,
    answer: Annotated[Reply, Form()],
    revision: Annotated[int, Form(description="The revision of the event that the page showed.")],
    seen: Annotated[int | None, Form(ge=0, description="How many answers there were when the page was shown.")] = None,
) -> HTMLResponse:
    """A browser is sent back to the page, so that reloading it sends nothing."""
    page = await _answer_page(runtime, token, _Press(answer, revision, seen))
    if page.status_code == 200 and (seen is not None or "text/html" in request.headers.get("accept", "")):
        # The address is relative, since a proxy may serve the page under another.
        return HTMLResponse(page.body, 303, _HEADERS | {"Location": f"./{quote(token, safe='')}"})
    return page


async def _take_press(tx: Transaction, event: EventRevised, link: AnswerLink, press: _Press) -> None:
    await lock_answers(tx, link.event_id, link.participant)
    is_current = press.revision == event.revision and takes_answers(event, tx.now)
    if is_current and is_stale(await choices_made(tx, link), link, press.reply, press.revision, press.seen):
        message = "A newer answer was given since that page was opened. To replace it, press a button below."
        raise Problem(409, "stale_revision", message)
    await take_answer(tx, event, press.revision, link.participant, press.reply, "link", link.address)


async def _hold_press(tx: Transaction, link: AnswerLink, press: _Press | None) -> str | None:
    """The link's signature shows that its revision exists. Returns the participant's latest answer to it."""
    if press:
        answer = HeldAnswerRow(
            event_id=link.event_id,
            participant=link.participant,
            revision=max(1, min(press.revision, link.revision)),
            answer=press.reply,
            channel="link",
            address=link.address,
            at=tx.now,
        )
        await hold_answer(tx, answer)
    return await last_held_answer(tx, link.event_id, link.participant) or (press.reply if press else None)


def _render(runtime: Runtime, status: int, **values: Any) -> HTMLResponse:
    text = _TEMPLATES.get_template("answer.html").render(sandbox=runtime.settings.sandbox, **values)
    return HTMLResponse(text, status, _HEADERS)


async def _answer_page(runtime: Runtime, token: str, pressed: _Press | None) -> HTMLResponse:
    try:
        with in_lane(ANSWER.lane), lagging(await runtime.find_lag(ANSWER)):
            return await _page_of_event(runtime, token, pressed)
    except Exception as error:
        if not is_outage(error):
            raise
        is_full = is_database_disk_full(error) or runtime.disks.is_database_full()
    cause = "The database's disk is full." if is_full else "The database does not answer."
    doubt = " Your answer may not have been recorded." if pressed else ""
    return _render(runtime, 503, error=f"{cause}{doubt} Try again, or call the control room.")


async def _page_of_event(runtime: Runtime, token: str, pressed: _Press | None) -> HTMLResponse:
    render = partial(_render, runtime)
    link = AnswerLink.verify(token, runtime.settings)
    if link is None:
        return render(404, error="This link is not valid. Copy all of it from the notice, or call the control room.")
    async with runtime.transaction() as tx:
        event = await find_event(tx, link.event_id)
        recipient = await find_recipient(tx, link.event_id, link.participant)
        if await is_former_contact(tx, link.participant, link.address):
            return render(403, error="This link was sent to someone who is no longer a contact. Call the control room.")
        if event is None or recipient is None or event.revision < link.revision:
            return render(200, unheard=link, held=await _hold_press(tx, link, pressed))
        status, error = 200, None
        if pressed:
            try:
                await _take_press(tx, event, link, pressed)
            except Problem as refusal:
                status, error = refusal.status_code, f"Your answer was not recorded. {refusal.detail}"
        # The count is read first, so that it covers no answer that the page does not show.
        seen = len(await choices_made(tx, link))
        [acknowledgement] = await load_acknowledgements(tx, event, [recipient])
    zone = ZoneInfo(event.timezone)
    return render(
        status,
        error=error,
        is_behind=may_lack_events(),
        event=event,
        seen=seen,
        what=f"{event.program_name} {say_kind(event.kind)}",
        when=say_span(instant(event.start), instant(event.end), zone),
        confirm_by=instant(event.confirm_by),
        moment=partial(say_moment, zone=zone),
        name=acknowledgement.name,
        kw=say_number(recipient.committed_kw),
        acknowledgement=acknowledgement,
        is_open=takes_answers(event, tx.now),
    )
