"""Signing in through the console, at an OpenID provider on loopback whose replies each test can change."""

import base64
import hashlib
import json
import time

import httpx
import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from peakcall_cli.client import shared_tls_context
from tests.support.running.receiver import Receiver

pytestmark = [pytest.mark.services(), pytest.mark.one_process]

CLIENT_ID = "peakcall"
RSA_KEY, OTHER_RSA_KEY = (rsa.generate_private_key(65537, 2048) for _ in range(2))
SIGNED_IN, REFUSED, PROVIDER_FAILED = 303, 403, 502


def public_jwk(key, algorithm, key_id):
    return jwt.get_algorithm_by_name(algorithm).to_jwk(key.public_key(), as_dict=True) | {"kid": key_id}


class Provider(Receiver):
    """Its tokens are made with PyJWT, and so by other code than the registry checks them with."""

    def __init__(self):
        super().__init__(self._respond)
        endpoints = {name: f"{self.url}/{name}" for name in ("token_endpoint", "userinfo_endpoint", "jwks_uri")}
        self.metadata = {"issuer": self.url, "authorization_endpoint": f"{self.url}/authorize?tenant=a", **endpoints}
        self.keys = [public_jwk(RSA_KEY, "RS256", "first")]
        self.signing_key, self.algorithm, self.header = RSA_KEY, "RS256", {"kid": "first"}
        self.claims = {}
        """Changes to the ID token's claims. None leaves a claim out."""
        self.userinfo, self.token_reply, self.authorization = {}, None, {}

    def _respond(self, request):
        if request.path == "/token_endpoint":
            return self.token_reply or self._exchange(request.form)
        documents = {"/jwks_uri": {"keys": self.keys}, "/userinfo_endpoint": self.userinfo}
        return 200, json.dumps(documents.get(request.path, self.metadata))

    def _exchange(self, form):
        digest = hashlib.sha256(form["code_verifier"].encode()).digest()
        if base64.urlsafe_b64encode(digest).decode().rstrip("=") != self.authorization["code_challenge"]:
            return 400, json.dumps({"error": "invalid_grant"})
        now = int(time.time())
        claims = {"iss": self.url, "sub": "pat", "aud": CLIENT_ID, "iat": now, "exp": now + 300}
        claims |= {"nonce": self.authorization["nonce"], "email": "Pat@example.com", "email_verified": True}
        claims = {name: value for name, value in (claims | self.claims).items() if value is not None}
        id_token = jwt.encode(claims, self.signing_key, self.algorithm, self.header)
        return 200, json.dumps({"id_token": id_token, "access_token": "access", "token_type": "Bearer"})

    def received(self, path):
        return [request for request in self.requests if request.path == path]


@pytest.fixture(autouse=True)
def provider(request):
    """As an automatic fixture, this is set up before `world` reads the settings."""
    with Provider() as provider:
        settings = {"OIDC_ISSUER": provider.url, "OIDC_CLIENT_ID": CLIENT_ID, "OIDC_CLIENT_SECRET": "s3/cr:et"}
        request.node.add_marker(pytest.mark.settings(**settings, **getattr(request, "param", {})))
        yield provider


@pytest.fixture
def sign_in(world, provider):
    """Signs in as the provider's account, and returns the status of the console's last reply."""
    world.api.post("/users", {"id": "pat", "name": "Pat", "email": "pat@example.com", "role": "viewer"})

    def through_provider(*, state=None, **authorization):
        options = {"verify": shared_tls_context(), "trust_env": False, "timeout": 30}
        with httpx.Client(base_url=world.stack.url, **options) as browser:
            redirect = browser.get("/sign-in/provider")
            if not redirect.is_redirect:
                return redirect.status_code
            provider.authorization = dict(httpx.URL(redirect.headers["location"]).params) | authorization
            answer = {"code": "the-code", "state": state or provider.authorization["state"]}
            reply = browser.get("/sign-in/callback", params=answer)
            has_session = any("session" in name for name in browser.cookies)
            assert has_session == (reply.status_code == SIGNED_IN)
            return reply.status_code

    return through_provider


