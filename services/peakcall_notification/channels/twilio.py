"""SMS and calls through Twilio's REST API. With no idempotency key there, a retry after a lost reply can repeat."""

import asyncio
import base64
import hmac
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Self
from urllib.parse import quote
from xml.sax.saxutils import escape, quoteattr

import aiohttp
import orjson

from peakcall_runtime.config.settings import Settings
from peakcall_runtime.delivery.callbacks import retry_after
from peakcall_runtime.delivery.worker import SendResult

CONCURRENT_REQUESTS = 20
UNSUBSCRIBED = 21610

_MAX_BODY_LENGTH = 1600
_MAX_TWIML_LENGTH = 4000
_MAX_VALIDITY_SECONDS = 36_000
_TIMEOUT = aiohttp.ClientTimeout(total=15, sock_connect=5, sock_read=10)
_QUEUE_FULL = 21611
_ABOUT_THE_SENDER = (21210, 21212, 21213, 21603, 21606, 21659, 21701, 21703, 21704)
"""Twilio's errors for a From number or a Messaging Service that cannot be used."""
_RING_SECONDS = 25
_RETRIES = "#rc=3&rp=ct,rt,5xx"
"""Without these connection overrides, Twilio gives up on a callback that times out or meets a restarting service."""


@dataclass(frozen=True)
class TwilioAccount:
    sid: str
    token: str
    number: str

    @classmethod
    def of(cls, settings: Settings) -> Self | None:
        """A sandbox has an account of its own, which only its stand-in for Twilio knows."""
        if settings.sandbox:
            token = hmac.digest(settings.secret.get_secret_value().encode(), b"twilio", "sha256").hex()[:32]
            return cls("AC" + "0" * 32, token, "+15005550006")
        if settings.twilio_account_sid and settings.twilio_auth_token and settings.twilio_from:
            return cls(settings.twilio_account_sid, settings.twilio_auth_token.get_secret_value(), settings.twilio_from)
        return None

    @property
    def authorization(self) -> str:
        return f"Basic {base64.b64encode(f'{self.sid}:{self.token}'.encode()).decode()}"

    def sign(self, url: str, form: Iterable[tuple[str, str]], digest: str = "sha1") -> str:
        signed = url.partition("#")[0] + "".join(name + value for name, value in sorted(set(form)))
        return base64.b64encode(hmac.digest(self.token.encode(), signed.encode(errors="replace"), digest)).decode()


def callback_url(settings: Settings, path: str) -> str:
    return f"{settings.public_url.rstrip('/')}/twilio/{path}{_RETRIES}"


def twiml_question(text: str, action: str) -> str:
    """Return TwiML that says `text` and waits for one key."""
    gather = f'<Gather numDigits="1" timeout="8" action={quoteattr(action)}><Say loop="2">{escape(text)}</Say></Gather>'
    return f"<Response>{gather}<Say>No answer was recorded. Goodbye.</Say></Response>"


def _shortened(text: str, length: int) -> str:
    """The cut is in the middle, since the way to answer is at the end."""
    return text if len(text) <= length else f"{text[: length - 205]} ... {text[-200:]}"


def text_body(text: str) -> str:
    """Twilio counts a text's length in UTF-16 units."""
    return _shortened(text, _MAX_BODY_LENGTH if text.isascii() else _MAX_BODY_LENGTH // 2)


class TwilioClient:
    def __init__(self, settings: Settings, session: aiohttp.ClientSession, url: str) -> None:
        self._settings, self._session, self._url = settings, session, url.rstrip("/")
        self._account = TwilioAccount.of(settings)
        self._slots = asyncio.Semaphore(CONCURRENT_REQUESTS)

    async def send_text(self, to: str, body: str, useful_for: timedelta, notice_id: int | None) -> SendResult:
        """`body` comes from `text_body`. Twilio reports back on the delivery only of a text with a `notice_id`."""
        seconds = min(max(int(useful_for.total_seconds()), 1), _MAX_VALIDITY_SECONDS)
        fields = {"Body": body, "ValidityPeriod": str(seconds)}
        if service := self._settings.twilio_messaging_service_sid:
            fields["MessagingServiceSid"] = service
        return await self._create("Messages", to, fields, notice_id)

    async def place_call(self, to: str, text: str, notice_id: int) -> SendResult:
        action = callback_url(self._settings, f"notices/{notice_id}/key")
        twiml = twiml_question(text, action)
        while len(twiml) > _MAX_TWIML_LENGTH and len(text) > 400:
            text = _shortened(text, len(text) * 3 // 4)
            twiml = twiml_question(text, action)
        return await self._create("Calls", to, {"Twiml": twiml, "Timeout": str(_RING_SECONDS)}, notice_id)

    async def cancel_call(self, call_sid: str) -> SendResult:
        """This ends a call that is queued or ringing, and leaves one that has been picked up."""
        return await self._request("POST", f"/Calls/{quote(call_sid, safe='')}", {"Status": "canceled"})

    async def probe(self) -> SendResult:
        """Find out whether Twilio takes the account, and send nothing."""
        return await self._request("GET", "", None)

    async def _create(self, resource: str, to: str, fields: dict[str, str], notice_id: int | None) -> SendResult:
        form = {"To": to, **fields}
        # Without a From, a Messaging Service picks a number from its pool.
        if self._account and "MessagingServiceSid" not in form:
            form["From"] = self._account.number
        if notice_id is not None:
            form["StatusCallback"] = callback_url(self._settings, f"notices/{notice_id}/status")
        return await self._request("POST", f"/{resource}", form)

    async def _request(self, method: str, path: str, form: dict[str, str] | None) -> SendResult:
        account = self._account
        if account is None:
            return SendResult("failed", "Twilio is not set up. See PEAKCALL_TWILIO_ACCOUNT_SID.")
        try:
            async with (
                self._slots,
                self._session.request(
                    method,
                    f"{self._url}/2010-04-01/Accounts/{account.sid}{path}.json",
                    data=form,
                    headers={"Authorization": account.authorization},
                    allow_redirects=False,
                    timeout=_TIMEOUT,
                ) as reply,
            ):
                return _result_of(reply, await reply.read())
        except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError) as error:
            is_stalled = isinstance(error, TimeoutError)
            return SendResult("deferred", f"Twilio cannot be reached: {error}", blame="provider", is_stalled=is_stalled)
        except (aiohttp.ClientError, OSError) as error:
            detail = f"Twilio did not answer, and may have taken it: {str(error) or 'the time ran out'}."
            return SendResult("unknown", detail, blame="provider")


def _result_of(reply: aiohttp.ClientResponse, content: bytes) -> SendResult:
    status = reply.status
    try:
        answer = dict(orjson.loads(content))
    except (ValueError, TypeError):
        answer = {}
    if 200 <= status < 300 and "sid" in answer:
        return SendResult("queued", f"Twilio took it as {answer['sid']}.", carrier_id=str(answer["sid"]))
    code = answer.get("code")
    cause = f"Twilio error {code}: {answer.get('message')}" if code else f"HTTP {status} from Twilio."
    if code == UNSUBSCRIBED:
        return SendResult("failed", cause, blame="opt_out")
    if status in (408, 429) or code == _QUEUE_FULL:
        return SendResult("deferred", cause, blame="nobody", retry_after=retry_after(reply.headers))
    if status != 400 or code in _ABOUT_THE_SENDER:
        return SendResult("deferred", cause, blame="provider")
    return SendResult("failed", cause)
