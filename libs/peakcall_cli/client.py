"""The public API, as the commands that talk to a running system use it."""

import json
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import cache
from pathlib import Path
from ssl import SSLContext
from typing import IO, Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic_core import to_jsonable_python

from peakcall_core.findings import InputError
from peakcall_rules.basics.documents import read_bytes

T = TypeVar("T")

_OUTAGE_SECONDS = 30


class ApiError(InputError):
    def __init__(self, request: str, status: int, problem: dict[str, Any]) -> None:
        super().__init__(f"{request}: {problem.get('detail', f'HTTP {status}')}", str(problem.get("code")))
        self.status = status
        self.problem = problem


def read_token(path: Path) -> str:
    token = read_bytes(path, 1 << 20).decode("utf-8-sig", errors="replace").strip()
    if not (token.isascii() and token.isprintable() and token):
        raise InputError(f"{path}: the file must hold one token, on one line.")
    return token


def wait_until(what: str, probe: Callable[[], T | None], seconds: float = 60) -> T:
    """Calls `probe` until it returns something true, and returns that. `what` names the thing in the error."""
    deadline = time.monotonic() + seconds
    while not (result := probe()):
        if time.monotonic() > deadline:
            raise InputError(f"waited {seconds:g} s for {what}, in vain.")
        time.sleep(0.05)
    return result


def segment(name: str) -> str:
    """Quotes an id for use as one segment of a URL's path."""
    return quote(name, safe="")


@cache
def shared_tls_context() -> SSLContext:
    """httpx's default context, made once. Reading its certificates takes longer than many requests do."""
    return httpx.create_ssl_context(trust_env=False)


class Client:
    """Calls a running system's API with one token. Paths are relative to /api/v1, and a refusal raises ApiError."""

    def __init__(self, url: str, token: str) -> None:
        self.url = url.rstrip("/").removesuffix("/api/v1")
        try:
            headers = {"Authorization": f"Bearer {token}"}
            self.http = httpx.Client(
                base_url=f"{self.url}/api/v1",
                headers=headers,
                timeout=120,
                trust_env=False,
                verify=shared_tls_context(),
            )
        except httpx.InvalidURL as error:
            raise InputError(f"{url} is not an address: {error}.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.http.close()

    def send(self, method: str, path: str, **options: Any) -> Any:
        """Waits out a restart or a rate limit. Give a create an id, so that sending it again is safe."""
        deadline = time.monotonic() + _OUTAGE_SECONDS
        try:
            while (reply := self.http.request(method, path, **options)).status_code in (429, 503):
                if time.monotonic() > deadline:
                    break
                time.sleep(0.25)
            body = reply.json() if reply.content else {}
        except httpx.HTTPError as error:
            raise InputError(f"{self.url} cannot be reached: {error}. Is `peakcall up` running there?") from None
        except ValueError:
            raise InputError(f"{self.url} does not answer like peakcall's API.") from None
        if not reply.is_success:
            raise ApiError(f"{method} {path}", reply.status_code, body)
        return body

    def get(self, path: str, **query: Any) -> Any:
        return self.send("GET", path, params=query)

    def post(self, path: str, body: Any = None) -> Any:
        return self.send("POST", path, json=to_jsonable_python(body or {}))

    def items(self, path: str, **query: Any) -> Iterator[Any]:
        page = self.get(path, **query)
        yield from page["items"]
        while page["next"]:
            page = self.get(path, **query, cursor=page["next"])
            yield from page["items"]

    def now(self) -> datetime:
        return datetime.fromisoformat(self.get("/sandbox/clock")["now"])

    def advance_to(self, moment: datetime) -> None:
        """Moves the sandbox's clock forward, or does nothing if the clock is already past `moment`."""
        try:
            self.send("PUT", "/sandbox/clock", json={"now": moment.isoformat()})
        except ApiError as refusal:
            if refusal.code != "clock_moves_forward":
                raise

    def upload(self, name: str, content: bytes | IO[bytes], route: str = "/meter-data", **options: Any) -> Any:
        """Sends a file, and returns its upload once that is accepted or rejected."""
        fields = {
            key: json.dumps(value) if isinstance(value, dict) else str(value)
            for key, value in options.items()
            if value is not None
        }
        path = f"/meter-data/{self.send('POST', route, files={'file': (name, content)}, data=fields)['id']}"

        def finished() -> Any:
            upload = self.get(path)
            return None if upload["status"] == "processing" else upload

        return wait_until(name, finished, 3600)

    def statements(self, **query: Any) -> list[Any]:
        """Returns the statements, once they have taken in every event and reading."""

        def is_current() -> bool:
            page = self.get("/statements", **query | {"limit": 1, "sites": False})
            if page["warnings"]:
                raise InputError(page["warnings"][0]["message"])
            return bool(page["current"])

        wait_until("the statements", is_current, 3600)
        return list(self.items("/statements", **query))
