"""Signing in by password, by a one-time link or by OpenID Connect, and signing out."""

import base64
import hmac
import secrets
from dataclasses import dataclass

from starlette.responses import RedirectResponse, Response

from peakcall_console.web import security
from peakcall_console.web.api import url
from peakcall_console.web.blocks import View, refusal_notes
from peakcall_console.web.forms import FormValues
from peakcall_console.web.routing import page_router
from peakcall_console.web.visit import Guest, SignedIn, Visit
from peakcall_contracts.api.base import NoJson, Reply, Route
from peakcall_runtime.problems import Problem

router = page_router()


class _Session(Reply):
    token: str


class _Invitee(Reply):
    email: str | None
    """The first admin's link has no address, since that person gives their own."""


class _ProviderAddress(Reply):
    url: str


# The registry's routes under /auth are in no OpenAPI document, so these are not generated.
_BY_PASSWORD = Route("POST", "/password", _Session)
_FIND_INVITEE = Route("POST", "/invitee", _Invitee)
_BY_LINK = Route("POST", "/link", _Session)
_START_AT_PROVIDER = Route("POST", "/oidc/start", _ProviderAddress)
_BY_PROVIDER = Route("POST", "/oidc/finish", _Session)
_SIGN_OUT = Route("POST", "/sign-out", NoJson)

_FLOW_SECRETS = ("state", "nonce", "verifier")


@dataclass(frozen=True)
class _SignInForm(View):
    email: object
    provider_url: str | None
    template = "sign_in.html"


@dataclass(frozen=True)
class _NewPasswordForm(View):
    invited_email: str | None
    name: object
    email: object
    template = "welcome.html"


def _form_page(visit: Visit, title: str, form: View, problem: Problem | None) -> Response:
    if problem:
        return visit.page(title, refusal_notes(problem), form, status=problem.status_code)
    return visit.page(title, form)


def _sign_in_page(visit: Visit, email: object = "", problem: Problem | None = None) -> Response:
    provider_url = (
        url("/sign-in/provider", next=visit.query.get("next")) if visit.console.settings.oidc_issuer else None
    )
    return _form_page(visit, "Sign in", _SignInForm(email, provider_url), problem)


def _begin_session(visit: Visit, session: _Session, next_page: str | None) -> Response:
    response = visit.redirect(next_page)
    security.set_cookie(visit.console, response, "session", session.token)
    return response


async def _checked_form(visit: Visit) -> FormValues:
    form = await visit.request.form(max_files=0, max_fields=10)
    visit.check_form(form.get("form_token"))
    return {name: value for name, value in form.items() if name in ("name", "email", "password")}


@router.get("/sign-in")
async def show_sign_in(visit: Guest) -> Response:
    return _sign_in_page(visit)


@router.post("/sign-in")
async def sign_in(visit: Guest) -> Response:
    form = await _checked_form(visit)
    address = visit.request.client.host if visit.request.client else ""
    try:
        session = await visit.api.authenticate(_BY_PASSWORD, {**form, "address": address})
    except Problem as problem:
        return _sign_in_page(visit, form.get("email", ""), problem)
    return _begin_session(visit, session, visit.query.get("next"))


async def _welcome_page(visit: Visit, key: str, form: FormValues, problem: Problem | None = None) -> Response:
    invitee = await visit.api.authenticate(_FIND_INVITEE, {"key": key})
    title = "Choose a password" if invitee.email else "Become the first admin"
    return _form_page(
        visit, title, _NewPasswordForm(invitee.email, form.get("name", ""), form.get("email", "")), problem
    )


@router.get("/welcome")
async def show_welcome(visit: Guest, key: str = "") -> Response:
    """Opening the link does not use it up, since mail scanners open links."""
    return await _welcome_page(visit, key, {})


@router.post("/welcome")
async def welcome(visit: Guest, key: str = "") -> Response:
    form = await _checked_form(visit)
    try:
        session = await visit.api.authenticate(_BY_LINK, {**form, "key": key})
    except Problem as problem:
        return await _welcome_page(visit, key, form, problem)
    return _begin_session(visit, session, "/")


@router.get("/sign-in/provider")
async def go_to_provider(visit: Guest) -> Response:
    flow = {name: secrets.token_urlsafe(36) for name in _FLOW_SECRETS}
    provider = await visit.api.authenticate(_START_AT_PROVIDER, flow)
    response = RedirectResponse(provider.url, 303, security.PAGE_HEADERS)
    next_page = security.local_path(visit.query.get("next")).encode()[:1000]
    cookie = ".".join([*flow.values(), base64.urlsafe_b64encode(next_page).decode().rstrip("=")])
    security.set_cookie(visit.console, response, "flow", cookie, 600)
    return response


@router.get("/sign-in/callback")
async def come_from_provider(visit: Guest, state: str = "", code: str = "", error: str = "") -> Response:
    *values, next_page = visit.cookie("flow").split(".")
    flow = dict(zip(_FLOW_SECRETS, values, strict=False))
    if len(values) != len(_FLOW_SECRETS) or not hmac.compare_digest(flow["state"].encode(), state.encode()):
        raise Problem(403, "stale_form", "This sign-in was not begun here, or took too long. Sign in again.")
    if not code:
        raise Problem(403, "provider_refused", f"Your organization did not sign you in: {error[:100]}.")
    session = await visit.api.authenticate(_BY_PROVIDER, flow | {"code": code})
    response = _begin_session(visit, session, base64.urlsafe_b64decode(next_page + "==").decode(errors="replace"))
    security.set_cookie(visit.console, response, "flow", "")
    return response


@router.post("/sign-out")
async def sign_out(visit: SignedIn) -> Response:
    await _checked_form(visit)
    await visit.api.authenticate(_SIGN_OUT, {"key": visit.token})
    response = visit.redirect("/sign-in", "You are signed out.")
    security.set_cookie(visit.console, response, "session", "")
    return response
