"""SMS and calls through Twilio's REST API. With no idempotency key there, a retry after a lost reply can repeat."""

import asyncio
import base64
import hmac
import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Self
from xml.sax.saxutils import escape, quoteattr

import aiohttp
import orjson

from peakcall_runtime.config.settings import Settings
from peakcall_runtime.delivery.worker import SendResult

_MAX_BODY_LENGTH = 1600
_MAX_TWIML_LENGTH = 4000
_MAX_VALIDITY_SECONDS = 36_000
_CONCURRENT_REQUESTS = 20
_TIMEOUT = aiohttp.ClientTimeout(total=10)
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


class TwilioClient:
    def __init__(self, settings: Settings, session: aiohttp.ClientSession, url: str) -> None:
        self._settings, self._session, self._url = settings, session, url.rstrip("/")
        self._account = TwilioAccount.of(settings)
        self._slots = asyncio.Semaphore(_CONCURRENT_REQUESTS)

    async def send_text(self, to: str, text: str, useful_for: timedelta, notice_id: int | None) -> SendResult:
        """Twilio reports back on the delivery of a text only if it has a `notice_id`."""
        stale_at = time.monotonic() + useful_for.total_seconds()
        async with self._slots:
            seconds = min(max(int(stale_at - time.monotonic()), 1), _MAX_VALIDITY_SECONDS)
            # Twilio counts UTF-16 units.
            body = _shortened(text, _MAX_BODY_LENGTH if text.isascii() else _MAX_BODY_LENGTH // 2)
            return await self._create("Messages", to, {"Body": body, "ValidityPeriod": str(seconds)}, notice_id)

    async def place_call(self, to: str, text: str, notice_id: int) -> SendResult:
        action = callback_url(self._settings, f"notices/{notice_id}/key")
        twiml = twiml_question(text, action)
        while len(twiml) > _MAX_TWIML_LENGTH and len(text) > 400:
            text = _shortened(text, len(text) * 3 // 4)
            twiml = twiml_question(text, action)
        async with self._slots:
            return await self._create("Calls", to, {"Twiml": twiml, "Timeout": str(_RING_SECONDS)}, notice_id)

    async def _create(self, resource: str, to: str, fields: dict[str, str], notice_id: int | None) -> SendResult:
        account = self._account
        if account is None:
            return SendResult("failed", "Twilio is not set up. See PEAKCALL_TWILIO_ACCOUNT_SID.")
        form = {"To": to, "From": account.number, **fields}
        if notice_id is not None:
            form["StatusCallback"] = callback_url(self._settings, f"notices/{notice_id}/status")
        try:
            async with self._session.post(
                f"{self._url}/2010-04-01/Accounts/{account.sid}/{resource}.json",
                data=form,
                headers={"Authorization": account.authorization},
                allow_redirects=False,
                timeout=_TIMEOUT,
            ) as reply:
                status, content = reply.status, await reply.read()
        except (aiohttp.ClientError, OSError) as error:
            return SendResult("deferred", f"Twilio did not answer: {str(error) or 'the time ran out'}.")
        return _result_of(status, content)


def _result_of(status: int, content: bytes) -> SendResult:
    try:
        reply = dict(orjson.loads(content))
    except (ValueError, TypeError):
        reply = {}
    if 200 <= status < 300 and "sid" in reply:
        return SendResult("queued", f"Twilio took it as {reply['sid']}.")
    cause = (
        f"Twilio error {reply['code']}: {reply.get('message')}" if "code" in reply else f"HTTP {status} from Twilio."
    )
    is_permanent = 400 <= status < 500 and status not in (408, 429)
    return SendResult("failed" if is_permanent else "deferred", cause)
