"""SMS and calls through Twilio's REST API. It has no idempotency key, so a retry after a lost reply can repeat one."""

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
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.delivery.worker import SendResult

MAX_BODY, MAX_TWIML, MAX_VALIDITY_SECONDS = 1600, 4000, 36_000
_AT_ONCE = 20
_TIMEOUT = aiohttp.ClientTimeout(total=10)
_RING_SECONDS = 25
_RETRIES = "#rc=3&rp=ct,rt,5xx"
"""Without these connection overrides, Twilio gives up on a callback that times out or meets a restarting service."""


@dataclass(frozen=True)
class Account:
    sid: str
    token: str
    number: str

    @classmethod
    def of(cls, settings: Settings) -> Self | None:
        """A sandbox has one of its own, that only its stand-in knows."""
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


def asking(text: str, action: str) -> str:
    """TwiML that says `text` and waits for one key."""
    gather = f'<Gather numDigits="1" timeout="8" action={quoteattr(action)}><Say loop="2">{escape(text)}</Say></Gather>'
    return f"<Response>{gather}<Say>No answer was recorded. Goodbye.</Say></Response>"


def _shortened(text: str, length: int) -> str:
    """From the middle, since the way to answer is at the end."""
    return text if len(text) <= length else f"{text[: length - 205]} ... {text[-200:]}"


class Twilio:
    def __init__(self, settings: Settings, session: aiohttp.ClientSession, url: str) -> None:
        self._settings, self._session, self._url = settings, session, url.rstrip("/")
        self._account = Account.of(settings)
        self._turns = asyncio.Semaphore(_AT_ONCE)

    async def text(self, notice: Row, text: str, useful_for: timedelta, *, is_tracked: bool = True) -> SendResult:
        stale_at = time.monotonic() + useful_for.total_seconds()
        async with self._turns:
            seconds = min(max(int(stale_at - time.monotonic()), 1), MAX_VALIDITY_SECONDS)
            # Twilio counts UTF-16 units.
            body = _shortened(text, MAX_BODY if text.isascii() else MAX_BODY // 2)
            return await self._create("Messages", notice, {"Body": body, "ValidityPeriod": str(seconds)}, is_tracked)

    async def call(self, notice: Row, text: str) -> SendResult:
        action = callback_url(self._settings, f"notices/{notice.id}/key")
        while len(twiml := asking(text, action)) > MAX_TWIML and len(text) > 400:
            text = _shortened(text, len(text) * 3 // 4)
        async with self._turns:
            return await self._create("Calls", notice, {"Twiml": twiml, "Timeout": str(_RING_SECONDS)})

    async def _create(self, resource: str, notice: Row, form: dict[str, str], is_tracked: bool = True) -> SendResult:
        if (account := self._account) is None:
            return SendResult("failed", "Twilio is not set up. See PEAKCALL_TWILIO_ACCOUNT_SID.")
        report_to = (
            {"StatusCallback": callback_url(self._settings, f"notices/{notice.id}/status")} if is_tracked else {}
        )
        try:
            async with self._session.post(
                f"{self._url}/2010-04-01/Accounts/{account.sid}/{resource}.json",
                data={"To": notice.address, "From": account.number, **report_to, **form},
                headers={"Authorization": account.authorization},
                allow_redirects=False,
                timeout=_TIMEOUT,
            ) as reply:
                status, content = reply.status, await reply.read()
        except (aiohttp.ClientError, OSError) as error:
            return SendResult("deferred", f"Twilio did not answer: {str(error) or 'the time ran out'}.")
        try:
            said = dict(orjson.loads(content))
        except (ValueError, TypeError):
            said = {}
        if 200 <= status < 300 and "sid" in said:
            return SendResult("queued", f"Twilio took it as {said['sid']}.")
        cause = (
            f"Twilio error {said['code']}: {said.get('message')}" if "code" in said else f"HTTP {status} from Twilio."
        )
        return SendResult("failed" if 400 <= status < 500 and status not in (408, 429) else "deferred", cause)
