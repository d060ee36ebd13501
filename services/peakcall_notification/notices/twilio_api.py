"""What Twilio posts back: reports, replies and key presses. Twilio's signature is the credential."""

import hmac
from typing import Annotated
from urllib.parse import parse_qsl, urlsplit
from xml.sax.saxutils import escape

from fastapi import APIRouter, Depends, Path, Request, Response

from peakcall_notification.channels.twilio import UNSUBSCRIBED, TwilioAccount, callback_url, twiml_question
from peakcall_notification.notices.outcomes import record_carrier_report
from peakcall_notification.notices.replies import record_key_press, record_text_reply
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.delivery.worker import Blame, SendResult
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.dependencies import CurrentRuntime

router = APIRouter(prefix="/twilio", tags=["Twilio's callbacks"], default_response_class=Response)

_CALL_FAILURES = {
    "completed": "The call ended with no key pressed. It may have reached voicemail.",
    "busy": "The line was busy.",
    "no-answer": "Nobody picked up.",
    "failed": "The call could not be made.",
    "canceled": "The call was cancelled before it was picked up.",
}


async def _signed_form(request: Request, runtime: CurrentRuntime) -> dict[str, str]:
    form = parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True)
    # Twilio signs the public address, which a proxy may have changed. It signs with or without the port.
    url = urlsplit(runtime.settings.public_url.rstrip("/") + request.url.path)._replace(query=request.url.query)
    host = url.netloc.removesuffix(f":{url.port}")
    urls = [url._replace(netloc=netloc).geturl() for netloc in (host, f"{host}:{url.port or 443}", url.netloc)]
    given, account = request.headers.get("x-twilio-signature", "").encode(), TwilioAccount.of(runtime.settings)
    valid = [account.sign(signed, form, digest) for signed in urls for digest in ("sha1", "sha256")] if account else []
    if not any(hmac.compare_digest(given, signature.encode()) for signature in valid):
        raise Problem(403, "bad_signature", "X-Twilio-Signature does not fit this request at PEAKCALL_PUBLIC_URL.")
    return {name: value.replace("\0", "") for name, value in form}


_SignedForm = Annotated[dict[str, str], Depends(_signed_form)]
_NoticeId = Annotated[int, Path(ge=1, lt=1 << 31)]


def _twiml(verb: str, text: str | None) -> Response:
    content = f"<{verb}>{escape(text)}</{verb}>" if text else ""
    return Response(f"<Response>{content}</Response>", media_type="text/xml")


@router.post("/notices/{id}/status", status_code=204)
async def report_status(id: _NoticeId, form: _SignedForm, runtime: CurrentRuntime) -> None:
    """Only a handset's receipt or a key press counts as delivery."""
    status, result = form.get("MessageStatus"), None
    if status in ("delivered", "read"):
        result = SendResult("delivered", "The carrier confirmed it.")
    elif status in ("failed", "undelivered", "canceled"):
        code = form.get("ErrorCode", "unknown")
        blame: Blame = "opt_out" if code == str(UNSUBSCRIBED) else "address"
        result = SendResult("failed", f"Twilio reports it {status}, with error {code}.", blame=blame)
    elif cause := _CALL_FAILURES.get(form.get("CallStatus", "")):
        result = SendResult("failed", cause, blame="nobody" if form["CallStatus"] == "canceled" else "address")
    if result:
        async with runtime.transaction() as tx:
            await record_carrier_report(tx, id, result)


@router.post("/notices/{id}/key")
async def press_key(id: _NoticeId, form: _SignedForm, runtime: CurrentRuntime) -> Response:
    async with runtime.transaction() as tx:
        notice = await tx.get(NoticeRow, id)
        if notice is None or notice.channel != "voice":
            raise not_found("call", str(id))
        response = await record_key_press(tx, notice, form.get("Digits", ""))
    if response is None:
        is_start_or_stop = notice.purpose in ("start", "stop")
        question = "Press 1 to acknowledge." if is_start_or_stop else "Press 1 to accept, or 2 to decline."
        again = twiml_question(question, callback_url(runtime.settings, f"notices/{id}/key"))
        return Response(again, media_type="text/xml")
    return _twiml("Say", response)


@router.post("/sms")
async def receive_text(form: _SignedForm, runtime: CurrentRuntime) -> Response:
    """Set this as the number's messaging webhook."""
    async with runtime.transaction() as tx:
        response = await record_text_reply(tx, form.get("From", ""), form.get("Body", ""), form.get("OptOutType", ""))
    return _twiml("Message", response)
