"""OAuth 2 client credentials. The client_id is a VEN's id or an operator token's, and the secret is its token."""

from dataclasses import replace
from urllib.parse import parse_qsl, unquote_plus

from fastapi import APIRouter, Request
from starlette.responses import JSONResponse

from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import basic_credentials
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.oadr3.clients import TOKEN_SECONDS
from peakcall_vtn.oadr3.routing import BASE, authenticate_client, version_of

router = APIRouter(prefix=BASE, include_in_schema=False)

_NO_STORE = {"Cache-Control": "no-store"}


def _refusal(error: str, description: str, *, challenge: bool = False) -> JSONResponse:
    """RFC 6749 gives 401 only to a client that used the Authorization header."""
    headers = {**_NO_STORE, "WWW-Authenticate": 'Basic realm="VTN"'} if challenge else _NO_STORE
    return JSONResponse({"error": error, "error_description": description}, 401 if challenge else 400, headers)


@router.get("/auth/server")
async def get_auth_server(request: Request) -> dict[str, str]:
    return {
        "tokenURL": str(request.url.replace(path=f"{BASE.format(version=version_of(request))}/auth/token", query=""))
    }


@router.post("/auth/token")
async def issue_token(request: Request, runtime: CurrentRuntime) -> JSONResponse:
    version_of(request)
    form = dict(parse_qsl((await request.body()).decode(errors="replace")))
    basic = basic_credentials(request.headers.get("authorization", ""))
    client_id, secret = basic or (form.get("client_id"), form.get("client_secret"))
    if "grant_type" not in form or not (client_id and secret):
        return _refusal("invalid_request", "Send grant_type, client_id and client_secret as a URL-encoded form.")
    if form["grant_type"] != "client_credentials":
        return _refusal("unsupported_grant_type", "The grant_type must be client_credentials.")
    try:
        # An access token has dots. It must not pass for the secret, or it could renew itself forever.
        client = await authenticate_client(request, secret.replace(".", " "))
    except Problem as problem:
        return _refusal("invalid_client", problem.detail, challenge=basic is not None)
    # Basic should have its parts URL-encoded, and many clients leave that out.
    if client.id not in (client_id, unquote_plus(client_id)):
        return _refusal("invalid_client", "This secret belongs to another client_id.", challenge=basic is not None)
    asked_scopes = [scope for scope in form.get("scope", "").split() if scope.startswith(("read_", "write_"))]
    if asked_scopes:
        scopes = tuple(scope for scope in client.scopes if scope in asked_scopes or scope.startswith("read_"))
        client = replace(client, scopes=scopes)
    granted = {"token_type": "Bearer", "expires_in": TOKEN_SECONDS, "scope": " ".join(client.scopes)}
    return JSONResponse({"access_token": client.access_token(runtime.settings), **granted}, headers=_NO_STORE)
