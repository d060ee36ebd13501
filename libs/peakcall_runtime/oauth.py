"""Access tokens by OAuth's client credentials grant, for signing in to a mail server or to Kafka."""

import asyncio
import base64
import time
from dataclasses import dataclass
from urllib.parse import quote_plus

import aiohttp
from pydantic import SecretStr

_TIMEOUT = aiohttp.ClientTimeout(total=10)
_RENEW_AHEAD_SECONDS = 120
_FAILURE_SECONDS = 2


@dataclass(frozen=True)
class ClientCredentials:
    setting: str
    """The name of the setting that holds `token_url`, for an error's message."""
    token_url: str
    client_id: str
    secret: SecretStr
    scope: str | None
    by_basic: bool
    """Whether the id and the secret go by HTTP Basic, and not in the form."""


class AccessToken:
    def __init__(self, credentials: ClientCredentials) -> None:
        self._credentials = credentials
        self._fetching = asyncio.Lock()
        self._token, self._failure, self._renew_at = "", "", 0.0

    async def get(self) -> str:
        """Raises ConnectionError if there is none. Connections that open together share one request."""
        async with self._fetching:
            if time.monotonic() >= self._renew_at:
                try:
                    self._token, seconds = await _fetch(self._credentials)
                    self._failure, seconds = "", seconds - _RENEW_AHEAD_SECONDS
                except (aiohttp.ClientError, OSError, ValueError, TypeError) as error:
                    self._failure, seconds = str(error) or "the time ran out", _FAILURE_SECONDS
                self._renew_at = time.monotonic() + seconds
        if self._failure:
            raise ConnectionError(f"{self._credentials.setting} gave no token: {self._failure}")
        return self._token

    def forget(self, within_seconds: float = 0) -> None:
        self._renew_at = min(self._renew_at, time.monotonic() + within_seconds)


async def _fetch(credentials: ClientCredentials) -> tuple[str, float]:
    form, headers = {"grant_type": "client_credentials"}, {}
    if credentials.scope:
        form["scope"] = credentials.scope
    client_id, secret = credentials.client_id, credentials.secret.get_secret_value()
    if credentials.by_basic:
        # RFC 6749 has the id and the secret form-encoded within HTTP Basic.
        pair = f"{quote_plus(client_id)}:{quote_plus(secret)}"
        headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
    else:
        form |= {"client_id": client_id, "client_secret": secret}
    async with (
        aiohttp.ClientSession(timeout=_TIMEOUT) as session,
        session.post(credentials.token_url, data=form, headers=headers, allow_redirects=False) as reply,
    ):
        answer = dict(await reply.json(content_type=None))
    if "access_token" not in answer:
        raise ValueError(answer.get("error_description") or answer.get("error") or f"HTTP {reply.status}")
    return str(answer["access_token"]), float(answer.get("expires_in", 0))
