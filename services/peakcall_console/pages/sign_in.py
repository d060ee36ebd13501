"""Signing in by password, by a one-time link or by OpenID Connect, and signing out."""

import base64
import hmac
import secrets
from collections.abc import Mapping
from typing import Any

from starlette.responses import RedirectResponse, Response

from peakcall_console.web import guards
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Notes, Part, causes
from peakcall_console.web.routing import page_router
from peakcall_console.web.visit import Guest, SignedIn, Visit
from peakcall_runtime.problems import Problem

router = page_router()

_FLOW = ("state", "nonce", "verifier")


def _door(visit: Visit, title: str, form: Part, problem: Problem | None) -> Response:
    return visit.page(
        title, problem and Notes("bad", causes(problem)), form, status=problem.status_code if problem else 200
    )


def _sign_in_page(visit: Visit, email: object = "", problem: Problem | None = None) -> Response:
    provider = visit.console.settings.oidc_issuer and url("/sign-in/provider", next=visit.query.get("next"))
    return _door(visit, "Sign in", Part("sign_in.html", {"email": email, "provider": provider}), problem)


def _enter(visit: Visit, session: Item, path: str | None) -> Response:
    response = visit.go(path)
    guards.set_cookie(visit.console, response, "session", session["token"])
    return response


async def _filled(visit: Visit) -> Mapping[str, Any]:
    form = await visit.request.form(max_files=0, max_fields=10)
    visit.check_form(form.get("form_token"))
    return {name: value for name, value in form.items() if name in ("name", "email", "password")}


@router.get("/sign-in")
async def show_sign_in(visit: Guest) -> Response:
    return _sign_in_page(visit)


@router.post("/sign-in")
async def sign_in(visit: Guest) -> Response:
    form, client = await _filled(visit), visit.request.client
    try:
        session = await visit.api.sign("password", {**form, "address": client.host if client else ""})
    except Problem as problem:
        return _sign_in_page(visit, form.get("email", ""), problem)
    return _enter(visit, session, visit.query.get("next"))


async def _welcome_page(visit: Visit, key: str, form: Mapping[str, Any], problem: Problem | None = None) -> Response:
    invited = (await visit.api.sign("invitee", {"key": key}))["email"]
    shown = {"invited": invited, "name": form.get("name", ""), "email": form.get("email", "")}
    return _door(
        visit, "Choose a password" if invited else "Become the first admin", Part("welcome.html", shown), problem
    )


@router.get("/welcome")
async def show_welcome(visit: Guest, key: str = "") -> Response:
    """Opening the link does not use it up, since mail scanners open links."""
    return await _welcome_page(visit, key, {})


@router.post("/welcome")
async def welcome(visit: Guest, key: str = "") -> Response:
    form = await _filled(visit)
    try:
        return _enter(visit, await visit.api.sign("link", {**form, "key": key}), "/")
    except Problem as problem:
        return await _welcome_page(visit, key, form, problem)


@router.get("/sign-in/provider")
async def go_to_provider(visit: Guest) -> Response:
    flow = {name: secrets.token_urlsafe(36) for name in _FLOW}
    response = RedirectResponse((await visit.api.sign("oidc/start", flow))["url"], 303, guards.PAGE_HEADERS)
    then = base64.urlsafe_b64encode(guards.own_path(visit.query.get("next")).encode()[:1000]).decode().rstrip("=")
    guards.set_cookie(visit.console, response, "flow", ".".join([*flow.values(), then]), 600)
    return response


@router.get("/sign-in/callback")
async def come_from_provider(visit: Guest, state: str = "", code: str = "", error: str = "") -> Response:
    *flow, then = visit.cookie("flow").split(".")
    if len(flow) != len(_FLOW) or not hmac.compare_digest(flow[0].encode(), state.encode()):
        raise Problem(403, "stale_form", "This sign-in was not begun here, or took too long. Sign in again.")
    if not code:
        raise Problem(403, "provider_refused", f"Your organization did not sign you in: {error[:100]}.")
    session = await visit.api.sign("oidc/finish", dict(zip(_FLOW, flow, strict=True)) | {"code": code})
    response = _enter(visit, session, base64.urlsafe_b64decode(then + "==").decode(errors="replace"))
    guards.set_cookie(visit.console, response, "flow", "")
    return response


@router.post("/sign-out")
async def sign_out(visit: SignedIn) -> Response:
    await _filled(visit)
    await visit.api.sign("sign-out", {"key": visit.token})
    response = visit.go("/sign-in", "You are signed out.")
    guards.set_cookie(visit.console, response, "session", "")
    return response
