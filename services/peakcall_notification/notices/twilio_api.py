"""What Twilio posts back: reports, replies and keys. Its signature is the credential."""

import hmac
from typing import Annotated
from urllib.parse import parse_qsl, urlsplit
from xml.sax.saxutils import escape

from fastapi import APIRouter, Depends, Path, Request, Response

from peakcall_notification.channels.twilio import Account, asking, callback_url
from peakcall_notification.notices.outcomes import record_report
from peakcall_notification.notices.replies import take_key, take_text
from peakcall_notification.tables import notices
from peakcall_runtime.delivery.worker import SendResult
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.dependencies import CurrentRuntime

router = APIRouter(prefix="/twilio", tags=["Twilio's callbacks"], default_response_class=Response)

_CALL_ENDS = {
    "completed": "The call ended with no key pressed. It may have reached voicemail.",
    "busy": "The line was busy.",
    "no-answer": "Nobody picked up.",
    "failed": "The call could not be made.",
    "canceled": "The call was cancelled.",
}


async def _signed_form(request: Request, runtime: CurrentRuntime) -> dict[str, str]:
    form = parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True)
    # The address that Twilio called, which a proxy may have changed. It signs with or without the port.
    url = urlsplit(runtime.settings.public_url.rstrip("/") + request.url.path)._replace(query=request.url.query)
    host = url.netloc.removesuffix(f":{url.port}")
    urls = [url._replace(netloc=each).geturl() for each in (host, f"{host}:{url.port or 443}", url.netloc)]
    given, account = request.headers.get("x-twilio-signature", "").encode(), Account.of(runtime.settings)
    expected = [account.sign(each, form, digest) for each in urls for digest in ("sha1", "sha256")] if account else []
    if not any(hmac.compare_digest(given, each.encode()) for each in expected):
        raise Problem(403, "bad_signature", "X-Twilio-Signature does not fit this request at PEAKCALL_PUBLIC_URL.")
    return {name: value.replace("\0", "") for name, value in form}


_Signed = Annotated[dict[str, str], Depends(_signed_form)]
_NoticeId = Annotated[int, Path(ge=1, lt=1 << 31)]


def _twiml(verb: str, text: str | None) -> Response:
    return Response(f"<Response>{f'<{verb}>{escape(text)}</{verb}>' if text else ''}</Response>", media_type="text/xml")


@router.post("/notices/{id}/status", status_code=204)
async def report_status(id: _NoticeId, form: _Signed, runtime: CurrentRuntime) -> None:
    """Only a handset's receipt or a key is delivery."""
    status, attempt = form.get("MessageStatus"), None
    if status in ("delivered", "read"):
        attempt = SendResult("delivered", "The carrier confirmed it.")
    elif status in ("failed", "undelivered", "canceled"):
        attempt = SendResult("failed", f"Twilio reports it {status}, with error {form.get('ErrorCode', 'unknown')}.")
    elif cause := _CALL_ENDS.get(form.get("CallStatus", "")):
        attempt = SendResult("failed", cause)
    if attempt:
        async with runtime.transaction() as tx:
            await record_report(tx, id, attempt)


@router.post("/notices/{id}/key")
async def press_key(id: _NoticeId, form: _Signed, runtime: CurrentRuntime) -> Response:
    async with runtime.transaction() as tx:
        notice = await tx.legacy.first(notices.select().filter_by(id=id, channel="voice"))
        if notice is None:
            raise not_found("call", str(id))
        said = await take_key(tx, notice, form.get("Digits", ""))
    if said is None:
        is_milestone = notice.purpose in ("start", "stop")
        question = "Press 1 to acknowledge." if is_milestone else "Press 1 to accept, or 2 to decline."
        again = asking(question, callback_url(runtime.settings, f"notices/{id}/key"))
        return Response(again, media_type="text/xml")
    return _twiml("Say", said)


@router.post("/sms")
async def receive_text(form: _Signed, runtime: CurrentRuntime) -> Response:
    """Set this as the number's messaging webhook."""
    async with runtime.transaction() as tx:
        said = await take_text(tx, form.get("From", ""), form.get("Body", ""))
    return _twiml("Message", said)