def test_the_code_flow_has_pkce_and_sends_the_secret_form_encoded(world, provider, sign_in):
    assert sign_in() == SIGNED_IN
    callback = f"{world.stack.url}/sign-in/callback"
    asked = {"response_type": "code", "scope": "openid email", "client_id": CLIENT_ID, "redirect_uri": callback}
    assert provider.authorization.items() >= (asked | {"code_challenge_method": "S256", "tenant": "a"}).items()
    [exchange] = provider.received("/token_endpoint")
    sent = {"grant_type": "authorization_code", "code": "the-code", "redirect_uri": callback}
    assert exchange.form == sent | {"code_verifier": exchange.form["code_verifier"]}
    assert base64.b64decode(exchange.headers["authorization"].removeprefix("Basic ")) == b"peakcall:s3%2Fcr%3Aet"


def test_another_state_is_refused_before_the_code_is_used(provider, sign_in):
    assert (sign_in(state="another"), provider.received("/token_endpoint")) == (REFUSED, [])


def test_a_code_that_was_issued_for_another_verifier_is_refused(sign_in):
    assert sign_in(code_challenge="another") == PROVIDER_FAILED


@pytest.mark.parametrize(
    ("claims", "status"),
    [
        ({"nonce": "another"}, PROVIDER_FAILED),
        ({"iss": "http://127.0.0.1/another"}, PROVIDER_FAILED),
        ({"aud": "another"}, PROVIDER_FAILED),
        ({"aud": "another", "azp": CLIENT_ID}, PROVIDER_FAILED),
        ({"aud": ["another", CLIENT_ID]}, SIGNED_IN),
        ({"aud": ["another", CLIENT_ID], "azp": CLIENT_ID}, SIGNED_IN),
        ({"azp": "another"}, PROVIDER_FAILED),
        *(({name: None}, PROVIDER_FAILED) for name in ("nonce", "iss", "aud", "sub", "exp", "iat")),
        ({"email_verified": False}, REFUSED),
        ({"email_verified": "false"}, REFUSED),
        ({"email_verified": "true"}, SIGNED_IN),
        ({"email_verified": None}, REFUSED),
        ({"email_verified": 1}, REFUSED),
        ({"email": "stranger@example.com"}, REFUSED),
    ],
    ids=str,
)
def test_each_claim_is_checked(provider, sign_in, claims, status):
    provider.claims = claims
    assert sign_in() == status


@pytest.mark.parametrize(("claim", "direction"), [("exp", -1), ("iat", 1), ("nbf", 1)])
def test_the_providers_clock_may_differ_by_a_minute(provider, sign_in, claim, direction):
    for seconds, status in ((30, SIGNED_IN), (90, PROVIDER_FAILED)):
        provider.claims = {claim: int(time.time()) + direction * seconds}
        assert sign_in() == status


@pytest.mark.filterwarnings("ignore:EdDSA is deprecated")
def test_only_the_listed_algorithms_are_accepted(provider, sign_in):
    accepted = dict.fromkeys(("RS256", "RS384", "RS512", "PS256"), RSA_KEY)
    accepted |= {"ES256": ec.generate_private_key(ec.SECP256R1()), "ES384": ec.generate_private_key(ec.SECP384R1())}
    accepted["EdDSA"] = ed25519.Ed25519PrivateKey.generate()
    for algorithm, key in (accepted | {"PS512": RSA_KEY}).items():
        provider.keys = [public_jwk(key, algorithm, "first")]
        provider.signing_key, provider.algorithm = key, algorithm
        assert sign_in() == (SIGNED_IN if algorithm in accepted else PROVIDER_FAILED), algorithm

    provider.signing_key, provider.algorithm = None, "none"
    assert sign_in() == PROVIDER_FAILED
    provider.signing_key, provider.algorithm = b"k" * 33, "HS256"
    provider.keys = [{"kty": "oct", "kid": "first", "k": base64.urlsafe_b64encode(provider.signing_key).decode()}]
    assert sign_in() == PROVIDER_FAILED


