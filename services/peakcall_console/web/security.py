"""Cookies, the check against forged requests, and the headers that confine a page."""

import hashlib
import hmac

from starlette.requests import Request
from starlette.responses import Response

from peakcall_console.web.console import Console
from peakcall_runtime.problems import Problem

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
PAGE_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "strict-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# Swagger UI styles its elements inline, and draws its icons from data URLs.
DOCS_HEADERS = PAGE_HEADERS | {
    "Content-Security-Policy": _POLICY.replace("'self'; img-src 'self'", "'self' 'unsafe-inline'; img-src 'self' data:")
}


def set_cookie(console: Console, response: Response, purpose: str, value: str, seconds: int | None = None) -> None:
    """An empty value removes the cookie."""
    age = seconds if value else 0
    response.set_cookie(
        console.cookie_name(purpose), value, age, secure=console.is_secure, httponly=True, samesite="lax"
    )


def form_token(secret: str) -> str:
    """`secret` is in a cookie, which another site can have sent but cannot read."""
    return hashlib.sha256(f"form:{secret}".encode()).hexdigest()[:32]


def check_form(request: Request, secret: str, sent_token: object) -> None:
    is_foreign = request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none")
    if is_foreign or not secret or not hmac.compare_digest(form_token(secret).encode(), str(sent_token).encode()):
        raise Problem(403, "stale_form", "This form is out of date, or came from another site. Open the page again.")


def local_path(url: str | None) -> str:
    """Gives the address if it is a path on this site, and `/` otherwise, so that no redirect leads elsewhere."""
    if url and url.startswith("/") and not url.startswith("//") and "\\" not in url and url.isprintable():
        return url
    return "/"
