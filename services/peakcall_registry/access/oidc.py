"""OpenID Connect's authorization code flow, with PKCE.

Authlib builds the requests and checks the replies and the ID token's claims, and its JOSE library, joserfc, checks the
signature. The requests go through a plain httpx client, since Authlib's own client has deprecated httpx for httpx2.
The console checks `state`, against the browser's cookie.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, quote_plus

import httpx
from authlib.common.errors import AuthlibBaseError
from authlib.oauth2 import OAuth2Client
from authlib.oauth2.rfc6749.parameters import prepare_token_request
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry

from peakcall_runtime.config.settings import Settings
from peakcall_runtime.problems import Problem

_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "ES256", "ES384", "EdDSA"]
_CLOCK_SKEW_SECONDS = 60


class _SignatureRules(JWSRegistry):
    # joserfc's default of 512 bytes has no room for a certificate chain.
    max_header_length = 16_384


@dataclass(frozen=True)
class ProviderIdentity:
    subject: str
    """The provider's issuer and its id for the person, with a space between."""
    email: str | None
    """This is None if the provider gives no address, or the address is not known to be verified."""


class Provider:
    def __init__(self, settings: Settings, http: httpx.AsyncClient, metadata: dict[str, Any]) -> None:
        assert settings.oidc_client_id
        assert settings.oidc_client_secret
        self._http, self._metadata = http, metadata
        self._client_id, self._secret = settings.oidc_client_id, settings.oidc_client_secret
        self._trusts_email = settings.oidc_trust_email
        self._oauth = OAuth2Client(
            session=None,
            client_id=self._client_id,
            scope="openid email",
            redirect_uri=f"{settings.public_url.rstrip('/')}/sign-in/callback",
            code_challenge_method="S256",
        )

    def authorization_url(self, state: str, nonce: str, verifier: str) -> str:
        endpoint = self._metadata["authorization_endpoint"]
        url, _ = self._oauth.create_authorization_url(endpoint, state=state, code_verifier=verifier, nonce=nonce)
        return str(url)

    async def identify(self, code: str, nonce: str, verifier: str) -> ProviderIdentity:
        tokens = await self._exchange_code(code, verifier)
        claims = await self._verified_claims(tokens["id_token"], nonce)
        email = self._email_in(claims)
        if email is None and claims.get("email_verified") not in (False, "false"):
            # An address and its verification are taken from one source, lest one address's yes vouch for another.
            email = self._email_in(await self._userinfo(tokens, claims["sub"]))
        return ProviderIdentity(f"{claims['iss']} {claims['sub']}", email)

    def _email_in(self, claims: dict[str, Any]) -> str | None:
        """Some issuers let people set any address, so silence on `email_verified` is a yes only by a setting."""
        verified = claims.get("email_verified")
        is_trusted = self._trusts_email if verified is None else verified is True or verified == "true"
        return str(claims["email"]).lower() if claims.get("email") and is_trusted else None

    async def _userinfo(self, tokens: dict[str, Any], subject: str) -> dict[str, Any]:
        if not (url := self._metadata.get("userinfo_endpoint")):
            return {}
        # A user whose subject is already known needs no address, and is not kept out by this endpoint's failure.
        with suppress(httpx.HTTPError, ValueError):
            reply = await self._http.get(url, headers={"Authorization": f"Bearer {tokens['access_token']}"})
            if isinstance(userinfo := reply.json(), dict) and userinfo.get("sub") == subject:
                return userinfo
        return {}

    async def _exchange_code(self, code: str, verifier: str) -> dict[str, Any]:
        form = prepare_token_request(
            "authorization_code", redirect_uri=self._oauth.redirect_uri, code=code, code_verifier=verifier
        )
        # RFC 6749 has the id and the secret form-encoded within HTTP Basic, which Authlib does not do.
        basic = (quote_plus(self._client_id), quote_plus(self._secret.get_secret_value()))
        reply = await self._http.post(self._metadata["token_endpoint"], data=dict(parse_qsl(form)), auth=basic)
        return dict(self._oauth.parse_response_token(reply.raise_for_status()))

    async def _verified_claims(self, id_token: str, nonce: str) -> dict[str, Any]:
        keys = KeySet.import_key_set((await self._http.get(self._metadata["jwks_uri"])).raise_for_status().json())
        token = jwt.decode(
            id_token,
            # A token that names no key is checked with the provider's first.
            lambda signed: keys if signed.headers().get("kid") else keys.keys[0],
            registry=_SignatureRules(algorithms=_ALGORITHMS, strict_check_header=False),
        )
        # Authlib's own `client_id` parameter would accept another audience, given a matching `azp`.
        expected = {
            "iss": {"essential": True, "value": self._metadata["issuer"]},
            "aud": {"essential": True, "value": self._client_id},
            "azp": {"validate": lambda _, party: party == self._client_id},
            "nonce": {"essential": True, "validate": lambda _, returned: returned == nonce},
        }
        CodeIDToken(token.claims, token.header, expected).validate(leeway=_CLOCK_SKEW_SECONDS)
        return token.claims


@asynccontextmanager
async def discover_provider(settings: Settings) -> AsyncIterator[Provider]:
    """Any failure of the provider, also inside the block, becomes the refusal `provider_failed`."""
    if not settings.oidc_issuer:
        raise Problem(404, "not_found", "OpenID Connect is not set up here.")
    issuer = settings.oidc_issuer.rstrip("/")
    try:
        # Without TLS, a proxy from the environment could read the secret and the tokens.
        async with httpx.AsyncClient(timeout=10, trust_env=issuer.startswith("https")) as http:
            metadata = (await http.get(f"{issuer}/.well-known/openid-configuration")).raise_for_status().json()
            if metadata["issuer"].rstrip("/") != issuer:
                raise ValueError(f"it calls itself {metadata['issuer']}")
            yield Provider(settings, http, metadata)
    except (httpx.HTTPError, AuthlibBaseError, JoseError, KeyError, TypeError, ValueError) as error:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise Problem(502, "provider_failed", f"Signing in at {issuer} failed: {cause}.") from error