def test_a_token_is_checked_with_the_key_that_it_names_or_else_with_the_first(provider, sign_in):
    provider.keys.append(public_jwk(OTHER_RSA_KEY, "RS256", "second"))
    for key, header, status in [
        (OTHER_RSA_KEY, {"kid": "second"}, SIGNED_IN),
        (OTHER_RSA_KEY, {"kid": "first"}, PROVIDER_FAILED),
        (RSA_KEY, {"kid": "third"}, PROVIDER_FAILED),
        (RSA_KEY, {}, SIGNED_IN),
        (RSA_KEY, {"kid": "first", "vendor": "v" * 2000}, SIGNED_IN),
    ]:
        provider.signing_key, provider.header = key, header
        assert sign_in() == status, header


def test_a_missing_address_is_taken_from_userinfo_only_for_the_same_subject(provider, sign_in):
    provider.claims = {"email": None, "email_verified": None}
    for userinfo, status in [
        ({"sub": "another", "email_verified": True}, REFUSED),
        ({"sub": "pat", "email_verified": False}, REFUSED),
        ({"sub": "pat"}, REFUSED),
        ({"sub": "pat", "email_verified": True}, SIGNED_IN),
    ]:
        provider.userinfo = {"email": "pat@example.com", **userinfo}
        assert sign_in() == status
    assert provider.received("/userinfo_endpoint")[0].headers["authorization"] == "Bearer access"


def test_a_yes_for_one_address_does_not_vouch_for_another(provider, sign_in):
    provider.claims, provider.userinfo = {"email": None}, {"sub": "pat", "email": "pat@example.com"}
    assert sign_in() == REFUSED


@pytest.mark.parametrize("provider", [{"OIDC_TRUST_EMAIL": "true"}], indirect=True, ids=["trusted"])
def test_a_trusted_issuer_may_leave_email_verified_out_but_not_deny_it(provider, sign_in):
    for verified, status in ((False, REFUSED), (None, SIGNED_IN)):
        provider.claims = {"email_verified": verified}
        assert sign_in() == status


def test_a_user_who_has_signed_in_before_needs_no_verified_address(provider, sign_in):
    assert sign_in() == SIGNED_IN
    provider.claims = {"email_verified": None}
    assert sign_in() == SIGNED_IN


def test_a_user_is_bound_to_one_subject_and_is_refused_once_disabled(world, provider, sign_in):
    assert sign_in() == SIGNED_IN
    provider.claims = {"sub": "same-address"}
    assert sign_in() == REFUSED
    provider.claims = {"email": "new-address@example.com"}
    assert sign_in() == SIGNED_IN
    world.api.send("PUT", "/users/pat", json={"name": "Pat", "role": "viewer", "disabled": True})
    assert sign_in() == REFUSED


def test_a_provider_that_calls_itself_by_another_name_is_refused(world, provider):
    provider.metadata["issuer"] += "/another"
    flow = {"state": "s", "nonce": "n", "verifier": "v"}
    reply = world.web.post(f"{world.stack.urls['registry']}/auth/oidc/start", json=flow)
    assert (reply.status_code, reply.json()["code"]) == (PROVIDER_FAILED, "provider_failed")


def test_a_token_endpoint_that_fails_or_redirects_is_reported(provider, sign_in):
    for reply in ((500, "down"), (200, "not JSON"), (200, "[]"), (200, "{}"), (200, '{"id_token": "x"}'), (307, "")):
        provider.token_reply = reply
        assert sign_in() == PROVIDER_FAILED, reply
    assert provider.received("/moved") == []


def test_a_provider_without_tls_is_never_reached_through_the_environments_proxy(world, sign_in, monkeypatch):
    proxy = world.enter_context(Receiver())
    for name in ("http_proxy", "all_proxy", "HTTP_PROXY", "ALL_PROXY"):
        monkeypatch.setenv(name, proxy.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    assert (sign_in(), proxy.requests) == (SIGNED_IN, [])
