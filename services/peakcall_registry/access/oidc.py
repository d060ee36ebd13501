"""OpenID Connect's authorization code flow, with PKCE."""

import base64
import hashlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote_plus

import httpx
import jwt

from peakcall_runtime.config.settings import Settings
from peakcall_runtime.problems import Problem

_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "ES256", "ES384", "EdDSA"]
_CLOCKS_DIFFER_SECONDS = 60


@dataclass(frozen=True)
class Identity:
    subject: str
    email: str | None
    """Absent if the provider gives none, or says that it is not verified."""


@dataclass(frozen=True)
class Provider:
    settings: Settings
    http: httpx.AsyncClient
    metadata: dict[str, Any]

    @property
    def _redirect_uri(self) -> str:
        return f"{self.settings.public_url.rstrip('/')}/sign-in/callback"

    def authorization_url(self, state: str, nonce: str, verifier: str) -> str:
        challenge = base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).decode().rstrip("=")
        query = {
            "response_type": "code",
            "scope": "openid email",
            "client_id": self.settings.oidc_client_id,
            "redirect_uri": self._redirect_uri,
            "state": state,
            "nonce": nonce,
            "code_challenge": challenge,
            "code_challenge_method": "S256",
        }
        return str(httpx.URL(self.metadata["authorization_endpoint"]).copy_merge_params(query))

    async def identify(self, code: str, nonce: str, verifier: str) -> Identity:
        client_id, secret = self.settings.oidc_client_id, self.settings.oidc_client_secret
        assert client_id
        assert secret
        form = {"grant_type": "authorization_code", "code": code, "code_verifier": verifier}
        reply = await self.http.post(
            self.metadata["token_endpoint"],
            data=form | {"redirect_uri": self._redirect_uri},
            auth=(quote_plus(client_id), quote_plus(secret.get_secret_value())),
        )
        tokens = reply.raise_for_status().json()
        claims = await self._verified(tokens["id_token"])
        if claims.get("nonce") != nonce or claims.get("azp", client_id) != client_id:
            raise ValueError("the ID token is for another sign-in")
        if "email" not in claims and (url := self.metadata.get("userinfo_endpoint")):
            more = (await self.http.get(url, headers={"Authorization": f"Bearer {tokens['access_token']}"})).json()
            claims |= more if more.get("sub") == claims["sub"] else {}
        is_trusted = claims.get("email") and claims.get("email_verified", True) in (True, "true")
        return Identity(f"{claims['iss']} {claims['sub']}", str(claims["email"]).lower() if is_trusted else None)

    async def _verified(self, token: str) -> dict[str, Any]:
        keys = jwt.PyJWKSet.from_dict((await self.http.get(self.metadata["jwks_uri"])).raise_for_status().json())
        key_id = jwt.get_unverified_header(token).get("kid")
        return jwt.decode(
            token,
            (keys[key_id] if key_id else keys.keys[0]).key,
            _ALGORITHMS,
            audience=self.settings.oidc_client_id,
            issuer=self.metadata["issuer"],
            leeway=_CLOCKS_DIFFER_SECONDS,
            options={"require": ["exp", "iat", "sub"]},
        )


@asynccontextmanager
async def provider(settings: Settings) -> AsyncIterator[Provider]:
    if not settings.oidc_issuer:
        raise Problem(404, "not_found", "OpenID Connect is not set up here.")
    issuer = settings.oidc_issuer.rstrip("/")
    try:
        async with httpx.AsyncClient(timeout=10, trust_env=issuer.startswith("https")) as http:
            metadata = (await http.get(f"{issuer}/.well-known/openid-configuration")).raise_for_status().json()
            if metadata["issuer"].rstrip("/") != issuer:
                raise ValueError(f"it calls itself {metadata['issuer']}")
            yield Provider(settings, http, metadata)
    except (httpx.HTTPError, jwt.PyJWTError, KeyError, TypeError, ValueError) as error:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise Problem(502, "provider_failed", f"Signing in at {issuer} failed: {cause}.") from error
