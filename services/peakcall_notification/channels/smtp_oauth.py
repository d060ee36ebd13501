"""The access token for SMTP's XOAUTH2, by OAuth's client credentials grant, as Microsoft 365 gives it."""

import asyncio
import time

import aiohttp

from peakcall_runtime.config.settings import Settings

_TIMEOUT = aiohttp.ClientTimeout(total=10)
_RENEW_AHEAD_SECONDS = 120
_FAILURE_SECONDS = 2


class AccessToken:
    def __init__(self, settings: Settings, session: aiohttp.ClientSession) -> None:
        self._settings, self._session = settings, session
        self._fetching = asyncio.Lock()
        self._token, self._failure, self._renew_at = "", "", 0.0

    async def get(self) -> str:
        """Raises ConnectionError if there is none. Connections that open together share one request."""
        async with self._fetching:
            if time.monotonic() >= self._renew_at:
                try:
                    self._token, seconds = await self._fetch()
                    self._failure, seconds = "", seconds - _RENEW_AHEAD_SECONDS
                except (aiohttp.ClientError, OSError, ValueError, TypeError) as error:
                    self._failure, seconds = str(error) or "the time ran out", _FAILURE_SECONDS
                self._renew_at = time.monotonic() + seconds
        if self._failure:
            raise ConnectionError(f"PEAKCALL_SMTP_OAUTH_TOKEN_URL gave no token: {self._failure}")
        return self._token

    def forget(self) -> None:
        self._renew_at = 0

    async def _fetch(self) -> tuple[str, float]:
        settings = self._settings
        assert settings.smtp_oauth_token_url
        assert settings.smtp_oauth_client_secret
        form = {
            "grant_type": "client_credentials",
            "client_id": settings.smtp_oauth_client_id,
            "client_secret": settings.smtp_oauth_client_secret.get_secret_value(),
            "scope": settings.smtp_oauth_scope,
        }
        async with self._session.post(
            settings.smtp_oauth_token_url, data=form, allow_redirects=False, timeout=_TIMEOUT
        ) as reply:
            answer = dict(await reply.json(content_type=None))
        if "access_token" not in answer:
            raise ValueError(answer.get("error_description") or answer.get("error") or f"HTTP {reply.status}")
        return str(answer["access_token"]), float(answer.get("expires_in", 0))
